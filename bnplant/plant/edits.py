"""Changes to a plant. Each returns a new one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, TypeVar

from bnplant.errors import InputError, is_whole, unknown, warn
from bnplant.plant.access import component_of, governed_by, history_of, replaced
from bnplant.plant.doubts import warn_of_doubts
from bnplant.plant.elements import (
    Component,
    Node,
    Pipe,
    make_component,
    with_failure_probability,
)

if TYPE_CHECKING:
    from bnplant.plant.plant import Plant

Element = TypeVar("Element", Node, Pipe)


def limit(capacity: float | None) -> float:
    return math.inf if capacity is None else capacity


def free_name(wanted: str, taken: Container[object]) -> str:
    """``wanted``, with a number after it if that is needed to make it new."""
    if wanted not in taken:
        return wanted
    return next(name for number in count(2) if (name := f"{wanted}_{number}") not in taken)


def draft_pipe(
    taken: Container[str],
    name: str | None,
    source: str,
    destination: str,
    stages: int | Iterable[int] | None,
    capacity: float | None,
    component: str | None,
    two_way: bool,
    description: str,
) -> Pipe:
    """A pipe from a user's arguments. Its stages are empty if ``with_stages`` is to find them."""
    if name is None:
        name = free_name(f"{source}-{destination}", taken)
    if stages is None:
        stages = ()
    listed = (
        tuple(stages) if isinstance(stages, Iterable) and not isinstance(stages, str) else (stages,)
    )
    return Pipe(
        name, source, destination, listed, limit(capacity), component, bool(two_way), description
    )


def with_stages(pipe: Pipe, nodes: Mapping[str, Node], last_stage: int) -> Pipe:
    """Fill in the stages where the pipe's ends leave no choice."""
    if pipe.stages:
        return pipe
    tail, head = (
        node.stage if (node := nodes.get(str(end))) and is_whole(node.stage) else None
        for end in (pipe.source, pipe.destination)
    )
    if tail is None and head is None:
        return replace(pipe, stages=(1,)) if last_stage == 2 else pipe
    directions = [(tail, head), (head, tail)] if pipe.two_way else [(tail, head)]
    stages = {leaves or (enters or 0) - 1 for leaves, enters in directions}
    # A pipe drawn backwards has no possible stage. Giving it one lets the warning name it.
    return replace(pipe, stages=tuple(sorted(m for m in stages if 1 <= m < last_stage)) or (1,))


def own_component(
    element: Element, failure_probability: float | None
) -> tuple[Element, list[Component]]:
    """Give an element its own component, under its id unless it names another."""
    if failure_probability is None:
        return element, []
    name = element.id if element.component is None else element.component
    return replace(element, component=name), [make_component(name, failure_probability)]


def duplicate(plant: Plant, names: Iterable[str]) -> tuple[Plant, dict[str, str]]:
    """The new plant, and the original of each copied component by the copy's name."""
    nodes, pipes, components = dict(plant.nodes), dict(plant.pipes), dict(plant.components)
    nodes_of, pipes_of, pipes_at = defaultdict(list), defaultdict(list), defaultdict(list)

    def index(pipe: Pipe) -> None:
        pipes_of[pipe.component].append(pipe)
        pipes_at[pipe.source].append(pipe)
        pipes_at[pipe.destination].append(pipe)

    for node in nodes.values():
        nodes_of[node.component].append(node)
    for pipe in pipes.values():
        index(pipe)

    originals, offset = {}, _drawing_offset(plant)
    for name in names:
        copy = free_name(f"{name}_copy", components)
        components[copy] = replace(component_of(plant, name), id=copy)
        originals[copy] = name
        twins = {}
        for node in nodes_of[name]:
            twins[node.id] = twin = free_name(f"{node.id}_copy", nodes)
            x, y = (None if value is None else value + offset for value in (node.x, node.y))
            nodes[twin] = replace(node, id=twin, component=copy, x=x, y=y)
        attached = [pipe for node in twins for pipe in pipes_at[node]]
        for pipe in dict.fromkeys(pipes_of[name] + attached):
            new = replace(
                pipe,
                id=free_name(f"{pipe.id}_copy", pipes),
                source=twins.get(pipe.source, pipe.source),
                destination=twins.get(pipe.destination, pipe.destination),
                component=copy if pipe.component == name else pipe.component,
            )
            pipes[new.id] = new
            index(new)
    changed = replaced(
        plant, nodes=nodes.values(), pipes=pipes.values(), components=components.values()
    )
    history_of(changed).originals.update(originals)
    return changed, originals


