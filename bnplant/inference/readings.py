"""Evidence from a flow meter, whose reading is a range and seldom one of the node's states."""

from __future__ import annotations

import math
from collections.abc import Hashable

from bnplant.engines.logic import FlowLogic
from bnplant.engines.question import Variable
from bnplant.errors import InputError, is_number, warn
from bnplant.flow.stage_graph import TARGET_TOLERANCE

METER_TOLERANCE = 0.02


def range_read(name: Hashable, variable: Variable, given: object) -> tuple[float, float] | None:
    """The flows that the evidence allows, or None if it is no reading but an ordinary state."""
    if not isinstance(variable.logic, FlowLogic) or not all(map(is_number, variable.states)):
        return None
    if isinstance(given, tuple | list):
        if (
            len(given) != 2
            or not all(map(is_number, given))
            or not (given[0] <= given[1] and given[1] >= 0 and given[0] < math.inf)
        ):
            raise InputError(f"{name}: give a range of flows as (low, high), not {given!r}")
        return max(float(given[0]), 0.0), float(given[1])
    if not is_number(given) or not 0 < (flow := float(str(given))) < math.inf:
        return None
    if any(math.isclose(float(str(state)), flow, rel_tol=1e-9) for state in variable.states):
        return None
    low, high = around(flow)
    warn(
        f"{name}: {flow:g} is none of its states, so it is taken as a reading of {low:g} to "
        f"{high:g}; give (low, high) for a range of your own"
    )
    return low, high


def around(flow: float) -> tuple[float, float]:
    return flow * (1 - METER_TOLERANCE), flow * (1 + METER_TOLERANCE)


def reading_variable(flow: Variable, low: float, high: float) -> tuple[Variable, int]:
    """A variable with a state for that range, ends included, and the state."""
    assert isinstance(flow.logic, FlowLogic)
    # Any flow at all is above a range that ends at 0.
    least = min(
        (
            c
            for arc in flow.logic.graph.arcs
            for each in ((arc.fixed,), *arc.by_component.values())
            for c in each
            if c
        ),
        default=1.0,
    )
    above = max(high * (1 + 3 * TARGET_TOLERANCE), least / 2 * (high == 0))
    targets = [each for each in (low, above) if 0 < each < math.inf]
    states = [*["less"] * (low > 0), f"{low:g} to {high:g}", *["more"] * (high < math.inf)]
    return Variable(states, flow.parents, logic=flow.logic.with_targets(targets)), int(low > 0)
