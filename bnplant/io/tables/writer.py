"""A plant as the tables that ``tables.py`` reads back."""

from __future__ import annotations

import math
from typing import Any

from bnplant.errors import InputError
from bnplant.io.tables.columns import FORMAT_VERSION, NEVER, RELIABILITY
from bnplant.plant.doubts import odd_stations
from bnplant.plant.elements import Component, make_component
from bnplant.plant.plant import Plant

Rows = list[list[Any]]


def plant_tables(plant: Plant, *, every_column: bool = False) -> dict[str, Rows]:
    """Each table with its header. Optional columns that would be empty are left out by default."""
    nodes = [
        {
            "id": node.id,
            "stage": node.stage,
            "capacity": None if node.capacity == math.inf else float(node.capacity),
            "component": node.component,
            "stage_name": plant.stage_names.get(node.stage or 0),
            "description": node.description,
            "x": node.x,
            "y": node.y,
        }
        for node in plant.nodes.values()
    ]
    if odd_stations(plant):  # Left blank, they would read as a slip.
        for row in nodes:
            row["failure_probability"] = NEVER if row["stage"] and not row["component"] else None
    pipes = [
        {
            "id": pipe.id,
            "from": pipe.source,
            "to": pipe.destination,
            "stages": " ".join(map(str, pipe.stages)),
            "capacity": "unlimited" if pipe.capacity == math.inf else float(pipe.capacity),
            "component": pipe.component,
            "two_way": "yes" if pipe.two_way else None,
            "description": pipe.description,
        }
        for pipe in plant.pipes.values()
    ]
    components, states = [], []
    for component in plant.components.values():
        data = short_form(component)
        listed = component.states if data is None else component.states[1:-1]
        fraction = probability = None
        if data is not None and [state.name for state in listed] == ["degraded"]:
            fraction, probability, listed = listed[0].fraction, listed[0].probability, ()
        components.append(
            {
                "id": component.id,
                **{column: (data or {}).get(column) for column in RELIABILITY},
                "degraded_fraction": fraction,
                "degraded_probability": probability,
                "description": component.description,
            }
        )
        states += [
            [component.id, state.name, state.fraction, state.probability] for state in listed
        ]
    settings = {
        "format_version": FORMAT_VERSION,
        "name": plant.name,
        "target": plant.target,
        "node_limit": plant.node_limit,
    }
    tables: dict[str, Rows] = {
        "nodes": _rows(nodes, ["id", "stage", "capacity", "component"], every_column),
        "pipes": _rows(
            pipes, ["id", "from", "to", "stages", "capacity", "component"], every_column
        ),
        "components": _rows(components, ["id", "failure_probability"], every_column),
        "settings": [["setting", "value"], *map(list, settings.items())],
    }
    if states:
        tables["states"] = [["component", "state", "fraction", "probability"], *states]
    return tables


def short_form(component: Component) -> dict[str, Any] | None:
    """The arguments that make exactly this component, or None if only its states describe it."""
    data: dict[str, Any] = {
        key: value for key in RELIABILITY[1:] if (value := getattr(component, key)) is not None
    }
    data = data or {"failure_probability": component.failure_probability}
    if middle := component.states[1:-1]:
        data["degraded"] = {state.name: (state.fraction, state.probability) for state in middle}
    try:
        return (
            data
            if make_component(component.id, description=component.description, **data) == component
            else None
        )
    except InputError:
        return None


def _rows(records: list[dict[str, Any]], always: list[str], every_column: bool) -> Rows:
    columns = [
        column
        for column in (records[0] if records else always)
        if every_column
        or column in always
        or any(record[column] not in (None, "") for record in records)
    ]
    return [columns, *([record[column] for column in columns] for record in records)]
