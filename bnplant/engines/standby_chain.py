"""A standby group as a Markov chain, whose state is the set of units that are down, as bits.

The first ``running`` units that are not down run, and only those can fail. When one does, the next
idle unit is started; if that fails, it is down too, and the next is tried. Crews repair the first
units that are down. A repaired unit takes up its place again, without the risk of a start.

The steady state comes from the elimination of Grassmann, Taksar and Heyman (1985), and the state at
a time from squaring one short step. Neither subtracts, so rare states keep their digits. Both cost
the cube of the number of states.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnplant.engines.algebra import Table

_TERMS = 24  # Of a step's series: enough for every unit of the largest group to fail within it.


class Failure(NamedTuple):
    """A running ``unit`` fails, with any starts that fail after it."""

    unit: int
    before: int
    after: int
    rate: float


@dataclass(frozen=True)
class StandbyChain:
    """With an ``age``, all units were up that long ago; otherwise the group has settled.

    ``absent`` units are out throughout, and take no crew. ``sound`` ones neither fail nor miss a
    start. The bits of both stay 0.
    """

    members: tuple[Hashable, ...]
    failure_rates: tuple[float, ...]
    repair_rates: tuple[float, ...]
    running: int
    start_failure: float
    crews: int
    age: float | None = None
    absent: frozenset[Hashable] = frozenset()
    sound: frozenset[Hashable] = frozenset()

    @cached_property
    def chances(self) -> Table:
        return self._settled() if self.age is None else self.moves_in(self.age)[0]

    def failures(self) -> Iterator[Failure]:
        present = [unit for unit, name in enumerate(self.members) if name not in self.absent]
        can_fail = [name not in self.sound for name in self.members]
        for before in range(1 << len(self.members)):
            up = [unit for unit in present if not before >> unit & 1]
            for unit in up[: self.running]:
                after, rate = before | 1 << unit, self.failure_rates[unit] * can_fail[unit]
                for spare in up[self.running :]:
                    missed = self.start_failure * can_fail[spare]
                    yield Failure(unit, before, after, rate * (1 - missed))
                    after, rate = after | 1 << spare, rate * missed
                yield Failure(unit, before, after, rate)

    def moves_in(self, time: float) -> Table:
        """``[state now, state after that time]``."""
        rates = self._rates()
        leaving = rates.sum(axis=1)
        expected = leaving.max() * time
        if expected == 0:
            return np.eye(len(rates))
        halvings = max(math.ceil(math.log2(expected)) + 1, 0)
        jump = (rates + np.diag(leaving.max() - leaving)) * (time / 2**halvings)
        moves = term = np.eye(len(rates))
        for count in range(1, _TERMS):
            term = term @ jump / count
            moves = moves + term
        for _ in range(halvings):
            moves /= moves.sum(axis=1, keepdims=True)
            moves = moves @ moves
        return moves / moves.sum(axis=1, keepdims=True)

    def _rates(self) -> Table:
        rates = np.zeros((1 << len(self.members),) * 2)
        for _, before, after, rate in self.failures():
            rates[before, after] += rate
        for state in range(len(rates)):
            down = [unit for unit in range(len(self.members)) if state >> unit & 1]
            for unit in down[: self.crews]:
                rates[state, state ^ 1 << unit] += self.repair_rates[unit]
        return rates

    def _settled(self) -> Table:
        rates = self._rates()
        for state in range(len(rates) - 1, 0, -1):
            rates[:state, state] /= rates[state, :state].sum()
            rates[:state, :state] += np.outer(rates[:state, state], rates[state, :state])
        weights = np.ones(len(rates))
        for state in range(1, len(rates)):
            weights[state] = weights[:state] @ rates[:state, state]
        return weights / weights.sum()
