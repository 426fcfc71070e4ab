"""A tree as a second deterministic node of a plant's network."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping

from bnplant.engines.roles import CAUSES
from bnplant.errors import InputError, errors_in, listing, unknown, warn
from bnplant.faulttree.gates import inputs_first
from bnplant.faulttree.tree import STATES, FaultTree, TreeCPD, notes_of
from bnplant.faulttree.tree_logic import Leaf, TreeLogic
from bnplant.network.causes.chains import states_of
from bnplant.network.cpds import check_standard, system_cpd, table_cpd
from bnplant.network.ledger import ledger_of
from bnplant.network.modes_apart import items_of
from bnplant.network.plant_network import PlantNetwork
from bnplant.network.tableless_network import put_node
from bnplant.plant.edits import free_name
from bnplant.plant.state_names import state_index

Match = tuple[Hashable, tuple[int, ...]]


def attach(
    model: PlantNetwork, tree: FaultTree, name: str, mapping: Mapping[str, str] | None
) -> tuple[dict[str, Match], list[str]]:
    """Add the node. Returns each event's match, and those that got nodes of their own instead."""
    if not isinstance(tree, FaultTree):
        raise InputError(f"expected a FaultTree, not {tree!r}")
    check_standard(model)
    if name in model:
        raise InputError(f"the name {name!r} is already taken; choose another")
    candidates = [*tree.events, *sorted(notes_of(tree).group_members)]
    matches = _root_cause_matches(model, tree)
    others = (event for event in candidates if event not in matches)
    matches = {event: match for event in others if (match := _match(model, event))} | matches
    for event, node in (mapping or {}).items():
        if event not in candidates:
            raise InputError(f"mapping: {unknown('basic event', event, candidates)}")
        with errors_in(f"mapping of {event!r}"):
            matches[event] = _match(model, node) or _refuse(model, node)
    if candidates and not matches:
        raise InputError(
            f"no event of the tree ({listing(candidates)}) is named like a component "
            f"({listing(model.plant.components)}); give a mapping from events to components"
        )
    if grouped := sorted(notes_of(tree).group_members & matches.keys()):
        warn(
            f"{listing(grouped)} fails as in the model, so the tree's own common-cause groups do "
            "not apply to it; use add_common_cause"
        )

    gates = {each: gate for each, gate in tree.gates.items() if each not in matches}
    used = list(inputs_first(gates, [tree.top]))
    unmatched = [event for event in used if event in tree.events and event not in matches]
    if valueless := [event for event in unmatched if math.isnan(tree.events[event])]:
        raise InputError(
            f"event {listing(valueless)} has no value, and matches nothing in the model; give it a "
            "value, or a mapping to a component"
        )
    if unmatched:
        warn(
            f"event {listing(unmatched)} matches nothing in the model, so it is independent, with "
            "the tree's own probability"
        )
    for event in unmatched:
        node, chance = free_name(f"{name}__{event}", model), tree.events[event]
        put_node(model, table_cpd(node, STATES, [chance, 1 - chance]))
        matches[event] = (node, (0,))
    matches = {event: matches[event] for event in used if event in matches}
    parents = {node: states_of(model, node) for node, _ in matches.values()}
    numbers = {node: number for number, node in enumerate(parents)}
    leaves = {event: Leaf(numbers[node], states) for event, (node, states) in matches.items()}
    logic = TreeLogic(
        gates, tree.top, leaves, tree.house_events, [len(each) for each in parents.values()]
    )
    put_node(model, TreeCPD(name, STATES, parents, logic))
    return matches, unmatched


def _match(model: PlantNetwork, name: object) -> Match | None:
    """A component or cause in its worst state, or ``node=state``."""
    if not isinstance(name, str):
        return None
    if name in model.plant.components:
        return name, (states_of(model, name).index(model.plant.components[name].states[0].name),)
    if name in ledger_of(model).roles and ledger_of(model).roles[name].kind in CAUSES:
        return name, ledger_of(model).roles[name].worst
    node, _, state = name.rpartition("=")
    if node in model:
        states = [str(each) for each in states_of(model, node)]
        return node, (state_index(node, states, state),)
    return None


def _root_cause_matches(model: PlantNetwork, tree: FaultTree) -> dict[str, Match]:
    """For the events that ``from_cut_sets`` names like ``x by quake (severe)`` or ``pumps: A+B``.

    The model has no node for damage alone, or for one failure mode. The victim's state serves,
    since the event is part of it.
    """
    matches: dict[str, Match] = {}
    items = items_of(model, system_cpd(model))
    for event in tree.events:
        plain = event.rpartition(" (")[0] if event.endswith(")") else event
        victim, _, causes = plain.partition(" by ")
        group, _, members = event.partition(": ")
        if event in model:
            continue
        cause = causes.partition(" and ")[0]
        # A second domino from one source is numbered.
        if causes and (cause in model or re.sub(r"_\d+$", "", cause) in model):
            match = _match(model, victim)
        elif group in model and members in (states := states_of(model, group)):
            match = group, (states.index(members),)
            if group in tree.events:  # Beside those, its own name is the event that fails them all.
                matches[group] = group, (len(states) - 1,)
        elif item := items.get(group):
            fractions = [state.fraction for state in item.states]
            modes = (mode for mode in item.modes if mode.name == members)
            match = next(((group, (fractions.index(mode.fraction),)) for mode in modes), None)
        else:
            match = _match(model, plain) if plain != event else None
        if match:
            matches[event] = match
    return matches


def _refuse(model: PlantNetwork, node: object) -> Match:
    raise InputError(
        f"{unknown('component', node, model.plant.components)}; for another node write 'node=state'"
    )
