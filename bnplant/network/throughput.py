"""The plant's flow as a node, for evidence from a meter."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING

from bnplant.engines.budget import Budget
from bnplant.engines.logic import FlowLogic, attainable_flows, distinct_flows
from bnplant.engines.roles import READING
from bnplant.errors import InputError, TooLargeError, check_positive
from bnplant.flow.random_graph import random_graph
from bnplant.network.causes.chains import Addition
from bnplant.network.cpds import FlowCPD
from bnplant.network.ledger import Step
from bnplant.plant.plant import Plant

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

_MOST_LEVELS = 1000
_FEW_MULTIPLES = 16


def throughput(model: PlantNetwork, name: str, levels: Iterable[float] | None) -> Addition:
    plant = model.plant
    if levels is None:
        states = _every_flow(plant)
    else:
        if not isinstance(levels, Iterable):
            raise InputError(f"levels must be a list of flows, not {levels!r}")
        levels = [check_positive("each level", level, or_zero=True) for level in levels]
        states = distinct_flows(sorted({0.0, *levels}))
        if not 2 <= len(states) <= _MOST_LEVELS:
            raise InputError(f"give from 1 to {_MOST_LEVELS - 1} positive levels")
    cpd = FlowCPD(plant, states[1:], name, states, {}, {})
    return Addition(Step("throughput", {"name": name, "levels": levels}), [(cpd, READING)])


def _every_flow(plant: Plant) -> list[float]:
    # Flows are sums of capacities. Where those share a coarse unit, no diagram is needed.
    intact = plant.max_flow().value
    if intact == 0:
        return [0.0]
    arcs = random_graph(plant).arcs
    capacities = {arc.fixed for arc in arcs} | {
        each for arc in arcs for row in arc.by_component.values() for each in row
    }
    parts = [
        Fraction(each / intact).limit_denominator(_FEW_MULTIPLES)
        for each in capacities
        if each < intact
    ]
    exact = all(
        math.isclose(part * intact, each, rel_tol=1e-12)
        for part, each in zip(parts, (each for each in capacities if each < intact), strict=True)
    )
    multiples = math.lcm(*(part.denominator for part in parts))
    if exact and multiples <= _FEW_MULTIPLES:
        return distinct_flows([intact * step / multiples for step in range(multiples + 1)])
    try:
        flows = attainable_flows(FlowLogic(plant, [intact]), Budget())
    except TooLargeError:
        flows = []
    if not 0 < len(flows) <= _MOST_LEVELS:
        raise TooLargeError("the flow takes too many values to list; give the levels that matter")
    return flows
