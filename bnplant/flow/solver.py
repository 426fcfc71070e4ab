"""The compiled max-flow, set up for one plant. Importing this imports numba."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnplant.flow.capacities import RandomGraph
from bnplant.flow.kernel import ALWAYS, Memory, Network, count_degraded, list_degraded, solve_cases

_UNITS = 2**52  # The ceiling, in the kernel's integers: a float's whole precision.


class FlowSolver:
    """Finds flows between ``floor`` and ``ceiling``. Those outside are 0 and ``ceiling``."""

    def __init__(self, graph: RandomGraph, floor: float, ceiling: float) -> None:
        self._ceiling = ceiling
        tails = _integers(end for arc in graph.arcs for end in (arc.tail, arc.head))
        limits = sorted(
            (component, 2 * number, capacities)
            for number, arc in enumerate(graph.arcs)
            for component, capacities in arc.by_component.items()
        )
        self._network = Network(
            head=tails[np.arange(len(tails)) ^ 1],
            capacity=_integers(self._units(each) for arc in graph.arcs for each in (arc.fixed, 0)),
            first_edge=_starts(np.bincount(tails, minlength=graph.vertex_count)),
            edges=np.argsort(tails, kind="stable").astype(np.int64),
            best=_integers(graph.state_counts) - 1,
            first_state=_starts(graph.state_counts),
            first_limit=_starts(
                np.bincount(
                    _integers(each[0] for each in limits), minlength=len(graph.state_counts)
                )
            ),
            limit_edge=_integers(each[1] for each in limits),
            first_capacity=_starts([len(each[2]) for each in limits]),
            limit_capacity=_integers(self._units(value) for each in limits for value in each[2]),
            floor=max(self._units(floor), 1),
            ceiling=_UNITS,
        )

    def flows(self, states: NDArray[Any]) -> NDArray[Any]:
        """The flow for each column of ``states[component, case]``."""
        return self._solve(states, with_effects=False)[0] * (self._ceiling / _UNITS)

    def outcomes(self, states: NDArray[Any], bounds: Sequence[float]) -> NDArray[np.intp]:
        """How many of the increasing ``bounds`` each case's flow meets."""
        flows = self._solve(states, with_effects=False)[0]
        if len(bounds) == 1:
            return (flows > 0).astype(np.intp)
        return _integers(map(self._units, bounds)).searchsorted(flows, side="right")

    def effects(self, states: NDArray[Any]) -> NDArray[np.uint8]:
        """``NEVER``, ``PIVOTAL`` or ``ALWAYS`` by component and case, against the floor."""
        return self._solve(states, with_effects=True)[1]

    def _solve(
        self, states: NDArray[Any], *, with_effects: bool
    ) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        components, cases = states.shape
        states, net = np.ascontiguousarray(states, np.uint8), self._network
        counts = np.zeros(cases, np.int32)
        count_degraded(states, net.best, counts)
        starts = _starts(counts)
        found = np.empty(starts[-1], np.int64)
        list_degraded(states, net.best, starts.copy(), np.empty(cases + 1, np.int64), found)
        flows = np.zeros(cases, np.int64)
        effects = np.full((components if with_effects else 0, cases), ALWAYS, np.uint8)
        solve_cases(net, Memory.blank(net), starts, found, flows, effects)
        return flows, effects

    def _units(self, capacity: float) -> int:
        # Rounding up lets parts that sum to the ceiling reach it.
        return _UNITS if capacity >= self._ceiling else math.ceil(capacity / self._ceiling * _UNITS)


def _integers(values: Iterable[int]) -> NDArray[np.int64]:
    return np.fromiter(values, np.int64)


def _starts(counts: Any) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
