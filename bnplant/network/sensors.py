"""Nodes for what an operator can see: sensors, inspections and the throughput."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from bnplant.engines.budget import Budget
from bnplant.engines.logic import FlowLogic, attainable_flows, distinct_flows
from bnplant.engines.roles import INTERNAL, READING, Kind
from bnplant.errors import InputError, TooLargeError, check_positive, check_probability
from bnplant.flow.random_graph import random_graph
from bnplant.network.causes.chains import Addition, Step, states_of
from bnplant.network.causes.selectors import resolve, terms_of
from bnplant.network.cpds import FlowCPD, table_cpd
from bnplant.plant.elements import FAILED, WORKING
from bnplant.plant.plant import Plant
from bnplant.plant.state_names import state_index

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

_MOST_LEVELS = 1000
_FEW_MULTIPLES = 16


def sensor(
    model: PlantNetwork, of: Any, false_alarm: float, miss: float, name: str, detects: Any
) -> Addition:
    false_alarm, miss = (
        check_probability("false_alarm", false_alarm),
        check_probability("miss", miss),
    )
    watched = list(
        dict.fromkeys(
            node
            for term in ([of] if of in model else terms_of(of))
            for node in ([term] if term in model else resolve(model, term))
        )
    )
    if not watched:
        raise InputError("the selector matches nothing; name at least one node")
    if not isinstance(name, str) or (len(watched) > 1 and "{}" not in name):
        raise InputError(
            f"the name must be text, with {{}} for the node if there are several, not {name!r}"
        )
    if detects is not None:
        detects = (
            list(detects)
            if isinstance(detects, Iterable) and not isinstance(detects, str)
            else [detects]
        )
    nodes = []
    for node in watched:
        states = states_of(model, node)
        alarming = np.isin(range(len(states)), _detected(model, node, states, detects))
        table = [
            np.where(alarming, 1 - miss, false_alarm),
            np.where(alarming, miss, 1 - false_alarm),
        ]
        nodes.append(
            (
                table_cpd(name.replace("{}", str(node)), ["alarm", "clear"], table, {node: states}),
                READING,
            )
        )
    arguments = {
        "of": tuple(watched),
        "false_alarm": false_alarm,
        "miss": miss,
        "name": name,
        "detects": detects,
    }
    return Addition(Step("sensor", arguments), nodes)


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


def _detected(
    model: PlantNetwork, node: str, states: list[Any], detects: list[Any] | None
) -> list[int]:
    if detects is not None:
        return [state_index(node, states, state) for state in detects]
    role = model._roles.get(node, INTERNAL)
    if node in model.plant.components or states == [FAILED, WORKING]:
        return list(range(len(states) - 1))
    if role.kind in (Kind.HAZARD, Kind.COMMON_CAUSE):
        return [state for state in range(len(states)) if state not in role.best]
    raise InputError(f"say with detects= which states of {node!r} should raise the alarm")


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
