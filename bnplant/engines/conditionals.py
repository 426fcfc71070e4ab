"""A question as a sequence of distributions, with the evidence folded in.

From the last variable back to the first, each takes in what the evidence below says about it and
passes the rest to its parents. This is bucket elimination (Dechter, 1999), stopped before the sums,
so the product of the steps is still the posterior. A thousand sensor readings then cost no sample
its weight, and no sum its digits. Only evidence on a deterministic node, or too tangled for a
table, remains as a weight. The cost is linear in the number of variables.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bnplant.engines.algebra import LINEAR, Table
from bnplant.engines.question import Question, Variable

_LARGEST_TABLE = 1 << 17

Scope = tuple[Hashable, ...]
Values = Mapping[Hashable, Any]


def aligned(table: Table, scope: Scope, wider: Scope) -> Table:
    """The table with an axis for each variable of a wider scope. Further axes stay at the end."""
    if scope == wider:
        return table
    order = [scope.index(name) for name in wider if name in scope]
    shape = [table.shape[scope.index(name)] if name in scope else 1 for name in wider]
    further = range(len(scope), table.ndim)
    return table.transpose([*order, *further]).reshape((*shape, *table.shape[len(scope) :]))


def summed_to(table: Table, scope: Scope, narrower: Scope) -> Table:
    """The reverse of ``aligned``: the other variables of the scope are summed out."""
    if scope == narrower:
        return table
    gone = tuple(axis for axis, name in enumerate(scope) if name not in narrower)
    return aligned(
        table.sum(axis=gone), tuple(each for each in scope if each in narrower), narrower
    )


class Factor(NamedTuple):
    scope: Scope
    table: Table

    def aligned(self, scope: Scope) -> Table:
        return aligned(self.table, self.scope, scope)

    def at(self, values: Values) -> Any:
        return self.table[tuple(values[name] for name in self.scope)]


@dataclass(frozen=True, eq=False)
class Conditional:
    """How one variable is found: by its logic, from a field, or from ``table[context, state]``.

    A step ``is_traced`` if it was summed out of its only child, and is now found back from that.
    """

    name: Hashable
    variable: Variable
    context: Scope = ()
    sizes: tuple[int, ...] = ()
    table: Table | None = None
    is_traced: bool = False

    @classmethod
    def of(cls, variable: Variable, family: Factor, *, is_traced: bool = False) -> Conditional:
        """From weights over the variable, then its context."""
        weights = family.table.reshape(variable.size, -1).T
        totals = weights.sum(axis=1, keepdims=True)
        # A context that the evidence rules out is never drawn, or has no weight, so any row does.
        table = np.where(totals > 0, weights / np.where(totals > 0, totals, 1), 1 / variable.size)
        name, *context = family.scope
        return cls(name, variable, tuple(context), family.table.shape[1:], table, is_traced)

    @property
    def chances(self) -> Table:
        assert self.table is not None
        return self.table

    @property
    def factor(self) -> Factor:
        return Factor((*self.context, self.name), self.chances.reshape(*self.sizes, -1))

    def rows(self, values: Values) -> Any:
        """The row of the table for each case; 0 if there is only one."""
        rows: Any = 0
        for name, size in zip(self.context, self.sizes, strict=True):
            rows = rows * size + values[name].astype(np.intp)
        return rows


@dataclass(frozen=True, eq=False)
class Conditionals:
    """``steps`` are in the order of drawing. ``weights`` hold logarithms, at most 0.

    The evidence has the probability ``exp(log_scale)`` times the mean of the weights.
    """

    steps: list[Conditional]
    weights: list[Factor]
    log_scale: float = 0.0

    @property
    def functions(self) -> list[Conditional]:
        return [step for step in self.steps if step.variable.logic is not None]

    def ancestry(self, names: Iterable[Hashable]) -> list[Conditional]:
        """The steps that must be taken to know these variables."""
        needed = set(names)
        for step in reversed(self.steps):
            if step.name in needed:
                needed.update(step.context)
        return [step for step in self.steps if step.name in needed]


def condition(
    question: Question, targets: Collection[Hashable], first: Collection[Hashable] = ()
) -> Conditionals:
    """What to draw to learn the ``targets``. ``first``, which holds its own ancestors, leads."""
    variables = question.net.variables
    names = sorted(question.relevant(targets), key=lambda name: name not in first)
    families, links = _merge_links(question, names, first)
    names = [name for name in names if name in families or not _is_drawn(variables[name])]
    place = {name: index for index, name in enumerate(names)}
    waiting: dict[Hashable, list[Factor]] = defaultdict(list)
    steps, weights, scales = [], [], []

    def post(factor: Factor) -> None:
        top = factor.table.max()
        if top == -np.inf:
            raise question.impossible()
        scales.append(top)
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
        shares = np.exp(joint.table - np.where(total > -np.inf, total, 0))
        steps.append(Conditional.of(variable, Factor(joint.scope, shares)))

    steps.reverse()
    needed = {*targets, *(name for factor in weights for name in factor.scope)}
    traced = []
    for link in links:
        if link.scope[0] in needed:
            needed.update(link.scope)
            traced.append(Conditional.of(variables[link.scope[0]], link, is_traced=True))
    every = Conditionals([*steps, *reversed(traced)], weights, math.fsum(scales))
    return replace(every, steps=every.ancestry(needed))


def _is_drawn(variable: Variable) -> bool:
    return variable.logic is None and variable.residual is None


def _merge_links(
    question: Question, names: list[Hashable], kept: Collection[Hashable]
) -> tuple[dict[Hashable, Factor], list[Factor]]:
    """Each drawn variable's table, with any parent that serves it alone summed out.

    A chain of causes then becomes one table again, in which no state is certain. Also returns,
    for each such link, the weights of its states beside what is left.
    """
    variables = question.net.variables
    children = Counter(parent for name in names for parent in variables[name].parents)
    families: dict[Hashable, Factor] = {}
    links = []
    for name in filter(lambda name: _is_drawn(variables[name]), names):
        parents, table = question.family(name)
        family = Factor((name, *parents), table)
        for parent in parents:
            if children[parent] == 1 and parent in families and parent not in kept:
                scope = tuple(dict.fromkeys((parent, *family.scope, *families[parent].scope)))
                if math.prod(variables[each].size for each in scope) <= 4 * _LARGEST_TABLE:
                    product = family.aligned(scope) * families.pop(parent).aligned(scope)
                    links.append(Factor(scope, product))
                    family = Factor(scope[1:], product.sum(axis=0))
        families[name] = family
    return families, links
