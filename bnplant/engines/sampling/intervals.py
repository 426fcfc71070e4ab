"""95% intervals from the scatter between groups of samples."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

from bnplant.engines.algebra import Table
from bnplant.engines.sampling.sums import GROUPS, Sums
from bnplant.inference.importance import COLUMNS, Cell, measures

_TAIL = 0.025
_T = float(stdtrit(GROUPS - 1, 1 - _TAIL))
# An event that was never seen may still be expected this many times.
_UNSEEN = -np.log(_TAIL)
_RRW = COLUMNS.index("rrw")
_RANGES = np.array(
    [(0, 1), (-1, 1), (0, 1), (-np.inf, 1), (0, np.inf), (0, np.inf), (0, 1), (0, 1)]
).T[..., np.newaxis]


def half_width(statistic: Callable[[Table], Table], groups: Table) -> Table:
    """By the jackknife, for a statistic of the sum over ``groups``."""
    with np.errstate(all="ignore"):
        others = (np.delete(groups, group, axis=0).sum(axis=0) for group in range(GROUPS))
        return _T * np.sqrt((GROUPS - 1) * np.var([statistic(sums) for sums in others], axis=0))


def proportions(
    groups: Table, totals: Table, sums: Sums, failing: Any, *, counted: bool
) -> tuple[Table, Table, Table]:
    """Each cell's share of the total, with Jeffreys' interval. ``failing`` cells imply failure.

    A cell that was never seen gets the exact binomial bound. For weighted cases the number of
    trials is that which would give the scatter that was seen (Korn and Graubard). A cell may then
    have been seen only with tiny weights, so it is widened by a few unseen cases of usual weight.
    """
    share = (groups.sum(axis=0) / totals.sum()).clip(0, 1)
    trials = np.full(share.shape, sums.effective())
    with np.errstate(all="ignore"):
        if not counted:
            width = half_width(lambda sums: sums[:-1] / sums[-1], np.column_stack([groups, totals]))
            error = np.maximum(width / ndtri(1 - _TAIL), 1e-7 * share)
            seen = (share > 0) & (share < 1) & np.isfinite(error)
            trials = np.where(seen, (share / error) * ((1 - share) / error), trials)
        hits, misses = share * trials, (1 - share) * trials
        low, high = (_beta_quantile(hits + 0.5, misses + 0.5, tail) for tail in (_TAIL, 1 - _TAIL))
        unseen = -np.expm1(-_UNSEEN / trials)
    low = np.where(share == 0, 0, np.where(share == 1, 1 - unseen, low))
    high = np.where(share == 1, 1, np.where(share == 0, unseen, high))
    if not counted:
        usual, of_failure = (_UNSEEN * weight / sums.linear[0] for weight in _usual_weights(sums))
        down = np.hypot(share - low, share * usual)
        up = np.hypot(high - share, (1 - share) * np.where(failing, of_failure, usual))
        low, high = np.where(seen, share - down, low), np.where(seen, share + up, high)
    return share, low.clip(0, share), high.clip(share, 1)


def _usual_weights(sums: Sums) -> tuple[float, float]:
    """The weight of a typical case, and of a typical failure."""
    usual = sums.squares[0] / sums.linear[0]
    return usual, sums.squares[1] / sums.linear[1] if sums.linear[1] else usual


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
    groups: Table, sums: Sums, averaged: np.ndarray, possible: Table
) -> tuple[Table, Table, Table]:
    """The measures with their intervals. ``possible`` says whether the plant can fail and work.

    Scatter says nothing of cases too rare to have been drawn. So each side is widened, in
    quadrature, by the most that a few such cases could move the measure. That adds next to nothing
    where cases are many, and gives the usual bound where there are none.
    """
    tally = groups.sum(axis=0)
    value = _bounded(tally)
    scatter = half_width(_bounded, groups)
    # A measure that rests on a single group has no scatter to show.
    scatter = np.where(np.isnan(scatter), np.inf, scatter)
    extras = _unseen_cases(tally, sums, averaged, possible)
    with np.errstate(all="ignore"):
        shifts = np.array([_bounded(tally + extra) - value for extra in extras])
        down, up = (
            np.hypot(scatter, np.fmax.reduce(sign * shifts, axis=0, initial=0)) for sign in (-1, 1)
        )
        low, high = np.maximum(value - down, _RANGES[0]), np.minimum(value + up, _RANGES[1])
        # Where a condition is possible but was never drawn, nothing is known.
        unknown = np.isnan(value) & ~np.isnan(_bounded(tally + sum(extras)))
        low, high = np.where(unknown, _RANGES[0], low), np.where(unknown, _RANGES[1], high)
        low[_RRW], high[_RRW] = 1 / high[_RRW], 1 / low[_RRW]
    value = measures(tally)
    return value, np.where(value < low, value, low), np.where(value > high, value, high)


def _bounded(tally: Table) -> Table:
    """The measures with ``rrw`` inverted, so that it is finite."""
    values = measures(tally)
    with np.errstate(divide="ignore"):
        values[_RRW] = np.where(tally[Cell.FAILS] > 0, 1 / values[_RRW], np.nan)
    return values


def _unseen_cases(tally: Table, sums: Sums, averaged: np.ndarray, possible: Table) -> list[Table]:
    """For each kind of case, what a few more of typical weight would add to the tally."""
    usual, failing = _usual_weights(sums)
    total = tally[Cell.FAILS] + tally[Cell.WORKS]
    extras = []
    for fails, works in ((Cell.WORST_FAILS, Cell.WORST_WORKS), (Cell.BEST_FAILS, Cell.BEST_WORKS)):
        part = np.where(averaged, (tally[fails] + tally[works]) / total, 1.0)
        failure, success = np.zeros_like(tally), np.zeros_like(tally)
        failure[[fails, Cell.FAILS]] = possible[0] * np.minimum(failing, sums.largest * part)
        success[[works, Cell.WORKS]] = possible[1] * usual * part
        if fails is Cell.WORST_FAILS:
            failure[Cell.CURED] = failure[fails]
            with np.errstate(divide="ignore"):
                failure[Cell.PIVOTAL] = np.minimum(failing / part, sums.largest)
        extras += [_UNSEEN * failure, _UNSEEN * success]
    return extras
