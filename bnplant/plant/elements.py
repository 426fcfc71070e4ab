"""The parts that a plant is made of."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from bnplant.errors import InputError, check_positive, check_probability

FAILED = "failed"
WORKING = "working"
SUM_TOLERANCE = 1e-9


@dataclass(frozen=True, slots=True)
class Node:
    """A station if it has a ``stage``, otherwise a junction.

    Attributes
    ----------
    id : str
    stage : int or None
    capacity : float
        Infinite if it has no limit.
    component : str or None
        What governs it. Without one it never fails.
    description : str
    x, y : float or None
        Where to draw it.
    """

    id: str
    stage: int | None = None
    capacity: float = math.inf
    component: str | None = None
    description: str = ""
    x: float | None = None
    y: float | None = None

    @property
    def kind(self) -> str:
        return "junction" if self.stage is None else "station"


@dataclass(frozen=True, slots=True)
class Pipe:
    """A pipe, line or cable between two nodes.

    Attributes
    ----------
    id, source, destination : str
    stages : tuple of int
        It carries material on its way from stage m to m + 1 for each m here, with its full capacity
        for each.
    capacity : float
        Infinite if it has no limit.
    component : str or None
        What governs it. Without one it never fails.
    two_way : bool
    description : str
    """

    id: str
    source: str
    destination: str
    stages: tuple[int, ...]
    capacity: float
    component: str | None = None
    two_way: bool = False
    description: str = ""

    @property
    def kind(self) -> str:
        return "pipe"


@dataclass(frozen=True, slots=True)
class State:
    """One state of a component.

    Attributes
    ----------
    name : str
    fraction : float
        The share of its capacity that all it governs has left, from 0 to 1.
    probability : float
    """

    name: str
    fraction: float
    probability: float


@dataclass(frozen=True, slots=True)
class Component:
    """One random variable, which governs any number of nodes and pipes.

    Attributes
    ----------
    id : str
    states : tuple of State
        From worst to best.
    description : str
    failure_rate, mission_time, mtbf, mttr : float or None
        The reliability data, if any, that gave the worst state's probability.
    """

    id: str
    states: tuple[State, ...]
    description: str = ""
    failure_rate: float | None = None
    mission_time: float | None = None
    mtbf: float | None = None
    mttr: float | None = None

    @property
    def failure_probability(self) -> float:
        return self.states[0].probability

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in self.states]


def make_component(
    name: str,
    failure_probability: float | None = None,
    *,
    failure_rate: float | None = None,
    mission_time: float | None = None,
    mtbf: float | None = None,
    mttr: float | None = None,
    degraded: Mapping[str, tuple[float, float]] | None = None,
    description: str = "",
) -> Component:
    """A component from exactly one kind of reliability data."""
    label = f"component {name!r}"
    by_rate = failure_rate is not None or mission_time is not None
    by_repair = mtbf is not None or mttr is not None
    kinds = (failure_probability is not None) + by_rate + by_repair
    if kinds != 1:
        raise InputError(
            f"{label} has {'more than one kind of' if kinds else 'no'} reliability data; give a "
            "failure_probability, or a failure_rate with a mission_time, or mtbf with mttr"
        )
    if by_rate:
        if failure_rate is None or mission_time is None:
            raise InputError(f"{label} needs both a failure_rate and a mission_time")
        failure_rate = check_positive(f"{label}: failure_rate", failure_rate, or_zero=True)
        mission_time = check_positive(f"{label}: mission_time", mission_time, or_zero=True)
        failed = -math.expm1(-failure_rate * mission_time)
    elif by_repair:
        if mtbf is None or mttr is None:
            raise InputError(f"{label} needs both mtbf and mttr")
        mtbf = check_positive(f"{label}: mtbf", mtbf)
        mttr = check_positive(f"{label}: mttr", mttr, or_zero=True)
        failed = mttr / (mtbf + mttr)
    else:
        failed = check_probability(f"{label}: failure_probability", failure_probability)
    states = (State(FAILED, 0.0, failed), *_degraded_states(label, degraded or {}))
    best = State(WORKING, 1.0, _remainder(label, states))
    return Component(name, (*states, best), description, failure_rate, mission_time, mtbf, mttr)


def with_failure_probability(component: Component, probability: float) -> Component:
    """Change the worst state's probability. The best state takes up the difference."""
    label = f"component {component.id!r}"
    probability = check_probability(f"{label}: failure_probability", probability)
    worst, *middle, best = component.states
    states = (replace(worst, probability=probability), *middle)
    best = replace(best, probability=_remainder(label, states))
    return Component(component.id, (*states, best), component.description)


def failure_probability_at(component: Component, time: float) -> float:
    """The probability of being failed at ``time``, having been new at time 0."""
    if component.failure_rate is not None:
        return -math.expm1(-component.failure_rate * time)
    if component.mtbf is not None and component.mttr:
        settling_rate = 1 / component.mtbf + 1 / component.mttr
        return component.failure_probability * -math.expm1(-settling_rate * time)
    return component.failure_probability


def _degraded_states(label: str, degraded: Mapping[str, tuple[float, float]]) -> list[State]:
    states = []
    for name, pair in degraded.items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"{label}: give state {name!r} as (fraction, probability)")
        fraction = check_probability(f"{label}: the fraction of state {name!r}", pair[0])
        probability = check_probability(f"{label}: the probability of state {name!r}", pair[1])
        states.append(State(name, fraction, probability))
    return sorted(states, key=lambda state: state.fraction)


def _remainder(label: str, states: tuple[State, ...]) -> float:
    taken = math.fsum(state.probability for state in states)
    if taken > 1 + SUM_TOLERANCE:
        raise InputError(
            f"{label}: the failed and degraded probabilities sum to {taken:g}, which is above 1"
        )
    return max(0.0, 1 - taken)
