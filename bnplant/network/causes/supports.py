"""Support assets, such as power, whose loss takes down all that depends on them."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Hashable, Mapping
from typing import TYPE_CHECKING, Any

from bnplant.engines.roles import Kind, Role
from bnplant.errors import InputError, unknown, warn
from bnplant.network.causes.chains import Addition, Strike, states_of
from bnplant.network.causes.selectors import (
    Selector,
    alternatives,
    resolve,
    terms_of,
    warn_of_escapes,
)
from bnplant.network.cpds import table_cpd
from bnplant.network.ledger import Step, ledger_of
from bnplant.network.snapshot import take_snapshot
from bnplant.network.support_links import support_table
from bnplant.plant.access import basis_of
from bnplant.plant.basis import split_quantity
from bnplant.plant.beliefs import without_distributions
from bnplant.plant.doubts import doubts_of_data
from bnplant.plant.elements import Component
from bnplant.plant.plant import Plant
from bnplant.plant.reliability import FIGURES, Data, at_age, given, in_plain_numbers, make_component

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

_MOST_ALTERNATIVES = 8


def support(
    model: PlantNetwork, name: str, dependants: Selector, depends_on: Selector, data: Data
) -> Addition:
    ledger, data = ledger_of(model), _storable(given(data))
    dependants, depends_on = terms_of(dependants), tuple(dict.fromkeys(terms_of(depends_on)))
    asset = _asset(model.plant, name, data, may_lack_data=bool(depends_on))
    strikes = []
    for need in depends_on:
        others = alternatives(need, ledger.supports)
        if strange := [other for other in others if other not in ledger.supports]:
            raise InputError(f"depends_on: {unknown('support asset', strange[0], ledger.supports)}")
        if len(others) > _MOST_ALTERNATIVES:
            raise InputError(f"depends_on: {need!r} has over {_MOST_ALTERNATIVES} alternatives")
        strikes.append(Strike(name, others, support_table(2, len(others))[:, -1]))
    for target in resolve(model, dependants) if dependants else ():
        strikes.append(
            Strike(target, (name,), support_table(len(states_of(model, target)), 1)[:, -1])
        )
    warn_of_escapes(model, [dependants])
    if not ledger.replaying:
        warn_of_asset(asset, model.plant)
    now = asset if ledger.age is None else at_age(asset, ledger.age)
    return Addition(
        Step("support", {"name": name, "dependants": dependants, **data, "depends_on": depends_on}),
        [
            (
                table_cpd(name, now.state_names, [each.probability for each in now.states]),
                Role(Kind.SUPPORT),
            )
        ],
        strikes,
        asset=now,
    )


def warn_of_asset(asset: Component, plant: Plant) -> None:
    for doubt in doubts_of_data([asset], plant.time_unit):
        warn(doubt.replace("component", "support asset", 1))


def stopped_by(model: PlantNetwork, lost: Collection[str]) -> list[str]:
    """The components that stop if these support assets are lost, and all else works."""
    net, down = take_snapshot(model), set[Hashable](lost)
    for name, variable in net.variables.items():
        if name in net.support_links:
            before, *supports = variable.parents
            down |= {name} if before in down or down.issuperset(supports) else set()
    return [name for name in model.plant.components if name in down]


def _asset(plant: Plant, name: str, data: Data, *, may_lack_data: bool) -> Component:
    if may_lack_data and data.keys().isdisjoint([*FIGURES, "modes"]):
        data = {**data, "failure_probability": 0.0}
    asset = make_component(name, **in_plain_numbers("its data", data, basis_of(plant)))
    if len(asset.states) > 2:
        raise InputError(
            "a support asset is either there or lost, so its modes take no fraction; for a partial "
            "loss, make it a component of the nodes that it limits"
        )
    return asset


def _storable(value: Any) -> Any:
    """A copy, in what a file can hold."""
    if isinstance(value, Mapping):
        return {
            key: _storable(each) for key, each in without_distributions("its data", value).items()
        }
    if isinstance(value, datetime.timedelta):
        return "{!r} {}".format(*split_quantity(value))
    return value
