"""Drawing the variables of a question, one after another, for a whole batch of cases at once."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bnplant.engines.algebra import Flags, Indexes, Table
from bnplant.engines.conditionals import Conditional
from bnplant.engines.residuals import Field

States = NDArray[np.unsignedinteger]


class Bias(Protocol):
    """Draws in place of the model, and keeps account of the weights that make up for it."""

    def pick(self, step: Conditional, rows: Indexes | int, uniform: Table) -> Indexes | Flags: ...

    def shift(self, field: Field, scores: Table) -> None: ...


class Drawer:
    """Cases are the columns of ``states[step, case]``.

    The steps *before* the flow are those that no function comes before, and are not traced back.
    """

    def __init__(self, steps: Sequence[Conditional]) -> None:
        self.steps = steps
        self.row = {step.name: row for row, step in enumerate(steps)}
        largest = max((step.variable.size for step in steps), default=2)
        self._best = np.array(
            [step.variable.size - 1 for step in steps], np.min_scalar_type(largest - 1)
        )
        later: set[Hashable] = set()
        for step in steps:
            if step.variable.logic or step.is_traced or not later.isdisjoint(step.context):
                later.add(step.name)
        self._before = [step for step in steps if step.name not in later]
        self._after = [step for step in steps if step.name in later]
        self._inputs = {
            step.name: np.array([self.row[name] for name in step.context], np.intp)
            for step in steps
            if step.variable.logic is not None
        }
        self._cumulative = {
            step.name: cumulative(step.table) for step in steps if step.table is not None
        }
        # Independent variables that are mostly in their last state are drawn by scattering the
        # exceptions. A Poisson number of hits at rate -log(1 - p) marks each case with chance p.
        marks: dict[int, list[tuple[int, float]]] = {}
        self._scattered = set()
        for step in self._before:
            if step.table is not None and not step.context and step.table[0, -1] > 0.6:
                self._scattered.add(step.name)
                rates = np.diff(-np.log1p(-step.table[0, :-1].cumsum()), prepend=0)
                for state, rate in enumerate(rates):
                    marks.setdefault(state, []).append((self.row[step.name], rate))
        # A worse state overwrites a better one.
        self._marks = [
            (state, np.array([row for row, _ in each]), np.array([rate for _, rate in each]))
            for state, each in sorted(marks.items(), reverse=True)
        ]

    def blank(self, count: int) -> States:
        states = np.empty((len(self.steps), count), self._best.dtype)
        states[:] = self._best[:, np.newaxis]
        return states

    def values(self, states: States) -> dict[Hashable, States]:
        return dict(zip(self.row, states, strict=True))

    def inputs(self, states: States, function: Hashable) -> States:
        return states[self._inputs[function]]

    def start(
        self,
        rng: Generator,
        count: int,
        known: Mapping[Hashable, NDArray[np.integer]] | None = None,
        bias: Bias | None = None,
    ) -> States:
        """Cases with the steps before the flow. They have the ``known`` states that are not
        negative.
        """
        states, known = self.blank(count), known or {}
        values = self.values(states)
        scattered = set() if bias else self._scattered
        if not scattered <= known.keys() or any(
            known[name].dtype.kind == "i" for name in scattered
        ):
            for state, rows, rates in self._marks:
                starts = np.repeat(rows * count, rng.poisson(rates * count))
                states.reshape(-1)[starts + rng.integers(count, size=len(starts))] = state
        fields: dict[Field, Table] = {}
        for step in self._before:
            given, column = known.get(step.name), values[step.name]
            if given is not None and given.dtype.kind == "u":
                column[:] = given
                continue
            if step.variable.residual is not None:
                field, row = step.variable.residual
                if field not in fields:
                    scores = rng.standard_normal((count, len(field.loadings)))
                    if bias:
                        bias.shift(field, scores)
                    fields[field] = field.loadings @ scores.T
                column[:] = field.edges.searchsorted(fields[field][row])
            elif bias:
                column[:] = bias.pick(step, step.rows(values), rng.random(count))
            elif step.name not in scattered:
                column[:] = pick(self._cumulative[step.name], step.rows(values), rng.random(count))
            if given is not None:
                column[:] = np.where(given < 0, column, given)
        return states

    def finish(self, rng: Generator, states: States) -> dict[Hashable, States]:
        """Work out the functions, and draw all that is left."""
        values = self.values(states)
        for step in self._after:
            if step.variable.logic is not None:
                values[step.name][:] = step.variable.logic.evaluate(self.inputs(states, step.name))
            else:
                uniform = rng.random(len(states[0]))
                values[step.name][:] = pick(self._cumulative[step.name], step.rows(values), uniform)
        return values


def cumulative(table: Table) -> Table:
    """Ending in exactly 1, so that rounding can never pick a state of probability 0."""
    sums = table.cumsum(axis=-1)
    return sums / sums[:, -1:]


def pick(sums: Table, rows: Indexes | int, uniform: Table) -> Indexes | Flags:
    """The first state whose cumulative probability passes ``uniform``, by bisection."""
    size = sums.shape[1]
    if size == 2:
        return uniform >= sums[:, 0].take(rows)
    flat, starts = sums.ravel(), rows * size
    states = np.zeros(len(uniform), np.intp)
    for bit in reversed(range((size - 1).bit_length())):
        trial = np.minimum(states + (1 << bit), size)
        states = np.where(uniform >= flat.take(starts + trial - 1), trial, states)
    return states
