"""Drawing only the shared causes, and solving the components exactly for each case.

A batch becomes one variable, whose states are its cases, and which takes the place of all the
causes. The exact engine carries that along the diagram as it would any hazard.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import LINEAR, Table
from bnplant.engines.conditionals import Factor, Values, condition
from bnplant.engines.diagram.engine import ExactEngine
from bnplant.engines.question import Question, Snapshot, Variable
from bnplant.engines.roles import Kind
from bnplant.engines.sampling.plain import PlainSource
from bnplant.engines.sampling.proposal import Drawer, Proposal
from bnplant.engines.sampling.sources import Batch, Source
from bnplant.errors import TooLargeError
from bnplant.inference.importance import Cell

_CASE = ("bnplant", "case")
_LARGEST_DIAGRAM = 100_000  # Past this a max-flow for each case gains accuracy faster.
_CELLS_PER_BATCH = 2_000_000


@dataclass(frozen=True, eq=False)
class _HybridBatch(Batch):
    question: Question | None = None


class HybridSource(Source):
    technique = "exact components"
    default_samples = 20_000
    counts_cases = False

    def __init__(
        self, question: Question, targets: Sequence[Hashable], system: Hashable, exact: ExactEngine
    ) -> None:
        """Raises ``TooLargeError`` unless the causes are all that is too large."""
        self.question, self.system, self._exact = question, system, exact
        self._targets, self._names = list(targets), question.relevant([*targets, system])
        net = question.net
        functions = [name for name in self._names if net[name].logic is not None]
        functions.sort(key=lambda name: name != system)
        cells = exact.problems.diagrams.of(net, functions).cells
        self._causes = _shared_causes(net, self._names)
        if cells > _LARGEST_DIAGRAM or not self._causes or not self._causes.isdisjoint(functions):
            raise TooLargeError("the components cannot be solved exactly for each case")
        steps = condition(question, self._causes, first=self._causes).steps
        self.drawer = Drawer([step for step in steps if step.name in self._causes])
        self.handles = {}
        room = min(_CELLS_PER_BATCH, exact.problems.diagrams.budget.cells // 2)
        self.batch_size = min(max(room // (cells + 8 * len(self._names)), 16), 2048)
        self.pilot_size = self.batch_size

    @cached_property
    def scout(self) -> Source:
        return PlainSource(self.question, self._targets, self.system)

    def batch(self, rng: Generator, count: int, proposal: Proposal | None) -> Batch:
        values, log_weights = self.drawer.draw(rng, count, proposal)
        for step in self.drawer.steps:
            if step.table is not None:
                parents, table = self.question.family(step.name)
                log_weights += LINEAR.log(Factor((step.name, *parents), table).at(values))
                log_weights -= np.log(step.table[step.rows(values), values[step.name]])
            elif step.name in self.question.likelihoods:
                log_weights += LINEAR.log(self.question.likelihoods[step.name][values[step.name]])

        question = self._given(values, count)
        keep = [_CASE, self.system]
        joint = self._exact.problems.pose(question, keep, keep).log_weights(keep)
        evidence = np.logaddexp.reduce(joint, axis=1)
        possible = evidence > -np.inf
        fails = np.exp(joint[:, 0] - np.where(possible, evidence, 0))
        batch = Batch.of(values, log_weights + evidence, fails, 1.0)
        # The passes multiply the evidence in again, so the cases get their weights without it.
        prior = np.where(batch.weights > 0, log_weights, -np.inf)
        if prior.max() == -np.inf:
            return _HybridBatch(**vars(batch))
        cases = question.net[_CASE].as_root(np.exp(prior - prior.max()))
        return _HybridBatch(**vars(batch), question=question.with_variables({_CASE: cases}))

    def joint(self, batch: Batch, names: Sequence[Hashable]) -> Table:
        if list(names) == [self.system]:
            return np.array([batch.weights * batch.fails, batch.weights * (1 - batch.fails)]).sum(
                axis=1
            )
        return self._exact.joint(_question(batch), names).value.ravel() * batch.weights.sum()

    def marginals(self, batch: Batch, names: Sequence[Hashable]) -> Table:
        found = self._exact.marginals(_question(batch), names)
        return np.concatenate([each.value for each in found]) * batch.weights.sum()

    def importance(self, batch: Batch, inputs: tuple[Hashable, ...]) -> Table:
        cells, algebra, *_ = self._exact.tallies.tally(_question(batch), inputs)
        total = algebra.plus(cells[Cell.FAILS], cells[Cell.WORKS])
        return algebra.ratio(cells, total) * batch.weights.sum()

    def is_averaged(self, name: Hashable) -> bool:
        return name not in self._causes

    def _given(self, values: Values, count: int) -> Question:
        net, causes = self.question.net, self._causes
        variables: dict[Hashable, Variable] = {
            _CASE: Variable(list(range(count)), table=np.ones(count))
        }
        wanted = {
            *self._targets,
            *(p for name in self._names if net[name].logic for p in net[name].parents),
        }
        for name in self._names:
            variable = net[name]
            if name in causes:
                if name in wanted:
                    table = np.equal.outer(range(variable.size), values[name]) * 1.0
                    variables[name] = Variable(variable.states, (_CASE,), table)
            elif variable.table is None or causes.isdisjoint(variable.parents):
                variables[name] = variable
            else:
                drawn = [parent for parent in variable.parents if parent in causes]
                table = np.moveaxis(
                    variable.table,
                    [1 + variable.parents.index(p) for p in drawn],
                    range(-len(drawn), 0),
                )
                parents = (*(parent for parent in variable.parents if parent not in causes), _CASE)
                variables[name] = replace(
                    variable, parents=parents, table=table[..., *(values[p] for p in drawn)]
                )
        roles = {name: role for name, role in net.roles.items() if name in variables}
        return Question(
            replace(net, variables=variables, roles=roles),
            {name: each for name, each in self.question.likelihoods.items() if name not in causes},
            {name: each for name, each in self.question.observed.items() if name not in causes},
        )


def _question(batch: Batch) -> Question:
    assert isinstance(batch, _HybridBatch)
    assert batch.question is not None
    return batch.question


def _shared_causes(net: Snapshot, names: list[Hashable]) -> set[Hashable]:
    """Residuals and whatever else has several children and no input above it, with ancestors.

    Support assets are left to the exact engine, which works out what restoring them would do.
    """
    inputs = {
        parent for name in names if net[name].logic is not None for parent in net[name].parents
    }
    children: Counter[Hashable] = Counter()
    left: set[Hashable] = set()
    for name in names:
        children.update(net[name].parents)
        role = net.roles.get(name)
        if (
            name in inputs
            or net[name].logic is not None
            or (role and role.kind is Kind.SUPPORT)
            or not left.isdisjoint(net[name].parents)
        ):
            left.add(name)
    shared = [
        name for name in names if name not in left and (children[name] > 1 or net[name].residual)
    ]
    return set(net.ancestry(shared))
