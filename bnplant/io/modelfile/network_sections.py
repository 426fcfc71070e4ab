"""The rest of the model file: helper calls and the user's own CPDs."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pgmpy.factors.discrete import TabularCPD
from scipy import stats

from bnplant.errors import InputError, UnsupportedError, errors_in, is_number, listing, unknown
from bnplant.io.modelfile.plant_sections import plant_document
from bnplant.io.modelfile.yaml_and_json import Inline, as_typed, locate, plain
from bnplant.network.cpds import TablelessCPD, table_cpd
from bnplant.network.ledger import Step
from bnplant.network.plant_network import PlantNetwork
from bnplant.network.recipe.replay import Recipe, build, recipe_of
from bnplant.plant.plant import Plant

_NAMES = (
    "name",
    "given",
    "dependants",
    "depends_on",
    "members",
    "source",
    "neighbours",
    "of",
    "component",
    "like",
    "type",
    "description",
)
_BY_SELECTOR = {"effects": "probabilities", "fragilities": "curves"}


def model_from_document(
    path: Path, document: dict[str, Any], plant: Plant, target: float
) -> PlantNetwork:
    def section(name: str, read: Any) -> tuple[Any, ...]:
        items = []
        for place, entry in enumerate(document.get(name, ())):
            with errors_in(locate(path, document, [name, place])):
                items.append(read(entry))
        return tuple(items)

    recipe = Recipe(
        plant,
        target,
        section("steps", _read_step),
        section("cpds", _read_cpd),
        section("overrides", _read_cpd),
        section("removed", as_typed),
        frozenset(section("latents", as_typed)),
        {
            as_typed(each["node"]): as_typed(each["link_of"])
            for each in document.get("overrides", ())
            if "link_of" in each
        },
    )
    return build(
        PlantNetwork,
        recipe,
        locate=lambda step: locate(path, document, [] if step is None else ["steps", step]),
    )


def model_document(model: PlantNetwork) -> dict[str, Any]:
    recipe = recipe_of(model)
    sections = {
        "steps": [_step_entry(step) for step in recipe.steps],
        "cpds": [_cpd_entry(cpd) for cpd in recipe.added],
        "overrides": [
            _cpd_entry(cpd)
            | ({"link_of": recipe.links[cpd.variable]} if cpd.variable in recipe.links else {})
            for cpd in recipe.replaced
        ],
        "removed": list(recipe.removed),
        "latents": sorted(recipe.latents, key=str),
    }
    document = plant_document(recipe.plant.with_settings(target=recipe.target))
    return document | {name: entries for name, entries in sections.items() if entries}


def _read_step(entry: dict[str, Any]) -> Step:
    arguments = {
        key: as_typed(value) if key in _NAMES else plain(value)
        for key, value in entry.items()
        if key != "kind"
    }
    for key, field in _BY_SELECTOR.items():
        if key in entry:
            arguments[key] = {
                as_typed(each["components"]): plain(each[field]) for each in entry[key]
            }
            if len(arguments[key]) < len(entry[key]):
                raise InputError(f"two {key} have the same components; keep one")
    if "zones" in entry:
        arguments["zones"] = {zone: as_typed(selector) for zone, selector in entry["zones"].items()}
    if "correlation" in entry:
        arguments["correlation"]["names"] = as_typed(entry["correlation"]["names"])
    if entry["kind"] == "intensity_hazard":
        wanted, other = (
            ("intensities", "intensity") if "given" in entry else ("intensity", "intensities")
        )
        if wanted not in entry or other in entry:
            raise InputError(
                "give 'intensity', or 'given' with 'intensities' for each of that node's states"
            )
        given = arguments.pop(wanted)
        arguments["intensity"] = (
            {state: _read_intensity(each) for state, each in given.items()}
            if "given" in entry
            else _read_intensity(given)
        )
    return Step(entry["kind"], arguments)


def _read_intensity(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    if set(entry) == {"curve"}:
        return entry["curve"]
    if "curve" in entry or "distribution" not in entry:
        raise InputError(
            "an intensity is a number, a 'curve', or a 'distribution' with 'parameters'"
        )
    families = {
        name: each for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous)
    }
    if entry["distribution"] not in families:
        raise InputError(unknown("distribution", entry["distribution"], families))
    family = families[entry["distribution"]]
    try:
        return family(**entry.get("parameters", {}))
    except TypeError:
        raise InputError(
            f"{entry['distribution']} takes the parameters {listing(_parameter_names(family))}"
        ) from None


def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _read_cpd(entry: dict[str, Any]) -> TabularCPD:
    node, states, parents = (
        as_typed(entry["node"]),
        plain(entry["states"]),
        plain(entry.get("parents", {})),
    )
    rows = [row if isinstance(row, list) else [row] for row in plain(entry["values"])]
    columns = math.prod(map(len, parents.values()))
    if len(rows) != len(states) or any(len(row) != columns for row in rows):
        raise InputError(f"the values of {node!r} need {len(states)} rows of {columns} numbers")
    try:
        return table_cpd(node, states, rows, parents)
    except ValueError as error:
        raise InputError(f"the CPD of {node!r} is not valid: {error}") from None


def _step_entry(step: Step) -> dict[str, Any]:
    helper = getattr(PlantNetwork, f"add_{step.kind}", None)
    defaults = (
        {name: each.default for name, each in inspect.signature(helper).parameters.items()}
        if helper
        else {}
    )
    entry: dict[str, Any] = {"kind": step.kind}
    for key, value in step.arguments.items():
        if value is None or (
            isinstance(value, str | float | bool | tuple) and value == defaults.get(key)
        ):
            continue
        if key in _BY_SELECTOR:
            entry[key] = [
                {"components": _data(selector), _BY_SELECTOR[key]: _data(each)}
                for selector, each in value.items()
            ]
        elif key != "intensity":
            entry[key] = _data(value)
        elif step.arguments["given"] is None:
            entry[key] = _intensity_entry(value)
        else:
            entry["intensities"] = {
                str(state): _intensity_entry(each) for state, each in value.items()
            }
    return entry


def _intensity_entry(intensity: Any) -> Any:
    if is_number(intensity):
        return float(intensity)
    if isinstance(intensity, Mapping):
        return {"curve": _data(intensity)}
    family = getattr(intensity, "dist", intensity)
    name = str(getattr(family, "name", ""))
    if type(getattr(stats, name, None)) is not type(family):
        raise UnsupportedError(
            "a model file can hold only scipy.stats' named distributions; give this intensity as "
            "a hazard curve"
        )
    parameters = dict(
        zip(_parameter_names(family), getattr(intensity, "args", ()), strict=False)
    ) | getattr(intensity, "kwds", {})
    return {"distribution": name, "parameters": _data(parameters)}


def _cpd_entry(cpd: TabularCPD) -> dict[str, Any]:
    if isinstance(cpd, TablelessCPD):
        raise UnsupportedError(
            f"a model file cannot hold the node {cpd.variable!r}, which has no table; remove it "
            "first, and save a fault tree with its own write"
        )
    states = {name: _data(cpd.state_names[name]) for name in cpd.variables}
    for name, each in states.items():
        if not isinstance(name, str) or not all(
            isinstance(state, str | int | float) for state in each
        ):
            raise UnsupportedError(
                "a model file needs text for node names, and text or numbers for states; rename "
                f"{name!r} or its states"
            )
    entry = {"node": cpd.variable, "states": states.pop(cpd.variable)}
    return (
        entry
        | ({"parents": states} if states else {})
        | {"values": np.asarray(cpd.get_values()).tolist()}
    )


def _data(value: Any) -> Any:
    """As the plain lists, mappings and scalars that JSON has."""
    if isinstance(value, Mapping):
        mapping = {str(_data(key)): _data(each) for key, each in value.items()}
        return (
            mapping
            if any(isinstance(each, dict | list) for each in mapping.values())
            else Inline(mapping)
        )
    if isinstance(value, np.generic):
        return value.item()
    return (
        [_data(each) for each in value]
        if isinstance(value, Iterable) and not isinstance(value, str)
        else value
    )
