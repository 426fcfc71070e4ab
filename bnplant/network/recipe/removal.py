"""A recipe without some of its components, or without one of its causes."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pgmpy.factors.discrete import TabularCPD

from bnplant.engines.roles import Kind
from bnplant.errors import InputError, UnsupportedError, listing, silenced
from bnplant.network.causes.chains import chain_of, direct_causes, renamed
from bnplant.network.causes.selectors import Selector, in_plant, resolve, terms_of
from bnplant.network.cpds import follows_plant
from bnplant.network.ledger import Step, ledger_of
from bnplant.network.recipe.replay import Recipe, build, recipe_of
from bnplant.plant.plant import Plant

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork


def without_cause(model: PlantNetwork, name: Hashable) -> PlantNetwork:
    recipe = recipe_of(model)
    steps = tuple(step for step in recipe.steps if step.arguments.get("name") != name)
    if name in {cpd.variable for cpd in recipe.replaced} and ledger_of(model).roles[name].kind in (
        Kind.COMMON_CAUSE,
        Kind.STANDBY,
    ):
        raise UnsupportedError(
            f"{name!r} shares out probabilities that were set by hand; build the model again "
            "without it"
        )
    replaced = _unchained(model, [cpd for cpd in recipe.replaced if cpd.variable != name], {name})
    try:
        with silenced():
            return build(type(model), replace(recipe, steps=steps, replaced=replaced))
    except InputError as error:
        raise InputError(
            f"{name!r} cannot be removed while something depends on it ({error})"
        ) from None


def without_components(model: PlantNetwork, recipe: Recipe, plant: Plant, gone: set[str]) -> Recipe:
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

    lost = gone | {link for link, owner in ledger_of(model).owners.items() if owner in gone}
    for cpd in (*recipe.added, *recipe.replaced):
        if (
            not follows_plant(cpd, model.plant)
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
        replaced=_unchained(
            model, [cpd for cpd in recipe.replaced if cpd.variable not in lost], gone
        ),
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

    def selector(self, selector: Selector) -> Selector:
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


def _unchained(
    model: PlantNetwork, by_hand: list[TabularCPD], lost_causes: Collection[Hashable]
) -> tuple[TabularCPD, ...]:
    """Where a target loses its last cause, the CPD of its own failure becomes its CPD again."""
    kept = []
    for cpd in by_hand:
        target = ledger_of(model).owners.get(cpd.variable)
        is_own = target is not None and chain_of(model, target)[-1] == cpd.variable
        freed = (
            target is not None
            and is_own
            and direct_causes(model, target) <= {*lost_causes, *cpd.variables}
        )
        kept.append(renamed(cpd, {cpd.variable: target}) if freed else cpd)
    return tuple(kept)
