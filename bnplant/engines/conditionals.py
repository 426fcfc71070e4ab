"""A question as a sequence of distributions to draw from, with the evidence folded in.

From the last variable back to the first, each takes in what the evidence below says about it and
passes the rest to its parents. So a thousand sensor readings cost no sample its weight. Only
evidence on a deterministic node, or too tangled for a table, remains as a weight.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bnplant.engines.algebra import LINEAR, Table
from bnplant.engines.question import Question, Variable

_LARGEST_TABLE = 1 << 17

Scope = tuple[Hashable, ...]
Values = Mapping[Hashable, Any]


class Factor(NamedTuple):
    scope: Scope
    table: Table

    def aligned(self, scope: Scope) -> Table:
        """The table with an axis for each variable of a wider scope."""
        table = self.table.transpose(
            [self.scope.index(name) for name in scope if name in self.scope]
        )
        return np.expand_dims(
            table, tuple(axis for axis, name in enumerate(scope) if name not in self.scope)
        )

    def at(self, values: Values) -> Any:
        return self.table[tuple(values[name] for name in self.scope)]


@dataclass(frozen=True, eq=False)
class Conditional:
    """How one variable is found: by its logic, from a field, or from ``table[context, state]``."""

    name: Hashable
    variable: Variable
    context: Scope = ()
    sizes: tuple[int, ...] = ()
    table: Table | None = None

    def rows(self, values: Values) -> Any:
        """The row of the table for each case; 0 if there is only one."""
        rows: Any = 0
        for name, size in zip(self.context, self.sizes, strict=True):
            rows = rows * size + values[name].astype(np.intp)
        return rows


@dataclass(frozen=True, eq=False)
class Conditionals:
    """``steps`` are in the order of drawing. ``weights`` hold logarithms, at most 0."""

    steps: list[Conditional]
    weights: list[Factor]

    @property
    def functions(self) -> list[Conditional]:
        return [step for step in self.steps if step.variable.logic is not None]


def condition(
    question: Question, targets: Collection[Hashable], first: Collection[Hashable] = ()
) -> Conditionals:
    """What to draw to learn the ``targets``. ``first``, which holds its own ancestors, leads."""
    variables = question.net.variables
    names = sorted(question.relevant(targets), key=lambda name: name not in first)
    families = _merge_links(question, names, targets)
    names = [name for name in names if name in families or not _is_drawn(variables[name])]
    place = {name: index for index, name in enumerate(names)}
    waiting: dict[Hashable, list[Factor]] = defaultdict(list)
    steps, weights = [], []

    def post(factor: Factor) -> None:
        top = factor.table.max()
        if top == -np.inf:
            raise question.impossible()
        if factor.scope and factor.table.min() < top - 1e-12:
            waiting[max(factor.scope, key=place.__getitem__)].append(
                Factor(factor.scope, factor.table - top)
            )

    for name in reversed(names):
        variable = variables[name]
        if not _is_drawn(variable):
            if name in question.likelihoods:
                post(Factor((name,), LINEAR.log(question.likelihoods[name])))
            weights += waiting.pop(name, [])
            steps.append(Conditional(name, variable, variable.parents))
            continue
        joint = Factor(families[name].scope, LINEAR.log(families[name].table))
        for factor in sorted(waiting.pop(name, []), key=lambda factor: factor.table.size):
            scope = tuple(dict.fromkeys(joint.scope + factor.scope))
            if math.prod(variables[each].size for each in scope) <= max(
                _LARGEST_TABLE, joint.table.size
            ):
                joint = Factor(scope, joint.aligned(scope) + factor.aligned(scope))
            else:
                weights.append(factor)
        total = np.logaddexp.reduce(joint.table, axis=0)
        post(Factor(joint.scope[1:], np.asarray(total)))
        # A context that the evidence rules out is never drawn, or has no weight, so any row does.
        possible = total > -np.inf
        table = np.where(
            possible, np.exp(joint.table - np.where(possible, total, 0)), 1 / variable.size
        )
        steps.append(
            Conditional(
                name,
                variable,
                joint.scope[1:],
                joint.table.shape[1:],
                table.reshape(variable.size, -1).T.copy(),
            )
        )

    needed = {*targets, *(name for factor in weights for name in factor.scope)}
    for step in steps:
        if step.name in needed:
            needed.update(step.context)
    return Conditionals([step for step in reversed(steps) if step.name in needed], weights)


def _is_drawn(variable: Variable) -> bool:
    return variable.logic is None and variable.residual is None


def _merge_links(
    question: Question, names: list[Hashable], targets: Collection[Hashable]
) -> dict[Hashable, Factor]:
    """Each drawn variable's table, with any parent that serves it alone summed out.

    A chain of causes then becomes one table again, in which no state is certain.
    """
    variables, targets = question.net.variables, set(targets)
    children = Counter(parent for name in names for parent in variables[name].parents)
    families: dict[Hashable, Factor] = {}
    for name in filter(lambda name: _is_drawn(variables[name]), names):
        parents, table = question.family(name)
        family = Factor((name, *parents), table)
        for parent in parents:
            if children[parent] == 1 and parent in families and parent not in targets:
                scope = tuple(dict.fromkeys(family.scope + families[parent].scope))
                if math.prod(variables[each].size for each in scope) <= 4 * _LARGEST_TABLE:
                    product = family.aligned(scope) * families.pop(parent).aligned(scope)
                    rest = tuple(each for each in scope if each != parent)
                    family = Factor(rest, product.sum(axis=scope.index(parent)))
        families[name] = family
    return families
