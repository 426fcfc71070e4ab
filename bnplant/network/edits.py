"""A model on a changed plant, with its hazards, groups and hand-made nodes kept."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import networkx as nx

from bnplant.errors import InputError, UnsupportedError, listing, silenced, warn
from bnplant.network.chains import Step, chain_of, copy_causes, errors_in
from bnplant.network.cpds import SystemCPD
from bnplant.network.recipe import Recipe, build, recipe_of
from bnplant.network.roles import INTERNAL, Kind
from bnplant.network.selectors import in_plant, resolve, terms_of
from bnplant.plant import edits
from bnplant.plant.model import Plant

if TYPE_CHECKING:
    from bnplant.network.model import PlantNetwork


def duplicate(model: PlantNetwork, names: Iterable[str]) -> tuple[PlantNetwork, dict[str, str]]:
    plant, originals = edits.duplicate(model.plant, names)
    return on_plant(model, plant, originals), originals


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
        recipe = _without(model, recipe, plant, gone)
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
        if name in old and _causes(changed, name) != _causes(model, name) - gone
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


def without_cause(model: PlantNetwork, name: Any) -> PlantNetwork:
    recipe = recipe_of(model)
    steps = tuple(step for step in recipe.steps if step.arguments.get("name") != name)
    replaced = tuple(cpd for cpd in recipe.replaced if cpd.variable != name)
    try:
        with silenced():
            return build(type(model), replace(recipe, steps=steps, replaced=replaced))
    except InputError as error:
        raise InputError(
            f"{name!r} cannot be removed while something depends on it ({error})"
        ) from None


def _following(cpd: Any, old: Plant, new: Plant) -> Any:
    """A further target on the same plant moves to the new one."""
    follows = isinstance(cpd, SystemCPD) and cpd.plant == old and cpd._is_standard
    return SystemCPD(new, cpd.target, variable=cpd.variable) if follows else cpd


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


def _causes(model: PlantNetwork, component: str) -> set[Any]:
    """The causes that strike it directly. Residuals are left out, as their names may change."""
    parents = {parent for link in chain_of(model, component) for parent in model.predecessors(link)}
    return {
        node for node in parents if node not in model._owners and model._roles.get(node) != INTERNAL
    }


def _without(model: PlantNetwork, recipe: Recipe, plant: Plant, gone: set[str]) -> Recipe:
    """The recipe with no mention of removed components. A copy takes its original's place."""
    copies = {
        step.arguments["component"]: step.arguments["like"]
        for step in recipe.steps
        if step.kind == "copy"
    }
    heirs: dict[str, str] = {}
    for component, original in copies.items():
        while component not in gone and original in gone:
            heirs.setdefault(original, component)
            original = copies.get(original, "")
    pruner = _Pruner(model, plant, gone, heirs, set(copies))
    kept: list[Step] = []
    for step in recipe.steps:
        if step.kind != "copy":
            kept += filter(None, [pruner.step(step)])
            continue
        pruner.unborn.remove(step.arguments["component"])
        component, original = (heirs.get(name, name) for name in step.arguments.values())
        if component not in gone and component != original:
            kept.append(Step("copy", {"component": component, "like": original}))

    lost = gone | {link for link, owner in model._owners.items() if owner in gone}
    for cpd in (*recipe.added, *recipe.replaced):
        if (
            _following(cpd, model.plant, plant) is cpd
            and cpd.variable not in lost
            and (parents := lost.intersection(cpd.variables))
        ):
            raise InputError(
                f"the CPD of {cpd.variable!r} depends on {listing(parents)}, which would be "
                "removed; remove or change that node first"
            )
    return replace(
        recipe,
        steps=tuple(kept),
        replaced=tuple(cpd for cpd in recipe.replaced if cpd.variable not in lost),
    )


class _Pruner:
    def __init__(
        self,
        model: PlantNetwork,
        plant: Plant,
        gone: set[str],
        heirs: dict[str, str],
        unborn: set[str],
    ) -> None:
        self.model, self.plant, self.gone, self.heirs, self.unborn = (
            model,
            plant,
            gone,
            heirs,
            unborn,
        )

    @property
    def inheriting(self) -> dict[str, str]:
        """A copy shares only the causes that its original had when it was made."""
        return {original: heir for original, heir in self.heirs.items() if heir in self.unborn}

    def step(self, step: Step) -> Step | None:
        arguments = dict(step.arguments)
        for key in ("effects", "fragilities"):
            if arguments.get(key):
                pruned = (
                    (self.selector(selector), value) for selector, value in arguments[key].items()
                )
                arguments[key] = {}
                for selector, value in pruned:
                    if selector:
                        arguments[key].pop(selector, None)  # A later entry must stay later.
                        arguments[key][selector] = value
        if arguments.get("zones"):
            arguments["zones"] = {
                zone: kept
                for zone, each in arguments["zones"].items()
                if (kept := self.selector(each))
            }
        if arguments.get("correlation") and not arguments["zones"]:
            names, heirs = arguments["correlation"]["names"], self.inheriting
            arguments["correlation"] = {
                **arguments["correlation"],
                "names": [heirs.get(name, name) for name in names],
            }
        if step.kind == "common_cause":
            arguments |= self._group_as_it_was(arguments)
        for key in ("dependants", "members", "neighbours"):
            if key in arguments:
                arguments[key] = self.selector(arguments[key])
        if "of" in arguments:
            arguments["of"] = tuple(node for node in arguments["of"] if node not in self.gone)
        emptied = any(
            key in arguments and not arguments[key] for key in ("members", "neighbours", "of")
        )
        return (
            None if emptied or arguments.get("source") in self.gone else Step(step.kind, arguments)
        )

    def selector(self, selector: Any) -> Any:
        terms: list[str] = []
        heirs = self.inheriting
        for term in terms_of(selector):
            matched = resolve(self.model, term)
            if not heirs.keys().isdisjoint(matched) or not self._still_matches(term):
                # A pattern never reached the copies that were made after its step.
                matched = [name for name in matched if name == term or name not in self.unborn]
                terms += [
                    heirs.get(name, name)
                    for name in matched
                    if name not in self.gone or name in heirs
                ]
            else:
                terms.append(term)
        return selector if isinstance(selector, str) and terms == [selector] else tuple(terms)

    def _group_as_it_was(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """The rest of a group keeps its common events, whose size a lost member may have set."""
        components, members = self.model.plant.components, arguments["members"]
        chances = {
            name: components[name].failure_probability if name in components else 1.0
            for name in members
        }
        lost = [chances.pop(name) for name in members if name in self.gone]
        if not lost:
            return {}
        least, cap = min(lost), arguments["total"]
        sets_it = least < min(*chances.values(), 1.0, 1.0 if cap is None else cap)
        return {"size": arguments["size"] or len(members), "total": least if sets_it else cap}

    def _still_matches(self, term: str) -> bool:
        try:
            return not self.unborn.issuperset(in_plant(self.plant, term))
        except InputError:
            return False
