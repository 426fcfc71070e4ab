"""The likeliest joint states of the shared causes. Given one, the components are independent."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import Indexes
from bnplant.engines.beam_search import Beam
from bnplant.engines.conditionals import Conditional, Conditionals

_MOST_CASES = 2048
_MOST_CELLS = 2_000_000
FREE = -1  # In place of a state that is still to be drawn.


def shared_causes(conditionals: Conditionals, inputs: Sequence[Hashable]) -> list[Conditional]:
    """All that the inputs depend on. That includes any of them that is a cause of another."""
    steps = conditionals.ancestry(inputs)
    causes = {name for step in steps for name in step.context}
    return [step for step in steps if step.name in causes]


class Cases:
    """``masses`` and ``chances`` are as ``Boxes`` takes them. All other cases have the mass
    ``rest``.
    """

    def __init__(self, conditionals: Conditionals, inputs: Sequence[Hashable]) -> None:
        by_name = {step.name: step for step in conditionals.steps}
        self.causes = shared_causes(conditionals, inputs)
        states = sum(by_name[name].variable.size for name in inputs)
        self._beam = Beam(self.causes, max(min(_MOST_CASES, _MOST_CELLS // states), 1))
        self.masses = np.exp(self._beam.scores)
        self.states = self._beam.states(np.arange(len(self.masses)), len(self.causes))
        self.chances = np.empty((len(self.masses), states))
        start = 0
        for step in map(by_name.__getitem__, inputs):
            end = start + step.variable.size
            if step.name in self.states:
                self.chances[:, start:end] = np.eye(step.variable.size)[self.states[step.name]]
            else:
                self.chances[:, start:end] = step.chances[step.rows(self.states)]
            start = end
        self._dropped = [np.exp(each.scores) for each in self._beam.dropped]
        self.rest = float(sum(each.sum() for each in self._dropped))

    def draw_rest(self, rng: Generator, count: int) -> dict[Hashable, Indexes]:
        """The first few causes of cases that were not listed. Whatever follows them is ``FREE``."""
        states = {step.name: np.full(count, FREE) for step in self.causes}
        totals = np.array([each.sum() for each in self._dropped])
        start = 0
        for place, number in enumerate(rng.multinomial(count, totals / totals.sum())):
            if number:
                dropped, masses = self._beam.dropped[place], self._dropped[place]
                chosen = rng.choice(len(masses), number, p=masses / totals[place])
                known = self._beam.states(dropped.rows[chosen], place)
                known[self.causes[place].name] = dropped.states[chosen]
                for name, column in known.items():
                    states[name][start : start + number] = column
                start += number
        return states
