"""A model on a changed plant, with its hazards, groups and hand-made nodes kept."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import networkx as nx
from pgmpy.factors.discrete import TabularCPD

from bnplant.engines.roles import Kind
from bnplant.errors import InputError, UnsupportedError, errors_in, listing, silenced, warn
from bnplant.network.causes.chains import chain_of, copy_causes, direct_causes
from bnplant.network.causes.supports import warn_of_asset
from bnplant.network.cpds import FlowCPD, SystemCPD, check_standard, follows_plant, system_cpd
from bnplant.network.ledger import Step, ledger_of
from bnplant.network.recipe.removal import without_components
from bnplant.network.recipe.replay import Recipe, build, rebuilt, recipe_of, standby_last
from bnplant.network.tableless_network import store_cpd
from bnplant.plant.access import component_of, governed_by, history_of, is_same_layout, target_of
from bnplant.plant.beliefs import BELIEF_KEYS
from bnplant.plant.edits import rerated
from bnplant.plant.elements import Component, Node, Pipe
from bnplant.plant.plant import Plant
from bnplant.plant.reliability import FIGURES, Data, short_form

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork


def on_plant(
    model: PlantNetwork,
    plant: Plant,
    like: Mapping[str, str] | None = None,
    recipe: Recipe | None = None,
) -> PlantNetwork:
    """``like`` names, for new components, the one whose causes each should share."""
    old, recipe = model.plant.components, recipe or recipe_of(model)
    like = _likenesses(model.plant, plant, like or {})
    if gone := {name for name in old if name not in plant.components}:
        recipe = without_components(model, recipe, plant, gone)
    _warn_of_ignored_probabilities(model, plant, recipe)
    # An edit of the plant that the model was made from still has that plant's own target.
    before = history_of(model.plant)
    retargeted = plant.target is not None and (
        plant.target not in (model.target, before.overridden_target)
        or history_of(plant).targets_set > before.targets_set
    )
    recipe = replace(
        recipe,
        plant=plant,
        target=target_of(plant) if retargeted else recipe.target,
        added=tuple(_following(cpd, model.plant, plant) for cpd in recipe.added),
    )
    recipe, spares = _with_spares(model, recipe, like)
    later = {name: original for name, original in like.items() if name not in spares}
    # The copies are made after the hand-made changes, so that they share those too.
    with errors_in("with the CPDs that were set by hand") if recipe.replaced else nullcontext():
        changed = build(type(model), recipe, unborn=later)
    for name, original in later.items():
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
    _warn_of_missing_causes(
        changed, [name for name in plant.components if name not in old and name not in like]
    )
    _warn_of_perfect_additions(model, plant)
    return changed


def with_reliability(
    model: PlantNetwork, name: str, mode: str | None, figures: Data
) -> PlantNetwork:
    asset = ledger_of(model).supports.get(name) if isinstance(name, str) else None
    if asset is None:
        return on_plant(model, model.plant.with_reliability(name, mode=mode, **figures))
    recipe, changed = recipe_of(model), rerated(asset, mode, figures, model.plant)
    if chain_of(model, name)[-1] in {cpd.variable for cpd in recipe.replaced}:
        warn(f"the new data of {name!r} have no effect, because its CPD was set by hand")
    warn_of_asset(changed, model.plant)
    return rebuilt(model, with_assets(recipe, {name: changed}))


def with_assets(recipe: Recipe, assets: Mapping[str, Component]) -> Recipe:
    """With other reliability data for these support assets, or for these groups' starts."""

    def changed(step: Step) -> Step:
        kind, arguments = step
        if kind not in ("support", "standby") or arguments["name"] not in assets:
            return step
        data = dict(short_form(assets[arguments["name"]]) or {})
        if kind == "standby":
            data["start_failure"] = data.pop("failure_probability")
        stale = (*FIGURES, *BELIEF_KEYS, "modes")
        return Step(kind, {key: each for key, each in arguments.items() if key not in stale} | data)

    return replace(recipe, steps=tuple(map(changed, recipe.steps)))


def _with_spares(
    model: PlantNetwork, recipe: Recipe, like: Mapping[str, str]
) -> tuple[Recipe, set[str]]:
    """A copy of a standby unit joins its group as the last spare. Also gives those copies."""
    groups = {
        place: list(step.arguments["members"])
        for place, step in enumerate(recipe.steps)
        if step.kind == "standby"
    }
    copies = []
    for name, original in like.items():
        for members in (each for each in groups.values() if original in each):
            members.append(name)
            copies.append(Step("copy", {"component": name, "like": original}))
    if not copies:
        return recipe, set()
    originals = {step.arguments["like"] for step in copies} & model.plant.components.keys()
    links = {link for name in originals for link in chain_of(model, name)}
    if by_hand := [cpd.variable for cpd in recipe.replaced if cpd.variable in links]:
        raise UnsupportedError(
            f"the CPD of {listing(by_hand)} was set by hand, so its standby group cannot take "
            "another unit; make the copy first"
        )
    steps = [
        Step(kind, {**arguments, "members": tuple(groups[place])} if place in groups else arguments)
        for place, (kind, arguments) in enumerate(recipe.steps)
    ] + copies
    ordered = tuple(steps[place] for place in standby_last(steps))
    return replace(recipe, steps=ordered), {step.arguments["component"] for step in copies}


