"""Drawing every variable, with the compiled max-flow for the plant."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import Table
from bnplant.engines.conditionals import Values, condition
from bnplant.engines.logic import FlowLogic
from bnplant.engines.question import Question
from bnplant.engines.roles import Kind, Role
from bnplant.engines.sampling.proposal import Drawer, Proposal
from bnplant.engines.sampling.sources import Batch, Source
from bnplant.inference.importance import Cell, knock_on, subjects

_CELLS_PER_BATCH = 1 << 24


class PlainSource(Source):
    technique = "max-flow"
    default_samples = 1_000_000

    def __init__(self, question: Question, targets: Collection[Hashable], system: Hashable) -> None:
        self.question, self.system = question, system
        self.conditionals = conditionals = condition(question, targets)
        self.drawer = Drawer(conditionals.steps)
        self._steps = {step.name: step for step in conditionals.steps}
        fields = sum(step.variable.residual is not None for step in conditionals.steps)
        self.batch_size = min(
            max(_CELLS_PER_BATCH // (len(self._steps) + 16 * fields + 1), 1024), 65536
        )
        self.pilot_size = min(self.batch_size, 8192)
        self.counts_cases = all(
            np.isin(each.table, (0, -np.inf)).all() for each in conditionals.weights
        )

        functions = {step.name for step in conditionals.functions}
        self._on_functions = [not functions.isdisjoint(each.scope) for each in conditionals.weights]
        self._watched = {name for each in conditionals.weights for name in each.scope}
        self._watched.update(
            n for step in conditionals.steps if step.name not in functions for n in step.context
        )
        self._watches_function = not functions.isdisjoint(self._watched)
        children = Counter(name for step in conditionals.steps for name in step.context)
        chains = {
            name: self._chain(name, children)
            for step in conditionals.functions
            for name in step.context
        }
        self.handles = {name: chain[-1] for name, chain in chains.items()}
        self.own = frozenset(link for chain in chains.values() for link in chain)

    def batch(self, rng: Generator, count: int, proposal: Proposal | None) -> Batch:
        values, log_weights = self.drawer.draw(rng, count, proposal)
        fit: Any = 1.0
        for factor, on_function in zip(self.conditionals.weights, self._on_functions, strict=True):
            weight = factor.at(values)
            log_weights += weight
            if on_function:
                fit = fit * np.exp(weight)
        fails = values[self.system] == 0 if self.system in values else np.zeros(count, bool)
        return Batch.of(values, log_weights, fails, fit)

    def joint(self, batch: Batch, names: Sequence[Hashable]) -> Table:
        sizes = [self.question.net[name].size for name in names]
        cells = batch.values[names[0]]
        for name, size in zip(names[1:], sizes[1:], strict=True):
            cells = cells.astype(np.intp) * size + batch.values[name]
        return np.bincount(cells, batch.weights, math.prod(sizes)).astype(float)

    def marginals(self, batch: Batch, names: Sequence[Hashable]) -> Table:
        return np.concatenate([self.joint(batch, [name]) for name in names])

    def importance(self, batch: Batch, inputs: tuple[Hashable, ...]) -> Table:
        from bnplant.flow.kernel import ALWAYS, NEVER

        logic = self.question.net[self.system].logic
        unmoved = np.where(batch.fails, ALWAYS, NEVER)
        effects = {}
        if isinstance(logic, FlowLogic) and inputs:
            found = logic.solver.effects(np.array([batch.values[name] for name in inputs]))
            effects = dict(zip(inputs, found, strict=True))
        rows = subjects(self.question.net, inputs)
        cells = np.zeros((len(rows), len(Cell)))
        for row, (name, role) in zip(cells, rows.items(), strict=True):
            self._tally(row, batch, name, role, effects.get(name, unmoved))
            if role.kind is Kind.SUPPORT:
                lost, restored = (self._fails_with(batch.values, name, state) for state in (0, 1))
                row[Cell.PIVOTAL] = batch.weights[lost & ~restored].sum()
                row[Cell.CURED] = batch.weights[batch.fails & ~restored].sum()
            elif role.kind is not Kind.INTERNAL or (logic and not effects):
                row[Cell.PIVOTAL : Cell.HARMED] = np.nan
        return cells.T

    def is_averaged(self, name: Hashable) -> bool:
        """If nothing else depends on a component, every case speaks for all its states."""
        return (
            name in self.handles
            and self._steps[name].table is not None
            and name not in self._watched
            and not self._watches_function
            and isinstance(self.question.net[self.system].logic, FlowLogic)
        )

    def _tally(self, row: Table, batch: Batch, name: Hashable, role: Role, effects: Any) -> None:
        step, states, weights = self._steps[name], batch.values[name], batch.weights
        effects = effects.astype(np.intp)
        by_effect = np.bincount(effects, weights, 3)
        extremes = np.zeros((2, step.variable.size), bool)
        extremes[0, role.worst], extremes[1, role.best] = True, True
        if step.table is None or not self.is_averaged(name):
            worst, best = (
                np.bincount(effects, weights * each.take(states), 3) for each in extremes
            )
        elif step.context:
            rows = step.rows(batch.values)
            worst, best = (
                np.bincount(effects, weights * step.table[:, end].take(rows), 3) for end in (0, -1)
            )
        else:
            worst, best = (by_effect * step.table[0, end] for end in (0, -1))
        between: Any = np.zeros((2, 3))
        if not extremes.any(axis=0).all():
            chosen = ~extremes.any(axis=0).take(states)
            between = np.bincount(
                3 * batch.fails[chosen] + effects[chosen], weights[chosen], 6
            ).reshape(2, 3)
        # Each of these arrays is in the order never, pivotal, always.
        row[Cell.WORST_FAILS], row[Cell.WORST_WORKS] = worst[1] + worst[2], worst[0]
        row[Cell.BEST_FAILS], row[Cell.BEST_WORKS] = best[2], best[0] + best[1]
        row[Cell.FAILS] = row[Cell.WORST_FAILS] + row[Cell.BEST_FAILS] + between[1].sum()
        row[Cell.WORKS] = row[Cell.WORST_WORKS] + row[Cell.BEST_WORKS] + between[0].sum()
        row[Cell.PIVOTAL], row[Cell.CURED] = by_effect[1], worst[1] + between[1, 1]

    def _fails_with(self, values: Values, support: Hashable, state: int) -> Any:
        system = self.question.net[self.system]
        if system.logic is None:
            return values[self.system] == 0
        forced = {**values, support: np.full_like(values[support], state)}
        for name, link in knock_on(self.question.net, support).items():
            if all(parent in forced for parent in link.parents):
                otherwise, asset = (forced[parent] for parent in link.parents)
                forced[name] = otherwise * asset
        return system.logic.evaluate(np.array([forced[name] for name in system.parents])) == 0

    def _chain(self, name: Hashable, children: Counter[Hashable]) -> list[Hashable]:
        """An input, and those links of its chain of causes that are drawn."""
        chain = [name]
        while links := [
            each
            for each in self._steps[chain[-1]].context[:1]
            if children[each] == 1
            and self._steps[each].variable.states == self._steps[name].variable.states
        ]:
            chain += links
        return chain
