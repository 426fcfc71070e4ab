"""A model as the helper calls that made it, and whatever its user changed by hand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from pgmpy.factors.discrete import TabularCPD

from bnplant.engines.roles import INTERNAL, Kind
from bnplant.errors import InputError, errors_in, silenced, unknown, warn
from bnplant.network.causes.chains import copy_causes
from bnplant.network.causes.hazards import responses_in
from bnplant.network.causes.selectors import terms_of
from bnplant.network.cpds import SYSTEM, TablelessCPD, check_standard
from bnplant.network.ledger import Step, ledger_of
from bnplant.network.tableless_network import put_node, store_cpd
from bnplant.plant.plant import Plant

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

# Where in a file a step is; given None, the file itself.
Locate = Callable[[int | None], str]


@dataclass(frozen=True)
class Recipe:
    """``added`` are the user's own nodes. ``replaced`` override what the plant and steps give."""

    plant: Plant
    target: float
    steps: tuple[Step, ...] = ()
    added: tuple[TabularCPD, ...] = ()
    replaced: tuple[TabularCPD, ...] = ()
    removed: tuple[Hashable, ...] = ()
    latents: frozenset[Hashable] = frozenset()
    # The target of each link that the steps alone do not make, as after a CPD was set by hand.
    links: Mapping[Hashable, str] = field(default_factory=dict)
    warned: frozenset[str] = frozenset()
    coming: tuple[Step, ...] = ()  # Not to be taken, but an intensity's levels must suit them.
    age: float | None = None  # The time since all was new, for supports and standby groups.


def recipe_of(model: PlantNetwork) -> Recipe:
    model.check_model()
    check_standard(model)
    plant = model.plant
    made = {SYSTEM, *plant.components, *ledger_of(model).roles, *ledger_of(model).owners}
    added = tuple(cpd for cpd in model.cpds if cpd.variable not in made)
    steps = tuple(ledger_of(model).steps)
    with silenced():
        plain = _replay(type(model), Recipe(plant, model.target, steps, added), as_in=model)
    replaced = tuple(
        cpd
        for cpd in model.cpds
        if cpd.variable in made
        and not (cpd.variable in plain and _same(cpd, plain.get_cpds(cpd.variable)))
    )
    removed = tuple(node for node in plain if node not in model)
    return Recipe(
        plant,
        model.target,
        tuple(ledger_of(model).steps),
        added,
        replaced,
        removed,
        frozenset(model.latents),
        {link: target for link, target in ledger_of(model).owners.items() if link not in plain},
        frozenset(ledger_of(model).warnings),
    )


def build(
    kind: type[PlantNetwork],
    recipe: Recipe,
    *,
    locate: Locate | None = None,
    unborn: Iterable[str] = (),
) -> PlantNetwork:
    """No selector matches the ``unborn`` components, which are to be copies.

    With ``locate`` the recipe is a user's file: errors say where, and doubts draw warnings.
    """
    model = _replay(kind, recipe, locate, unborn)
    with errors_in(locate(None) if locate else "the model"):
        given = [cpd.variable for cpd in (*recipe.added, *recipe.replaced)]
        if len(set(given)) < len(given):
            raise InputError(f"{max(given, key=given.count)!r} has two CPDs; keep one")
        for cpd in recipe.replaced:
            if cpd.variable not in model and cpd.variable not in recipe.links:
                raise InputError(f"an override is for an {unknown('node', cpd.variable, model)}")
        model.add_nodes_from(given)
        ledger_of(model).owners |= {
            link: target for link, target in recipe.links.items() if link in model
        }
        for cpd in (*recipe.added, *recipe.replaced):
            for parent in cpd.variables[1:]:
                if parent not in model:
                    raise InputError(
                        f"the CPD of {cpd.variable!r} depends on an "
                        f"{unknown('node', parent, model)}"
                    )
            put_node(model, cpd.copy())
        for node in recipe.removed:
            if node in model:
                model.remove_cpds(node)
                nx.DiGraph.remove_node(model, node)
                ledger_of(model).forget(node)
        model.latents = {node for node in recipe.latents if node in model}
        model.check_model()
    return model


