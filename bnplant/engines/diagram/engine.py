"""Exact answers, from passes over a decision diagram."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.diagram.compiler import Diagrams
from bnplant.engines.diagram.explanations import most_probable
from bnplant.engines.diagram.importance import ExactImportance
from bnplant.engines.diagram.passes import Sweep
from bnplant.engines.diagram.problem import Problems
from bnplant.engines.logic import FlowLogic, attainable_flows
from bnplant.engines.memo import Memo
from bnplant.engines.question import Question, Variable
from bnplant.inference.importance import measures
from bnplant.inference.results import Estimate, Probability
from bnplant.plant.model import Plant

_FLOW = object()


class ExactEngine:
    def __init__(self, diagrams: Diagrams, system: Hashable) -> None:
        self.problems = Problems(diagrams, system)
        self.tallies = ExactImportance(self.problems, system)
        self._flows: Memo[Variable] = Memo()

    def joint(self, question: Question, names: Sequence[Hashable]) -> Estimate:
        problem = self.problems.pose(question, names, keep=names)
        total = problem.solve(lambda sweep: _normalised(sweep, sweep.total))
        return Estimate.exact(problem.in_order(total, names))

    def failure(self, question: Question, system: Hashable) -> Probability:
        return Probability(self.joint(question, [system]).value[0])

    def marginals(self, question: Question, names: Sequence[Hashable]) -> list[Estimate]:
        problem = self.problems.pose(question, names)

        def read(sweep: Sweep) -> list[Estimate]:
            shares = sweep.marginals(np.reshape(sweep.total, 1))[0]
            return [
                Estimate.exact(_normalised(sweep, shares[problem.numbers[name]][0]))
                for name in names
            ]

        return problem.solve(read)

    def importance(self, question: Question, inputs: tuple[Hashable, ...]) -> Estimate:
        tally = self.tallies.tally(question, inputs)
        return Estimate.exact(measures(tally.cells, tally.algebra, tally.independent))

    def flows(
        self,
        question: Question,
        plant: Plant,
        inputs: tuple[Hashable, ...],
        cap: float | None = None,
    ) -> tuple[list[float], Estimate]:
        def flow_variable() -> Variable:
            levels = attainable_flows(plant, self.problems.diagrams.budget, cap)
            return Variable(levels, inputs, logic=FlowLogic(plant, levels[1:]))

        flow = self._flows.get((plant, inputs, cap), flow_variable)
        return flow.states, self.joint(question.with_variables({_FLOW: flow}), [_FLOW])

    def availability(
        self, question: Question, plant: Plant, target: float, inputs: tuple[Hashable, ...]
    ) -> Probability:
        levels, shares = self.flows(question, plant, inputs, target)
        return Probability(min(np.dot(levels, shares.value) / target, 1.0))

    def most_probable(
        self, question: Question, names: Sequence[Hashable], count: int
    ) -> list[tuple[dict[Hashable, int], Probability]]:
        return most_probable(self.problems, question, names, count)


def _normalised(sweep: Sweep, weights: Table) -> Table:
    return sweep.algebra.ratio(weights, sweep.algebra.plus.reduce(weights, axis=None))
