"""Folders in the JSON form of Byun and Lee's data sets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bnplant.errors import InputError, is_number, is_whole, listing, unknown, warn
from bnplant.io.modelfile.yaml_and_json import as_typed, plain, read_document
from bnplant.plant.checks import find_faults
from bnplant.plant.edits import limit
from bnplant.plant.elements import FAILED, WORKING, Component, Node, Pipe, State
from bnplant.plant.plant import Plant


def read_authors_folder(folder: Path, probabilities: str | None, encoding: str | None) -> Plant:
    files = {path.name.casefold(): path for path in folder.iterdir()}
    wanted = probabilities or "probs.json"
    chosen = files.get(wanted.casefold()) or files.get(f"{wanted.casefold()}.json") or Path(wanted)
    if not chosen.is_file():
        choices = sorted(
            path.name
            for name, path in files.items()
            if name.endswith(".json") and name not in ("nodes.json", "edges.json")
        )
        raise InputError(f"{folder}: {unknown('probability file', wanted, choices)}")
    paths: dict[type, Path] = {
        Node: files["nodes.json"],
        Pipe: files.get("edges.json", folder / "edges.json"),
        Component: chosen,
    }

    nodes, ignored = [], []
    for name, entry in _entries(paths[Node], encoding, ("station_stage", "capacity", "comp_id")):
        stage, capacity, component = (
            _whole(entry["station_stage"]),
            plain(entry["capacity"]),
            as_typed(entry["comp_id"]),
        )
        if stage is None and component is None and capacity is not None:
            ignored.append(name)
            capacity = None
        nodes.append(
            Node(
                name,
                stage,
                limit(capacity),
                component,
                "",
                plain(entry.get("x")),
                plain(entry.get("y")),
            )
        )
    pipes = []
    for name, entry in _entries(
        paths[Pipe], encoding, ("from", "to", "transition_start_stage", "capacity", "comp_id")
    ):
        stages, directed = entry["transition_start_stage"], entry.get("directed", True)
        if not isinstance(directed, bool):
            raise InputError(
                f"{paths[Pipe]}: {name!r}: 'directed' must be true or false, not {directed!r}"
            )
        stages = tuple(map(_whole, stages if isinstance(stages, list) else [stages]))
        ends = as_typed(entry["from"]), as_typed(entry["to"])
        pipes.append(
            Pipe(
                name,
                *ends,
                stages,
                plain(entry["capacity"]),
                as_typed(entry["comp_id"]),
                not directed,
            )
        )
    components = [_component(chosen, name, entry) for name, entry in _entries(chosen, encoding, ())]

    if faults := list(find_faults(nodes, pipes, components)):
        raise InputError(
            *(f"{paths.get(type(fault.element), paths[Node])}: {fault}" for fault in faults)
        )
    if ignored:
        warn(
            f"{paths[Node]}: the capacity of junction {listing(ignored)} is ignored; in this "
            "format it counts only with a component"
        )
    return Plant(nodes, pipes, components, name=folder.resolve().name)


def _entries(
    path: Path, encoding: str | None, keys: tuple[str, ...]
) -> Iterator[tuple[str, dict[str, Any]]]:
    document = read_document(path, encoding)
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold an object with an entry for each id")
    for name, entry in document.items():
        if not isinstance(entry, dict):
            raise InputError(f"{path}: {name!r} must be an object")
        if missing := [key for key in keys if key not in entry]:
            raise InputError(
                f"{path}: {name!r} has no {listing(missing)}; add it, as null if it does not apply"
            )
        yield name, entry


def _whole(value: Any) -> Any:
    return (
        int(value)
        if is_whole(value) or (is_number(value) and math.isfinite(value) and value == int(value))
        else value
    )


def _component(path: Path, name: str, entry: dict[str, Any]) -> Component:
    try:
        rows = [plain(entry[str(state)]) for state in range(len(entry))]
        pairs = [(row["remaining_capacity_ratio"], row["p"]) for row in rows]
    except (KeyError, TypeError):
        raise InputError(
            f'{path}: {name!r} needs states "0", "1", ..., each with \'p\' and '
            "'remaining_capacity_ratio'"
        ) from None
    middle = (
        ["degraded"]
        if len(pairs) == 3
        else [f"degraded_{state}" for state in range(1, len(pairs) - 1)]
    )
    return Component(
        name,
        tuple(
            State(state, *pair)
            for state, pair in zip([FAILED, *middle, WORKING], pairs, strict=False)
        ),
    )
