"""Sensors and inspections, which can be wrong."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np

from bnplant.engines.roles import INTERNAL, READING, Kind
from bnplant.errors import InputError, check_probability, warn
from bnplant.network.causes.chains import Addition, states_of
from bnplant.network.causes.selectors import Selector, resolve, terms_of
from bnplant.network.cpds import table_cpd
from bnplant.network.ledger import Step, ledger_of
from bnplant.plant.elements import FAILED, WORKING
from bnplant.plant.state_names import SENSOR_STATES, StateName, state_index

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork


def sensor(
    model: PlantNetwork,
    of: Selector,
    false_alarm: float,
    miss: float,
    name: str,
    detects: StateName | Iterable[StateName] | None,
) -> Addition:
    false_alarm, miss = (
        check_probability("false_alarm", false_alarm),
        check_probability("miss", miss),
    )
    if false_alarm + miss > 1 and not ledger_of(model).replaying:
        warn(
            f"a sensor with false_alarm={false_alarm:g} and miss={miss:g} alarms less often when "
            "something is wrong; give the chances of the two errors, not of being right"
        )
    watched = list(
        dict.fromkeys(
            node
            for term in ([cast("str", of)] if of in model else terms_of(of))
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
                table_cpd(name.replace("{}", str(node)), SENSOR_STATES, table, {node: states}),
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


def _detected(
    model: PlantNetwork, node: str, states: list[StateName], detects: list[StateName] | None
) -> list[int]:
    if detects is not None:
        return [state_index(node, states, state) for state in detects]
    role = ledger_of(model).roles.get(node, INTERNAL)
    if node in model.plant.components or states == [FAILED, WORKING]:
        return list(range(len(states) - 1))
    if role.kind in (Kind.HAZARD, Kind.COMMON_CAUSE, Kind.STANDBY):
        return [state for state in range(len(states)) if state not in role.best]
    raise InputError(f"say with detects= which states of {node!r} should raise the alarm")
