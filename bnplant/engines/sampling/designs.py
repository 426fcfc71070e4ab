"""Where the cases of a batch are drawn: as they come, or from the boxes that are not settled.

Every design has a known greatest weight. So the most that unseen cases could add is known too, and
an interval cannot hide a way of failing.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import Table
from bnplant.engines.bounds.boxes import Boxes
from bnplant.engines.bounds.cases import Cases
from bnplant.engines.sampling.drawing import Drawer, States

_EVEN_SHARE = 0.2


class Drawn(NamedTuple):
    """Complete cases, and the log of the weight that makes each stand for the model."""

    states: States
    log_weights: Table


class Design(ABC):
    engine = "sampler"
    is_weighted = False

    @abstractmethod
    def draw(self, drawer: Drawer, rng: Generator, count: int) -> Drawn: ...

    def heaviest(self) -> list[tuple[float, float, float]]:
        """For each range of flows, from its low end up to its high one, the greatest weight."""
        return [(0.0, math.inf, 1.0)]


class AsTheyCome(Design):
    def draw(self, drawer: Drawer, rng: Generator, count: int) -> Drawn:
        states = drawer.start(rng, count)
        drawer.finish(rng, states)
        return Drawn(states, np.zeros(count))


class Region:
    """Part of the states: under the listed cases those in some ``boxes``, and all under the rest.

    Without boxes it is every state. With ``evenly``, a share of the draws goes to all cases alike,
    so that what a rare cause does is seen too.
    """

    def __init__(
        self,
        cases: Cases,
        inputs: Sequence[Hashable],
        boxes: Boxes | None = None,
        *,
        with_failed: bool = True,
        evenly: bool = False,
    ) -> None:
        self._cases, self._inputs, self._boxes = cases, inputs, boxes
        self._amounts = cases.masses if boxes is None else boxes.amounts(with_failed=with_failed)
        masses = np.append(self._amounts[: len(cases.masses)], cases.rest)
        self.mass = float(masses.sum())
        self._shares = masses / (self.mass or 1)
        if evenly and self.mass:
            self._shares += _EVEN_SHARE * ((masses > 0) / np.count_nonzero(masses) - self._shares)
        self.weights = masses / np.where(masses > 0, self._shares, 1)

    def start(self, drawer: Drawer, rng: Generator, count: int) -> tuple[States, Table]:
        """Cases before the flow, with weights whose mean is the region's mass."""
        numbers = rng.multinomial(count, self._shares)
        listed = np.repeat(np.arange(len(numbers) - 1), numbers[:-1])
        known = {name: each[listed].astype(np.uint32) for name, each in self._cases.states.items()}
        if self._boxes is not None:
            known |= zip(self._inputs, self._boxes.draw(rng, self._amounts, listed), strict=True)
        states = drawer.start(rng, len(listed), known)
        if numbers[-1]:
            rest = drawer.start(rng, numbers[-1], self._cases.draw_rest(rng, numbers[-1]))
            states = np.hstack([states, rest])
        return states, np.repeat(self.weights, numbers)


@dataclass(frozen=True, eq=False)
class Unsettled(Design):
    """The open boxes alone, in proportion to their mass. What is sampled is a share of that."""

    region: Region
    engine = "boxes"

    def draw(self, drawer: Drawer, rng: Generator, count: int) -> Drawn:
        states = self.region.start(drawer, rng, count)[0]
        drawer.finish(rng, states)
        return Drawn(states, np.zeros(count))


class Limit(NamedTuple):
    """The flow is below ``flow`` exactly when the function's outcome is at most ``outcome``."""

    flow: float
    function: Hashable
    outcome: int


class Stratum(NamedTuple):
    """The states whose flow is from ``low`` up to ``high``. The ``region`` holds them all."""

    low: Limit | None
    high: Limit | None
    region: Region
    share: float

    @property
    def flows(self) -> tuple[float, float]:
        return self.low.flow if self.low else 0.0, self.high.flow if self.high else math.inf


@dataclass(frozen=True, eq=False)
class Stratified(Design):
    """Each range of flows is drawn from its own region. Draws outside the range are dropped."""

    strata: Sequence[Stratum]
    engine = "boxes"
    is_weighted = True

    def draw(self, drawer: Drawer, rng: Generator, count: int) -> Drawn:
        # Rounding at random keeps each stratum's expected share exact, even in a tiny batch.
        shares = np.cumsum([each.share for each in self.strata])
        ends = (shares * count + rng.random()).astype(int).clip(max=count)
        ends[-1] = count
        starts = [0, *ends[:-1]]
        parts = [
            each.region.start(drawer, rng, end - start)
            for each, start, end in zip(self.strata, starts, ends, strict=True)
        ]
        states, weights = (np.hstack(each) for each in zip(*parts, strict=True))
        values = drawer.finish(rng, states)
        for (low, high, _, share), start, end in zip(self.strata, starts, ends, strict=True):
            weights[start:end] /= share
            if low is not None:
                weights[start:end] *= values[low.function][start:end] > low.outcome
            if high is not None:
                weights[start:end] *= values[high.function][start:end] <= high.outcome
        with np.errstate(divide="ignore"):
            return Drawn(states, np.log(weights))

    def heaviest(self) -> list[tuple[float, float, float]]:
        return [(*each.flows, each.region.weights.max() / each.share) for each in self.strata]
