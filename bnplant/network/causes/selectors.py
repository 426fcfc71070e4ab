"""Naming the components and support assets that a cause strikes."""

from __future__ import annotations

import re
from collections.abc import Container, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from bnplant.engines.roles import INTERNAL, Kind
from bnplant.errors import InputError, listing, warn
from bnplant.network.ledger import ledger_of
from bnplant.plant.access import governed_by, legs_of
from bnplant.plant.elements import Node
from bnplant.plant.plant import Plant
from bnplant.plant.selection import wildcards

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

# A name, a pattern such as "P-*", "stage:2", "kind:pipe", "stage:2 kind:pipe", or several of them.
Selector = str | Iterable[str]
Value = TypeVar("Value")

_BY_STAGE_OR_KIND = re.compile(r"(?:stage:(?P<stage>.+?))?(?:(?:^| )kind:(?P<kind>\w+))?")


def terms_of(selector: Selector) -> tuple[str, ...]:
    terms = (
        (selector,)
        if isinstance(selector, str) or not isinstance(selector, Iterable)
        else tuple(selector)
    )
    if not all(isinstance(term, str) for term in terms):
        raise InputError(f"a selector is a name, a pattern or a list of them, not {selector!r}")
    return terms


def alternatives(need: str, assets: Container[Hashable]) -> tuple[str, ...]:
    """Any one of these will do, as in ``"grid or diesel"``."""
    parts = [need] if need in assets else re.split(r"\s+or\s+", need, flags=re.IGNORECASE)
    return tuple(dict.fromkeys(parts))


def in_plant(plant: Plant, term: str) -> tuple[str, ...]:
    match = _BY_STAGE_OR_KIND.fullmatch(term)
    if term in plant.components or not term or not match:
        return plant.select(term)
    stage = match["stage"]
    return plant.select(
        stage=int(stage) if stage and stage.isdecimal() else stage, kind=match["kind"]
    )


def resolve(model: PlantNetwork, selector: Selector) -> list[str]:
    plant, found = model.plant, []
    for term in terms_of(selector):
        if ledger_of(model).roles.get(term, INTERNAL).kind is Kind.SUPPORT:
            found.append(term)
        else:
            found += [name for name in in_plant(plant, term) if name not in ledger_of(model).unborn]
    if not found:
        raise InputError(f"the selector {selector!r} matches nothing; name at least one component")
    return list(dict.fromkeys(found))


def assign(model: PlantNetwork, argument: str, entries: Mapping[Any, Value]) -> dict[str, Value]:
    """The value for each selected name. A later entry overrides an earlier one."""
    if not isinstance(entries, Mapping) or not entries:
        raise InputError(f"give {argument} as a mapping from selectors, such as {{'*': ...}}")
    winners = {name: selector for selector in entries for name in resolve(model, selector)}
    used = set(winners.values())
    if not ledger_of(model).replaying and (
        idle := [selector for selector in entries if selector not in used]
    ):
        warn(
            f"{argument}: {idle[0]!r} has no effect, because later entries override it; put "
            "general selectors before specific ones"
        )
    return {name: entries[selector] for name, selector in winners.items()}


def warn_of_escapes(model: PlantNetwork, selectors: Iterable[Selector]) -> None:
    """A station without a component never fails, so no cause can reach it, whatever was meant."""
    if ledger_of(model).replaying:
        return
    plant, terms = model.plant, [term for selector in selectors for term in terms_of(selector)]
    if all(term in plant.components and governed_by(plant)[term] for term in terms):
        return
    perfect = [node for node in plant.nodes.values() if node.stage and node.component is None]
    if not perfect:
        return
    struck = set(resolve(model, terms))
    stages = {node.stage for node in plant.nodes.values() if node.component in struck}
    open_ends = {
        end
        for leg in legs_of(plant)
        if leg.pipe.component not in struck
        for end in ((leg.tail[0], "out"), (leg.head[0], "in"))
    }

    def escapes(node: Node) -> bool:
        sides = ["in"] * (node.stage != 1) + ["out"] * (node.stage != plant.stage_count)
        return all((node.id, side) in open_ends for side in sides) and any(
            _would_select(plant, term, node, beside_struck=node.stage in stages) for term in terms
        )

    if names := [node.id for node in perfect if escapes(node)]:
        warn(
            f"station {listing(names)} has no component, so this cause cannot reach it and it "
            "never fails; if it should, give it a failure_probability, even 0"
        )


def _would_select(plant: Plant, term: str, station: Node, *, beside_struck: bool) -> bool:
    """Selectors of everything mean only the stages that can fail: a plant's outlet seldom can."""
    match = _BY_STAGE_OR_KIND.fullmatch(term)
    if term in plant.components or not term or not match:
        return wildcards(term).fullmatch(station.id) is not None and (beside_struck or term != "*")
    own = (str(station.stage), plant.stage_names.get(station.stage or 0))
    return match["kind"] in (None, "station") and (
        match["stage"] in own if match["stage"] else beside_struck
    )
