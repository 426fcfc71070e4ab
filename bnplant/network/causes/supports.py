"""Support assets, such as power, whose loss takes down all that depends on them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bnplant.engines.roles import Kind, Role
from bnplant.errors import InputError, check_probability, unknown, warn
from bnplant.network.causes.chains import Addition, Strike, failing_with, states_of
from bnplant.network.causes.selectors import Selector, resolve, terms_of, warn_of_escapes
from bnplant.network.cpds import table_cpd
from bnplant.network.ledger import Step, ledger_of
from bnplant.plant.doubts import LIKE_AN_AVAILABILITY
from bnplant.plant.elements import FAILED, WORKING

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

_WHEN_FAILED = np.array([1.0, 0.0])


def support(
    model: PlantNetwork,
    name: str,
    dependants: Selector,
    failure_probability: float,
    depends_on: Selector,
) -> Addition:
    chance = check_probability("failure_probability", failure_probability)
    dependants, depends_on = terms_of(dependants), tuple(dict.fromkeys(terms_of(depends_on)))
    assets = [node for node, role in ledger_of(model).roles.items() if role.kind is Kind.SUPPORT]
    for other in depends_on:
        if other not in assets:
            raise InputError(f"depends_on: {unknown('support asset', other, assets)}")
    strikes = [Strike(name, (other,), failing_with(2, _WHEN_FAILED)) for other in depends_on]
    for target in resolve(model, dependants) if dependants else ():
        strikes.append(
            Strike(target, (name,), failing_with(len(states_of(model, target)), _WHEN_FAILED))
        )
    warn_of_escapes(model, [dependants])
    if LIKE_AN_AVAILABILITY < chance < 1 and not ledger_of(model).replaying:
        warn(
            f"support asset {name!r} fails with {chance:g}; "
            "if that is its availability, give 1 minus it"
        )
    return Addition(
        Step(
            "support",
            {
                "name": name,
                "dependants": dependants,
                "failure_probability": chance,
                "depends_on": depends_on,
            },
        ),
        [(table_cpd(name, [FAILED, WORKING], [chance, 1 - chance]), Role(Kind.SUPPORT))],
        strikes,
    )
