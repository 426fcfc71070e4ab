"""The likeliest joint states of a sequence of variables, by a beam search with a bound.

The beam keeps the most probable partial states at each step. What it drops is on record, so that a
caller can sample from it, or can prove that no dropped state beats those that were kept. The cost
is the beam's width times the number of steps.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bnplant.engines.algebra import LINEAR, Indexes, Table
from bnplant.engines.conditionals import Conditional, Conditionals
from bnplant.engines.question import Question

_BEAM_CELLS = (1 << 18, 1 << 25)  # The width times the steps, for a first and a second try.


class Partial(NamedTuple):
    """Ways to take one step: from which row of the step before, to what state, with what score."""

    rows: Indexes
    states: Indexes
    scores: Table  # The log probability of all the steps so far.


class Beam:
    """``kept[k]`` and ``dropped[k]`` are the partial states after step k. Steps need tables."""

    def __init__(self, steps: Sequence[Conditional], width: int) -> None:
        self.steps = steps
        self.kept: list[Partial] = []
        self.dropped: list[Partial] = []
        self.scores: Table = np.zeros(1)
        last_use = {name: place for place, step in enumerate(steps) for name in step.context}
        live: dict[Hashable, Indexes] = {}
        for place, step in enumerate(steps):
            scores = (
                self.scores[:, np.newaxis] + LINEAR.log(step.chances)[step.rows(live)]
            ).ravel()
            order = np.flatnonzero(scores > -np.inf)
            if len(order) > width:
                order = order[np.argpartition(-scores[order], width)]
            kept, dropped = (
                Partial(*np.divmod(each, step.variable.size), scores[each])
                for each in (order[:width], order[width:])
            )
            self._record(kept, dropped)
            self.scores = kept.scores
            live = {name: each[kept.rows] for name, each in live.items() if last_use[name] > place}
            if step.name in last_use:
                live[step.name] = kept.states

    def states(self, rows: Indexes, after: int) -> dict[Hashable, Indexes]:
        """The states so far, in these rows of the beam as it was after that many steps."""
        values = {}
        for place in reversed(range(after)):
            values[self.steps[place].name] = self.kept[place].states[rows]
            rows = self.kept[place].rows[rows]
        return values

    def _record(self, kept: Partial, dropped: Partial) -> None:
        self.kept.append(kept)
        self.dropped.append(dropped)


class _BoundedBeam(Beam):
    """Keeps no more of what it drops than the best, and its states in little memory."""

    def _record(self, kept: Partial, dropped: Partial) -> None:
        small = np.min_scalar_type(self.steps[len(self.kept)].variable.size)
        self.kept.append(
            Partial(kept.rows.astype(np.int32), kept.states.astype(small), np.zeros(0))
        )
        best = [dropped.scores.argmax()] if len(dropped.scores) else []
        self.dropped.append(Partial(dropped.rows[best], dropped.states[best], dropped.scores[best]))


class Likeliest(NamedTuple):
    """States, best first, each with the log of its probability times the evidence's weight."""

    states: list[tuple[dict[Hashable, int], float]]
    is_proven: bool


def summed_out(
    question: Question, conditionals: Conditionals, names: Sequence[Hashable]
) -> list[Hashable]:
    """The variables that would have to be summed out, which a search over states cannot do."""
    known = {*names, *question.observed}
    return [
        step.name
        for step in conditionals.steps
        if step.variable.residual or (step.table is not None and step.name not in known)
    ]


def likeliest_states(
    question: Question, conditionals: Conditionals, names: Sequence[Hashable], count: int
) -> Likeliest | None:
    """The best ``count``, or None if the search cannot rank these variables."""
    drawn = [step for step in conditionals.steps if step.table is not None]
    functions = {step.name for step in conditionals.functions}
    if summed_out(question, conditionals, names) or any(
        not functions.isdisjoint(step.context) for step in drawn
    ):
        return None
    for cells in _BEAM_CELLS:
        beam = _BoundedBeam(drawn, max(min(cells // (len(drawn) + 32), 200_000), count))
        values = beam.states(np.arange(len(beam.scores)), len(drawn))
        scores = beam.scores + log_weights(conditionals, values, len(beam.scores))
        best = [row for row in np.argsort(-scores, kind="stable")[:count] if scores[row] > -np.inf]
        missed = _best_dropped(beam)
        is_proven = missed == -np.inf or (len(best) == count and scores[best[-1]] >= missed - 1e-9)
        if is_proven:
            break
    states = [
        ({name: int(values[name][row]) for name in names}, float(scores[row])) for row in best
    ]
    return Likeliest(states, bool(is_proven))


def log_weights(conditionals: Conditionals, values: dict[Hashable, Indexes], count: int) -> Table:
    """Work out the functions, which are added to ``values``, and weigh the evidence on them."""
    for step in conditionals.functions:
        assert step.variable.logic is not None
        inputs = np.array([values[name] for name in step.context], np.uint8)
        values[step.name] = step.variable.logic.evaluate(inputs.reshape(len(step.context), count))
    return sum((factor.at(values) for factor in conditionals.weights), np.zeros(count))


def _best_dropped(beam: Beam) -> float:
    """No state outside the beam has a higher score than this."""
    best = -np.inf
    for step, dropped in zip(beam.steps, beam.dropped, strict=True):
        best = max(best + float(np.log(step.chances.max())), dropped.scores.max(initial=-np.inf))
    return best