def following_system(model: PlantNetwork, just_given: Collection[Hashable]) -> PlantNetwork | None:
    """After a ``SystemCPD`` was replaced by hand: the model with all else on its plant too.

    None if nothing is left behind; or, with a warning, if the model cannot be built again.
    """
    ledger, system = ledger_of(model), system_cpd(model)
    old, ledger.plant = ledger.plant, system.plant
    if old is None or is_same_layout(old, system.plant):
        return None
    stale: list[Hashable] = [
        name
        for name, component in system.plant.components.items()
        if name in old.components
        and name not in just_given
        and component.states != old.components[name].states
    ]
    stale += [
        cpd.variable
        for cpd in model.cpds
        if isinstance(cpd, FlowCPD) and is_same_layout(cpd.plant, old)
    ]
    if not stale:
        return None
    if old.components.keys() == system.plant.components.keys():
        with suppress(InputError, UnsupportedError):
            as_it_was = model.copy()
            check_standard(model)
            with silenced():
                store_cpd(as_it_was, SystemCPD(old, system.target))
            return on_plant(as_it_was, system.plant.with_settings(target=system.target))
    warn(
        f"{listing(stale)} still follows the plant that the model was made from, not that of the "
        "new SystemCPD; use model.with_plant(plant) to carry a model over to an edited plant"
    )
    return None


def _likenesses(old: Plant, plant: Plant, given: Mapping[str, str]) -> dict[str, str]:
    """Those given, and each new duplicate's. An original that is itself new comes first."""
    like = {
        copy: original
        for copy, original in history_of(plant).originals.items()
        if copy not in old.components and original in plant.components
    } | dict(given)
    for name, original in like.items():
        component_of(plant, name), component_of(plant, original)
    graph = nx.DiGraph((original, name) for name, original in like.items())
    if not nx.is_directed_acyclic_graph(graph):
        raise InputError("like= goes round in a circle; name a component that has its causes")
    return dict(sorted(like.items(), key=lambda pair: len(nx.ancestors(graph, pair[0]))))


def _warn_of_missing_causes(model: PlantNetwork, new: list[str]) -> None:
    """A new component that escapes its neighbours' causes looks far better than it would be."""
    cure = "give like= a component whose causes it shares"
    hazards = [
        node
        for node, role in ledger_of(model).roles.items()
        if role.kind in (Kind.HAZARD, Kind.INTENSITY)
    ]
    immune = [name for name in new if hazards and nx.ancestors(model, name).isdisjoint(hazards)]
    if immune:
        warn(f"the new component {listing(immune)} is exposed to no hazard; {cure}")
    exposed = set(new).difference(immune)
    if not exposed:
        return
    spared = _usual_causes_escaped(model, exposed, new)
    if names := [name for name in new if spared.get(name)]:
        causes = sorted(set().union(*spared.values()), key=str)
        warn(
            f"the new component {listing(names)} is not struck by {listing(causes)}, as others of "
            f"its stage are; if it should be, {cure}"
        )


def _warn_of_perfect_additions(model: PlantNetwork, plant: Plant) -> None:
    """A new station or pipe without a component escapes every cause that strikes its like."""
    old, struck = model.plant, set(ledger_of(model).owners.values())
    exposed = {
        (each.kind, getattr(each, "stage", None))
        for name in struck & old.components.keys()
        for each in governed_by(old)[name]
    }
    added: list[Node | Pipe] = [node for name, node in plant.nodes.items() if name not in old.nodes]
    added += [
        pipe
        for name, pipe in plant.pipes.items()
        if name not in old.pipes and pipe.source in old.nodes and pipe.destination in old.nodes
    ]
    if immune := [
        each.id
        for each in added
        if each.component is None and (each.kind, getattr(each, "stage", None)) in exposed
    ]:
        warn(
            f"the new {listing(immune)} has no component, so no hazard or support asset reaches it "
            "as they do its like; give it a failure_probability, even 0"
        )


def _usual_causes_escaped(
    model: PlantNetwork, names: set[str], new: list[str]
) -> dict[str, set[Hashable]]:
    """For each name, what strikes half the old components of its stage and kind, but not it."""
    spared: dict[str, set[Hashable]] = {}
    for stage, kind in product(range(1, model.plant.stage_count + 1), ("station", "pipe")):
        alike = _selected(model.plant, stage, kind)
        if newcomers := alike & names:
            peers = alike.difference(new)
            counts = Counter(cause for peer in peers for cause in direct_causes(model, peer))
            usual = {cause for cause, count in counts.items() if 2 * count >= len(peers)}
            for name in newcomers:
                spared.setdefault(name, set()).update(usual - direct_causes(model, name))
    return spared


def _selected(plant: Plant, stage: int, kind: str) -> set[str]:
    try:
        return set(plant.select(stage=stage, kind=kind))
    except InputError:
        return set()


def _following(cpd: TabularCPD, old: Plant, new: Plant) -> TabularCPD:
    """A further target on the same plant moves to the new one."""
    return SystemCPD(new, cpd.target, variable=cpd.variable) if follows_plant(cpd, old) else cpd


def _warn_of_ignored_probabilities(model: PlantNetwork, plant: Plant, recipe: Recipe) -> None:
    old, by_hand = model.plant.components, {cpd.variable for cpd in recipe.replaced}
    if ignored := [
        name
        for name, component in plant.components.items()
        if name in old
        and component.states != old[name].states
        and (
            chain_of(model, name)[-1] in by_hand
            or ledger_of(model).taken_from_own.get(name, 0) is None
        )
    ]:
        warn(
            f"the new probability of {listing(ignored)} has no effect on its own failures, because "
            "its CPD was set by hand or a hazard has own_failures=False"
        )
