"""Domino effects, by which one failure may bring down its neighbours."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bnplant.errors import InputError, check_probability, listing, warn
from bnplant.network.causes.chains import Addition, Strike, failing_with, states_of
from bnplant.network.causes.selectors import Selector, resolve, warn_of_escapes
from bnplant.network.cpds import system_cpd
from bnplant.network.ledger import Step
from bnplant.network.modes_apart import items_of
from bnplant.plant.reliability import mean_repair_time, stopping_modes

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork


def domino(model: PlantNetwork, source: str, neighbours: Selector, probability: float) -> Addition:
    chance = check_probability("probability", probability)
    if resolve(model, source) != [source]:
        raise InputError("the source must be one component or support asset, by name")
    targets = resolve(model, neighbours)
    warn_of_escapes(model, [neighbours])
    if len(targets) > 1:
        targets = [target for target in targets if target != source]
    _warn_of_slower_repairs(model, source, targets)
    chances = chance * (np.arange(len(states_of(model, source))) == 0)
    return Addition(
        Step("domino", {"source": source, "neighbours": tuple(targets), "probability": chance}),
        strikes=[
            Strike(target, (source,), failing_with(len(states_of(model, target)), chances))
            for target in targets
        ],
    )


def _warn_of_slower_repairs(model: PlantNetwork, source: str, targets: list[str]) -> None:
    items = items_of(model, system_cpd(model))
    times = {
        name: mean_repair_time(modes)
        for name in (source, *targets)
        if name in items and (modes := [each for each in stopping_modes(items[name]) if each.mttr])
    }
    if slower := [name for name in times if times[name] > times.get(source, math.inf)]:
        warn(
            f"{listing(slower)} takes longer to repair than {source}, but a domino counts it as "
            f"down only while {source} is; if it is damaged and not just tripped, the risk and the "
            f"outages' duration are too low, so give it a failure mode for that damage as well"
        )
