"""The unavailability of a component that is tested at intervals.

Its failures stay hidden until a test. That is a Markov chain whose rates change with the phase, so
each phase is a matrix exponential, and the whole periods are one matrix power. The cost is
logarithmic in their number. The phases are those of the Open-PSA standard's stochastic layer.
"""

from __future__ import annotations

import math

import numpy as np

from bnplant.engines.algebra import Table

_STATES = _WORKING, _FAILED, _IN_REPAIR, _SOUND_IN_TEST, _FAILED_IN_TEST = range(5)


def with_instant_repair(rate: float, interval: float, first_test: float, time: float) -> float:
    since_test = time if time <= first_test else (time - first_test) % interval or interval
    return -math.expm1(-rate * since_test)


def with_instant_test(
    rate: float, repair_rate: float, interval: float, first_test: float, time: float
) -> float:
    return in_full(rate, rate, repair_rate, interval, first_test, 0, 0, 1, 1, 0, time)


def in_full(
    rate: float,
    rate_in_test: float,
    repair_rate: float,
    interval: float,
    first_test: float,
    broken_by_test: float,
    duration: float,
    available_in_test: float,
    detected: float,
    badly_restarted: float,
    time: float,
) -> float:
    from scipy.linalg import expm

    if max(broken_by_test, detected, badly_restarted) > 1 or duration > interval:
        raise ValueError("a probability is above 1, or a test outlasts the time between tests")
    if time <= first_test:
        return -math.expm1(-rate * time)
    rates = _changes(
        (_WORKING, _FAILED, rate),
        (_SOUND_IN_TEST, _FAILED_IN_TEST, rate_in_test),
        (_IN_REPAIR, _WORKING, repair_rate * (1 - badly_restarted)),
        (_IN_REPAIR, _FAILED, repair_rate * badly_restarted),
    )
    test_starts = np.eye(len(_STATES)) + _changes(
        (_WORKING, _SOUND_IN_TEST, 1 - broken_by_test),
        (_WORKING, _FAILED_IN_TEST, broken_by_test),
        (_FAILED, _FAILED_IN_TEST, 1),
    )
    test_ends = np.eye(len(_STATES)) + _changes(
        (_SOUND_IN_TEST, _WORKING, 1),
        (_FAILED_IN_TEST, _IN_REPAIR, detected),
        (_FAILED_IN_TEST, _FAILED, 1 - detected),
    )
    test = test_starts @ expm(rates * duration) @ test_ends
    periods, left = divmod(time - first_test, interval)
    period = test @ expm(rates * (interval - duration))
    chances = expm(rates * first_test)[_WORKING] @ np.linalg.matrix_power(period, int(periods))
    if left <= duration:
        chances = chances @ test_starts @ expm(rates * left)
    else:
        chances = chances @ test @ expm(rates * (left - duration))
    down = [_FAILED, _IN_REPAIR, _FAILED_IN_TEST, *([] if available_in_test else [_SOUND_IN_TEST])]
    return float(np.clip(chances[down].sum(), 0, 1))


def _changes(*moves: tuple[int, int, float]) -> Table:
    """Each move takes its amount from one state and gives it to another."""
    matrix = np.zeros((len(_STATES), len(_STATES)))
    for source, target, amount in moves:
        matrix[source, target] += amount
        matrix[source, source] -= amount
    return matrix