def _drawing_offset(plant: Plant) -> float:
    """How far from its original a copied node is drawn: a third of the shortest pipe."""
    ends = (
        (plant.nodes[pipe.source], plant.nodes[pipe.destination]) for pipe in plant.pipes.values()
    )
    lengths = (math.hypot((a.x or 0) - (b.x or 0), (a.y or 0) - (b.y or 0)) for a, b in ends)
    return min((length for length in lengths if length), default=1.0) / 3


def remove(plant: Plant, names: Iterable[str]) -> Plant:
    gone = {component_of(plant, name).id for name in names}
    nodes = {name: node for name, node in plant.nodes.items() if node.component not in gone}
    pipes = [
        pipe
        for pipe in plant.pipes.values()
        if pipe.component not in gone and pipe.source in nodes and pipe.destination in nodes
    ]
    in_use = {node.component for node in nodes.values()} | {pipe.component for pipe in pipes}
    components = [
        component
        for name, component in plant.components.items()
        if name in in_use or not (name in gone or governed_by(plant)[name])
    ]
    for stage in range(1, plant.stage_count + 1):
        if not any(node.stage == stage for node in nodes.values()):
            raise InputError(
                f"removing {', '.join(sorted(gone))} would leave stage {stage} without a station"
            )
    return replaced(plant, nodes=nodes.values(), pipes=pipes, components=components)


def add_station(
    plant: Plant,
    station: Node,
    fed_by: Iterable[str],
    feeds: Iterable[str],
    failure_probability: float | None,
) -> Plant:
    station, own = own_component(station, failure_probability)
    nodes, pipes = {**plant.nodes, station.id: station}, dict(plant.pipes)
    last_stage = max(
        plant.stage_count, station.stage if station.stage and is_whole(station.stage) else 0
    )
    runs = [(other, station.id) for other in _names(fed_by)]
    runs += [(station.id, other) for other in _names(feeds)]
    for source, destination in runs:
        pipe = draft_pipe(pipes, None, source, destination, None, None, None, False, "")
        pipes[pipe.id] = with_stages(pipe, nodes, last_stage)
    return replaced(
        plant,
        nodes=[*plant.nodes.values(), station],
        pipes=pipes.values(),
        components=[*plant.components.values(), *own],
    )


def _names(names: Iterable[str]) -> Iterable[str]:
    return [names] if isinstance(names, str) else names


def add_pipe(plant: Plant, pipe: Pipe, failure_probability: float | None) -> Plant:
    pipe, own = own_component(
        with_stages(pipe, plant.nodes, plant.stage_count), failure_probability
    )
    return replaced(
        plant, pipes=[*plant.pipes.values(), pipe], components=[*plant.components.values(), *own]
    )


def with_capacity(plant: Plant, name: str, capacity: float | None) -> Plant:
    if name in plant.nodes and name in plant.pipes:
        raise InputError(f"{name!r} is both a node and a pipe; rename one of them")
    named = plant.nodes.get(name) or plant.pipes.get(name)
    if named is None and name not in plant.components:
        raise InputError(
            unknown(
                "node, pipe or component", name, [*plant.nodes, *plant.pipes, *plant.components]
            )
        )
    chosen = {named} if named else set(governed_by(plant)[name])

    def changed(elements: Iterable[Element]) -> list[Element]:
        return [
            replace(each, capacity=limit(capacity)) if each in chosen else each for each in elements
        ]

    return replaced(plant, nodes=changed(plant.nodes.values()), pipes=changed(plant.pipes.values()))


def with_probability(plant: Plant, name: str, failure_probability: float) -> Plant:
    component = component_of(plant, name)
    changed = with_failure_probability(component, failure_probability)
    if component.failure_rate is not None or component.mtbf is not None:
        warn(
            f"{name!r} now has a fixed probability in place of its rate, and so no longer changes "
            "with time; use with_reliability to change the rate or the repair time"
        )
    return replaced(plant, components={**plant.components, name: changed}.values())


def with_reliability(plant: Plant, name: str, data: Mapping[str, float | None]) -> Plant:
    component, given = (
        component_of(plant, name),
        {key: each for key, each in data.items() if each is not None},
    )
    if not given:
        raise InputError("give a failure_rate, a mission_time, an mtbf or an mttr")
    for pair in (("failure_rate", "mission_time"), ("mtbf", "mttr")):
        if not given.keys().isdisjoint(pair):
            given = {key: getattr(component, key) for key in pair} | given
    rated = make_component(name, **given)  # type: ignore[arg-type]
    states = with_failure_probability(component, rated.failure_probability).states
    changed = replace(rated, states=states, description=component.description)
    return warn_of_doubts(replaced(plant, components={**plant.components, name: changed}.values()))
