"""The exact tally behind the importance table."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.diagram.forced_states import Twin, build_twin, by_difference, by_twin
from bnplant.engines.diagram.passes import Sweep
from bnplant.engines.diagram.posing import Problem, Problems
from bnplant.engines.importance import Cell, Tally, subjects
from bnplant.engines.memo import Memo
from bnplant.engines.question import Question
from bnplant.engines.roles import Kind
from bnplant.errors import listing, warn

# Past this a twin costs more time than its relative accuracy is worth, where differences serve.
_CHEAP_TWIN = 4_000_000
_TWIN_GROWTH = 8  # A twin is seldom fewer times its diagram, so past that it is not begun.


class DiagramImportance:
    def __init__(self, problems: Problems, system: Hashable, by_difference: bool) -> None:
        self._cheap_twin = 0 if by_difference else _CHEAP_TWIN
        self._problems, self._system = problems, system
        self._twins: Memo[Twin | None] = Memo()

    def tally(self, question: Question, inputs: tuple[Hashable, ...]) -> Tally:
        rows = subjects(question.net, inputs)
        problem = self._problems.pose(question, [self._system, *rows], keep=[self._system])

        def read(sweep: Sweep) -> Tally:
            algebra = sweep.algebra
            seed = np.where(np.eye(2, dtype=bool), sweep.total, algebra.zero)
            shares, last = sweep.marginals(seed)
            pivots = self._pivots(problem, sweep, last, inputs)
            cells = np.full((len(rows), len(Cell)), algebra.zero)
            cells[:, Cell.FAILS : Cell.WORKS + 1] = sweep.total
            for row, (name, role) in zip(cells, rows.items(), strict=True):
                share = shares[problem.numbers[name]]
                if role.kind is Kind.INTERNAL:
                    row[0:2], row[2:4] = share[:, 0], share[:, -1]
                    weights = pivots.get(name, ())
                    row[Cell.PIVOTAL : Cell.PIVOTAL + len(weights)] = weights
                else:
                    row[0:2] = algebra.plus.reduce(share[:, role.worst], axis=1)
                    row[2:4] = algebra.plus.reduce(share[:, role.best], axis=1)
                    row[Cell.PIVOTAL : Cell.HARMED] = np.nan
            return Tally(cells.T, algebra)

        return problem.solve(read)

    def _pivots(
        self, problem: Problem, sweep: Sweep, last: Table, inputs: tuple[Hashable, ...]
    ) -> dict[Hashable, Table]:
        system = problem.question.net[self._system]
        if system.logic is None:
            return {}  # An intervention has cut it off from the components.
        diagram, budget = problem.diagram, self._problems.diagrams.budget
        fails = diagram.outcomes[0] == 0
        level_of = {name: level for level, name in enumerate(diagram.variables)}
        levels = frozenset(level_of[name] for name in inputs)
        alone = len(problem.functions) == 1
        found: dict[int, Table] = {}
        limit = min(self._cheap_twin, budget.cells) if alone else budget.cells // 2
        size = np.dot(problem.program.live_sizes, [step.size for step in diagram.steps])
        twin = None if alone and _TWIN_GROWTH * size > limit else self._twin(problem, levels, limit)
        if twin is None:
            if not alone:
                raise budget.refusal(
                    "importance under evidence on the throughput needs too wide a diagram"
                )
            found = by_difference(sweep, last, fails)
            unruly = {level_of[system.parents[number]] for number in system.logic.unruly_inputs()}
            found |= {level: weights[:2] for level, weights in found.items() if level not in unruly}
            twin = self._twin(problem, frozenset(unruly), budget.cells // 4) if unruly else None
            if unruly and twin is None:
                self._blank_out(problem, {level: found[level] for level in sorted(unruly)})
        if twin is not None:
            found |= by_twin(sweep, twin, last, fails)
        return {diagram.variables[level]: weights for level, weights in found.items()}

    def _blank_out(self, problem: Problem, found: dict[int, Table]) -> None:
        """Mark what differences cannot give for events under NOT or XOR gates."""
        watched = self._system in problem.question.likelihoods or any(
            self._system in problem.question.net[name].parents for name in problem.numbers
        )
        for weights in found.values():
            weights[: 1 + watched] = np.nan
        warn(
            f"birnbaum_forced{' and repair_gain are' if watched else ' is'} NaN for "
            f"{listing(problem.diagram.variables[level] for level in found)}: under NOT or XOR "
            "gates that needs more memory; raise memory_mb"
        )

    def _twin(self, problem: Problem, levels: frozenset[int], limit: int) -> Twin | None:
        costs = problem.program.live_sizes
        key = (problem.diagram, levels, tuple(costs), limit)
        return self._twins.get(key, lambda: build_twin(problem.diagram, levels, costs, limit))
