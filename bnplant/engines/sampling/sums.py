"""Sums over batches, kept in a fixed number of groups so that their scatter can be measured."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bnplant.engines.algebra import Table
from bnplant.engines.sampling.proposal import Proposal
from bnplant.engines.sampling.sources import Batch, Source
from bnplant.errors import TooLargeError

GROUPS = 32
_MOST_FLOWS = 20_000


@dataclass(frozen=True, eq=False)
class Sums:
    """Weights in units of ``exp(log_unit)``.

    ``linear`` and ``squares`` are for all cases, then for failure. ``tally`` is an array, a Series
    where the keys are not known in advance, or None if no case had any weight.
    """

    count: int
    log_unit: float
    linear: Table
    squares: Table
    largest: float
    tally: Any

    def in_unit(self, log_unit: float) -> Sums:
        if self.tally is None or log_unit == self.log_unit:
            return self
        scale = math.exp(self.log_unit - log_unit)
        return Sums(
            self.count,
            log_unit,
            self.linear * scale,
            self.squares * scale**2,
            self.largest * scale,
            self.tally * scale,
        )

    def __add__(self, other: Sums) -> Sums:
        log_unit = max(self.log_unit, other.log_unit)
        a, b = self.in_unit(log_unit), other.in_unit(log_unit)
        if a.tally is None or b.tally is None:
            tally = b.tally if a.tally is None else a.tally
        elif isinstance(a.tally, pd.Series):
            tally = a.tally.add(b.tally, fill_value=0)
            if len(tally) > _MOST_FLOWS:
                raise TooLargeError(
                    f"the flow takes more than {_MOST_FLOWS:,} values; use "
                    "model.add_throughput(levels=...) and query that node"
                )
        else:
            tally = a.tally + b.tally
        return Sums(
            a.count + b.count,
            log_unit,
            a.linear + b.linear,
            a.squares + b.squares,
            max(a.largest, b.largest),
            tally,
        )

    def effective(self, which: int = 0) -> float:
        """Kish's effective number of cases, or with ``which=1`` of failures."""
        return float(self.linear[which] ** 2 / self.squares[which]) if self.squares[which] else 0.0


NOTHING = Sums(0, -math.inf, np.zeros(2), np.zeros(2), 0.0, None)


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs. A batch depends only on the seed and its index."""

    source: Source
    proposal: Proposal | None
    tally: Callable[[Batch], Any]
    seed: int

    def run(self, index: int, count: int) -> Sums:
        with np.errstate(under="ignore"):
            batch = self.source.batch(generator(self.seed, 1, index), count, self.proposal)
            if batch.log_unit == -math.inf:
                return replace(NOTHING, count=count)
            both = (batch.weights, batch.weights * batch.fails)
            linear = np.array([weights.sum() for weights in both])
            squares = np.array([np.square(weights).sum() for weights in both])
            return Sums(count, batch.log_unit, linear, squares, 1.0, self.tally(batch))


def generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))
