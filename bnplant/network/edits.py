"""A model on a changed plant, with its hazards, groups and hand-made nodes kept."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import networkx as nx

from bnplant.errors import UnsupportedError, errors_in, listing, warn
from bnplant.network.chains import chain_of, copy_causes, direct_causes
from bnplant.network.cpds import SystemCPD, follows_plant
from bnplant.network.pruning import without_components
from bnplant.network.recipe import Recipe, build, recipe_of
from bnplant.network.roles import Kind
from bnplant.plant.model import Plant

if TYPE_CHECKING:
    from bnplant.network.model import PlantNetwork


def on_plant(
    model: PlantNetwork,
    plant: Plant,
    like: Mapping[str, str] | None = None,
    recipe: Recipe | None = None,
) -> PlantNetwork:
    """``like`` names, for new components, the one whose causes each should share."""
    like, recipe = like or {}, recipe or recipe_of(model)
    old = model.plant.components
    for name, original in like.items():
        plant._component(name), plant._component(original)
    if gone := {name for name in old if name not in plant.components}:
        recipe = without_components(model, recipe, plant, gone)
    _warn_of_ignored_probabilities(model, plant, recipe)
    retargeted = plant.target is not None and plant.target != model.plant.target
    recipe = replace(
        recipe,
        plant=plant,
        target=plant._target(None) if retargeted else recipe.target,
        added=tuple(_following(cpd, model.plant, plant) for cpd in recipe.added),
    )
    # The copies are made after the hand-made changes, so that they share those too.
    with errors_in("with the CPDs that were set by hand") if recipe.replaced else nullcontext():
        changed = build(type(model), recipe, unborn=like)
    for name, original in like.items():
        copy_causes(changed, name, original)
    if shifted := [
        name
        for name in plant.components
        if name in old and direct_causes(changed, name) != direct_causes(model, name) - gone
    ]:
        raise UnsupportedError(
            f"this edit would change the causes of {listing(shifted)}; build the model on the new "
            "plant instead"
        )
    hazards = [
        node for node, role in changed._roles.items() if role.kind in (Kind.HAZARD, Kind.INTENSITY)
    ]
    if hazards and (
        immune := [
            name
            for name in plant.components
            if name not in old
            and name not in like
            and nx.ancestors(changed, name).isdisjoint(hazards)
        ]
    ):
        warn(
            f"the new component {listing(immune)} is exposed to no hazard; give like= a component "
            "whose causes it shares"
        )
    return changed


def _following(cpd: Any, old: Plant, new: Plant) -> Any:
    """A further target on the same plant moves to the new one."""
    return SystemCPD(new, cpd.target, variable=cpd.variable) if follows_plant(cpd, old) else cpd


def _warn_of_ignored_probabilities(model: PlantNetwork, plant: Plant, recipe: Recipe) -> None:
    old, by_hand = model.plant.components, {cpd.variable for cpd in recipe.replaced}
    if ignored := [
        name
        for name, component in plant.components.items()
        if name in old
        and component.states != old[name].states
        and (chain_of(model, name)[-1] in by_hand or model._taken_from_own.get(name, 0) is None)
    ]:
        warn(
            f"the new probability of {listing(ignored)} has no effect, because its CPD was set by "
            "hand or a hazard has own_failures=False"
        )