def _replay(
    kind: type[PlantNetwork],
    recipe: Recipe,
    locate: Locate | None = None,
    unborn: Iterable[str] = (),
    as_in: PlantNetwork | None = None,
) -> PlantNetwork:
    model = kind.from_plant(recipe.plant, recipe.target)
    # Steps may name the user's nodes, whose own parents may not exist yet. Edges come last.
    for cpd in recipe.added:
        if cpd.variable in model:
            where = f"{locate(None)}: " if locate else ""
            raise InputError(
                f"{where}the name {cpd.variable!r} is already taken; choose another, or make that "
                "CPD an override"
            )
    for cpd in recipe.added:
        model.add_node(cpd.variable)
        store_cpd(model, cpd)
    ledger_of(model).unborn = {
        *unborn,
        *(step.arguments["component"] for step in recipe.steps if step.kind == "copy"),
    }
    ledger = ledger_of(model)
    ledger.replaying, ledger.already_warned = locate is None, recipe.warned
    ledger.age = recipe.age
    ledger.overridden = {cpd.variable for cpd in recipe.replaced}
    ledger.responses = responses_in((*recipe.steps, *recipe.coming))
    ledger.pinned = _pinned_states(recipe, as_in)
    for place in _order_of(recipe.steps):
        step_kind, arguments = recipe.steps[place]
        with errors_in(locate(place) if locate else "the model"):
            if step_kind == "copy":
                copy_causes(model, arguments["component"], arguments["like"])
            elif step_kind == "remove_node":
                model.remove_node(arguments["name"])
            else:
                getattr(model, f"add_{step_kind}")(**arguments)
    ledger.replaying, ledger.overridden, ledger.pinned = False, set(), {}
    return model


def with_levels_for(model: PlantNetwork, step: Step) -> PlantNetwork | None:
    """The model with levels that suit a coming hazard too, if that is given an intensity."""
    ledger, given = ledger_of(model), step.arguments["given"]
    known = [each.name for each in ledger.responses.get(given, ())]
    if (
        ledger.roles.get(given, INTERNAL).kind is not Kind.INTENSITY
        or step.arguments["name"] in known
    ):
        return None
    return rebuilt(model, replace(recipe_of(model), coming=(step,)))


def rebuilt(model: PlantNetwork, recipe: Recipe) -> PlantNetwork:
    """The model from a changed recipe, with only those warnings that it has not had."""
    with silenced() as messages:
        changed = build(type(model), recipe)
    for message in dict.fromkeys(messages):
        if message not in ledger_of(model).warnings:
            warn(message)
    ledger_of(changed).warnings = list(ledger_of(model).warnings)
    return changed


def standby_last(steps: Sequence[Step]) -> list[int]:
    """The steps' places, with those of standby groups, and of what needs them, at the end."""
    late: set[Hashable] = set()
    is_late = []
    for kind, arguments in steps:
        watched = arguments.get("of")
        needs = [
            arguments.get("given"),
            *(watched if isinstance(watched, list | tuple) else [watched]),
        ]
        is_late.append(kind == "standby" or not late.isdisjoint(needs))
        late.update([arguments["name"]] if is_late[-1] and "name" in arguments else [])
    return sorted(range(len(steps)), key=is_late.__getitem__)


def _order_of(steps: Sequence[Step]) -> list[int]:
    """A standby group runs on what common-cause groups leave of its units' rates."""
    kinds = [step.kind for step in steps]
    is_amiss = "standby" in kinds and "common_cause" in kinds[kinds.index("standby") :]
    return standby_last(steps) if is_amiss else list(range(len(steps)))


def _pinned_states(recipe: Recipe, as_in: PlantNetwork | None) -> dict[Hashable, list[set[str]]]:
    """With ``as_in``, every node is to have the states that it has in that model."""
    pinned = defaultdict(list)
    for cpd in (*recipe.added, *recipe.replaced) if as_in is None else as_in.cpds:
        for name in cpd.variables if as_in is None else [cpd.variable]:
            pinned[name].append(set(map(str, cpd.state_names[name])))
    for kind, arguments in recipe.steps:
        if kind == "sensor" and arguments.get("detects") is not None:
            for name in terms_of(arguments["of"]):
                pinned[name].append(set(map(str, np.ravel(arguments["detects"]).tolist())))
        elif kind == "intensity_hazard" and isinstance(arguments["intensity"], Mapping):
            pinned[arguments.get("given")].append(set(map(str, arguments["intensity"])))
    return pinned


def _same(first: TabularCPD, second: TabularCPD) -> bool:
    if isinstance(first, TablelessCPD) or isinstance(second, TablelessCPD):
        return type(first) is type(second) and first == second
    return (
        first.variables == second.variables
        and all(
            list(first.state_names[name]) == list(second.state_names[name])
            for name in first.variables
        )
        and np.array_equal(first.values, second.values)
    )
