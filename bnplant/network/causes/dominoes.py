"""Domino effects, by which one failure may bring down its neighbours."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bnplant.errors import InputError, check_probability
from bnplant.network.causes.chains import Addition, Strike, failing_with, states_of
from bnplant.network.causes.selectors import Selector, resolve, warn_of_escapes
from bnplant.network.ledger import Step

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
    chances = chance * (np.arange(len(states_of(model, source))) == 0)
    return Addition(
        Step("domino", {"source": source, "neighbours": tuple(targets), "probability": chance}),
        strikes=[
            Strike(target, (source,), failing_with(len(states_of(model, target)), chances))
            for target in targets
        ],
    )
