"""95% intervals from the scatter between groups of samples."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

from bnplant.engines.algebra import Flags, Table
from bnplant.engines.importance import COLUMNS, RANGES, Cell, measures
from bnplant.engines.sampling.sums import GROUPS

_TAIL = 0.025
_T = float(stdtrit(GROUPS - 1, 1 - _TAIL))
# An event that was never seen may still be expected this many times.
UNSEEN = -np.log(_TAIL)
_RRW = COLUMNS.index("rrw")
# The least of each column, with ``rrw`` inverted, where a failure is never good news.
_LEAST_IF_HARMFUL = np.array([0, 0, 0, 0, 1, 0, 0, 0])[:, np.newaxis]


class Unseen(NamedTuple):
    """The greatest weight of a failing and of a working case, and what it can do to each subject.

    A tally gives at most the share ``worst`` of a case to the subject's worst state, and ``best``
    to its best. Its pivotal states are met in failing cases too, if it is ``pooled``: then that is
    its least chance of failing, and otherwise NaN.
    """

    failing: float
    working: float
    worst: Table
    best: Table
    pooled: Table


def half_width(statistic: Callable[[Table], Table], groups: Table) -> Table:
    """By the jackknife, for a statistic of the sum over ``groups``."""
    with np.errstate(all="ignore"):
        others = (np.delete(groups, group, axis=0).sum(axis=0) for group in range(GROUPS))
        return _T * np.sqrt((GROUPS - 1) * np.var([statistic(sums) for sums in others], axis=0))


def proportions(
    groups: Table, totals: Table, effective: float, unseen: tuple[Table, float] | None
) -> tuple[Table, Table, Table]:
    """Each cell's share of the total, with Jeffreys' interval, or the exact one if it is never
    seen.

    For weighted cases the number of trials is that which would give the scatter that was seen
    (Korn and Graubard). The interval is then widened by a few cases of the ``unseen`` weights: the
    greatest inside each cell, and the greatest of all.
    """
    share = (groups.sum(axis=0) / totals.sum()).clip(0, 1)
    trials = np.full(share.shape, effective)
    seen = (share > 0) & (share < 1)
    with np.errstate(all="ignore"):
        if unseen is not None:
            width = half_width(lambda sums: sums[:-1] / sums[-1], np.column_stack([groups, totals]))
            error = np.maximum(width / ndtri(1 - _TAIL), 1e-7 * share)
            trials = np.where(
                seen & np.isfinite(error), (share / error) * ((1 - share) / error), trials
            )
        hits, misses = share * trials, (1 - share) * trials
        low, high = (_beta_quantile(hits + 0.5, misses + 0.5, tail) for tail in (_TAIL, 1 - _TAIL))
        never = -np.expm1(-UNSEEN / trials) if unseen is None else 0
    low = np.where(seen, low, np.where(share == 0, 0, 1 - never))
    high = np.where(seen, high, np.where(share == 1, 1, never))
    if unseen is not None:
        inside, anywhere = (UNSEEN * each / (totals.sum() + UNSEEN * each) for each in unseen)
        low = share - np.hypot(share - low, share * anywhere)
        high = share + np.hypot(high - share, (1 - share) * inside)
    return share, low.clip(0, share), high.clip(share, 1)


def _beta_quantile(a: Table, b: Table, tail: float) -> Table:
    # scipy's inversion loses its way at extreme parameters, where simpler limits are exact enough.
    small, large = np.minimum(a, b), np.maximum(a, b)
    mean = a / (a + b)
    normal = mean + ndtri(tail) * np.sqrt(mean) * np.sqrt((1 - mean) / (a + b))
    poisson = np.where(
        a < b, gammaincinv(a, tail) / (a + b), 1 - gammaincinv(b, 1 - tail) / (a + b)
    )
    exact = betaincinv(a.clip(max=1e9), b.clip(max=1e9), tail)
    return np.where(small > 1e5, normal, np.where(large > 1e9, poisson, exact))


def importance_intervals(
    groups: Table, unseen: Unseen, independent: Flags, harmful: Flags
) -> tuple[Table, Table, Table]:
    """The measures with their intervals. A ``harmful`` subject's failure is never good news.

    Scatter says nothing of cases too rare to have been drawn. So each side is widened, in
    quadrature, by the most that a few such cases could move the measure. That adds next to nothing
    where cases are many, and gives the usual bound where there are none.
    """

    def finite(tally: Table) -> Table:
        """The measures with ``rrw`` inverted."""
        values = measures(tally, independent=independent)
        with np.errstate(divide="ignore"):
            values[_RRW] = np.where(tally[Cell.FAILS] > 0, 1 / values[_RRW], np.nan)
        return values

    tally = groups.sum(axis=0)
    value, scatter = finite(tally), half_width(finite, groups)
    # A measure that rests on a single group has no scatter to show.
    scatter = np.where(np.isnan(scatter), np.inf, scatter)
    extras = _unseen_cases(unseen)
    least = np.where(harmful, _LEAST_IF_HARMFUL, RANGES[0])
    most = np.broadcast_to(RANGES[1], least.shape).copy()
    most[_RRW, harmful] = 1
    with np.errstate(all="ignore"):
        shifts = np.array([finite(tally + extra) - value for extra in extras])
        down, up = (
            np.hypot(scatter, np.fmax.reduce(sign * shifts, axis=0, initial=0)) for sign in (-1, 1)
        )
        # An estimate that was cut back to its range keeps the width of its interval.
        value = value.clip(least, most)
        low, high = np.maximum(value - down, least), np.minimum(value + up, most)
        # Where a condition is possible but was never drawn, nothing is known.
        unknown = np.isnan(value) & ~np.isnan(finite(tally + sum(extras)))
        low, high = np.where(unknown, least, low), np.where(unknown, most, high)
        value[_RRW], low[_RRW], high[_RRW] = 1 / value[_RRW], 1 / high[_RRW], 1 / low[_RRW]
    never_fails = tally[Cell.FAILS] == 0
    value[_RRW] = np.where(never_fails, measures(tally, independent=independent)[_RRW], value[_RRW])
    return value, np.where(value < low, value, low), np.where(value > high, value, high)


def _unseen_cases(unseen: Unseen) -> list[Table]:
    """For each kind of case, what a few more would add to the tally."""
    failing, working, worst, best, pooled = unseen
    pivotal, as_worst = np.full(len(worst), max(failing, working)), np.zeros(len(worst))
    if failing and working:
        weights = [1 / (chance / failing + (1 - chance) / working) for chance in (pooled, worst)]
        pivotal = np.where(np.isnan(pooled), pivotal, np.maximum(*weights))
        as_worst = np.where(np.isnan(pooled), 0, worst * weights[1])
    kinds = [
        ([Cell.WORST_FAILS, Cell.FAILS, Cell.CURED], failing * worst),
        ([Cell.WORST_FAILS, Cell.FAILS, Cell.CURED], as_worst),
        ([Cell.WORST_WORKS, Cell.WORKS], working * worst),
        ([Cell.BEST_FAILS, Cell.FAILS], failing * best),
        ([Cell.BEST_WORKS, Cell.WORKS], working * best),
        ([Cell.PIVOTAL], pivotal),
    ]
    extras: list[Table] = [np.zeros((len(Cell), len(worst))) for _ in kinds]
    for extra, (cells, weight) in zip(extras, kinds, strict=True):
        extra[cells] = UNSEEN * weight
    return extras
