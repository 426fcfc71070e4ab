"""Hazards with named levels."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.roles import INTERNAL, Kind, Role
from bnplant.errors import (
    InputError,
    check_probability,
    errors_in,
    is_number,
    listing,
    unknown,
    warn,
)
from bnplant.network.causes.chains import (
    Addition,
    Strike,
    failing_with,
    never_failing,
    states_of,
)
from bnplant.network.causes.selectors import assign, warn_of_escapes
from bnplant.network.cpds import table_cpd
from bnplant.network.ledger import Response, Step, ledger_of
from bnplant.plant.elements import SUM_TOLERANCE
from bnplant.plant.state_names import StateName

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

# The probability of each level; with a parent, such a mapping for each of its states.
Levels = Mapping[str, float] | Mapping[Any, Mapping[str, float]]
Damage = float | Mapping[str, float]  # The chance of the worst state, or of each damage state.
Effects = Mapping[Any, Sequence[Damage] | Mapping[str, Damage]]  # By selector, then by level.


def hazard(
    model: PlantNetwork,
    name: str,
    levels: Levels,
    effects: Effects | None,
    given: Hashable,
    own_failures: bool,
) -> Addition:
    parents = {} if given is None else {given: states_of(model, given)}
    names, table = _level_table(levels, given, parents.get(given))
    if ledger_of(model).roles.get(given, INTERNAL).kind is Kind.INTENSITY:
        _warn_if_keys_start_high(model, name, levels, given)
    warn_of_escapes(model, effects or ())
    strikes = []
    for target, chances in (assign(model, "effects", effects) if effects else {}).items():
        with errors_in(f"effects on {target!r}"):
            strikes.append(
                Strike(target, (name,), _effect(chances, names, states_of(model, target)))
            )
    # Levels may be listed in either direction, so the damage they do says which is the worst.
    harm = sum((1 - strike.effect[-1] for strike in strikes), np.zeros(len(names)))
    order = np.argsort(harm, kind="stable").tolist()
    arguments = {
        "name": name,
        "levels": levels,
        "effects": effects,
        "given": given,
        "own_failures": own_failures,
    }
    return Addition(
        Step("hazard", copy.deepcopy(arguments)),
        [(table_cpd(name, names, table, parents), Role(Kind.HAZARD, (order[-1],), (order[0],)))],
        strikes,
        {} if own_failures else never_failing(model, (strike.target for strike in strikes)),
    )


def _warn_if_keys_start_high(
    model: PlantNetwork, name: str, levels: Levels, given: Hashable
) -> None:
    lowest, chances = numeric_keys(levels)[0]
    cpd = model.get_cpds(given)
    below = cpd.get_values()[np.array(cpd.state_names[given]) < lowest].sum(axis=0).min()
    if below > 0.5 and max(chances.values()) < 0.999:
        warn(
            f"hazard {name!r}: most intensities are below its first key, {lowest:g}, and get that "
            "key's probabilities; if it cannot occur there, add a lower key that says so"
        )


def responses_in(steps: Sequence[Step]) -> dict[Hashable, list[Response]]:
    """By intensity hazard, the hazards that are given it. A faulty step waits for its own turn."""
    intensities = {each["name"] for kind, each in steps if kind == "intensity_hazard"}
    responses: dict[Hashable, list[Response]] = {}
    for kind, arguments in steps:
        if kind == "hazard" and arguments.get("given") in intensities:
            with suppress(InputError):
                given = arguments["given"]
                _level_table(arguments["levels"], given, [1.0])
                points = [point for point, _ in numeric_keys(arguments["levels"])]
                chances = _level_table(arguments["levels"], given, [*points])[1]
                responses.setdefault(given, []).append(
                    Response(arguments["name"], np.array(points), chances)
                )
    return responses


def by_name(what: str, entries: Any, names: Sequence[Any]) -> list[Any]:
    """The entry for each name. Files have only text for keys, so names are matched as text."""
    if not isinstance(entries, Mapping):
        raise InputError(f"give an entry for each {what}, {listing(names)}, not {entries!r}")
    given, wanted = (
        {str(key): value for key, value in entries.items()},
        [str(name) for name in names],
    )
    if strange := [key for key in given if key not in wanted]:
        raise InputError(unknown(what, strange[0], wanted))
    if missing := [name for name in wanted if name not in given]:
        raise InputError(f"{what} {listing(missing)} has no entry; give one for each")
    return [given[name] for name in wanted]


def numeric_keys(entries: Mapping[Any, Any]) -> list[tuple[float, Any]]:
    try:
        pairs = sorted(
            ((float(key), value) for key, value in entries.items()), key=lambda pair: pair[0]
        )
    except (TypeError, ValueError):
        raise InputError(f"the keys must be intensities, not {listing(entries)}") from None
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys) or not np.isfinite(keys).all():
        raise InputError(f"the intensities must be finite and differ, not {listing(entries)}")
    return pairs


def _level_table(
    levels: Any, given: Hashable, parent_states: list[StateName] | None
) -> tuple[list[str], Table]:
    if not isinstance(levels, Mapping) or not levels:
        raise InputError("give levels as a mapping such as {'none': 0.99, 'severe': 0.01}")
    first = levels if parent_states is None else next(iter(levels.values()))
    if not isinstance(first, Mapping):
        raise InputError(
            f"with given=, levels maps each state of {given!r} to the levels' probabilities"
        )
    names = list(first)
    if len(names) < 2 or not all(isinstance(name, str) for name in names):
        raise InputError(f"a hazard needs two or more levels with text names, not {names}")
    if parent_states is None:
        return names, _distribution(levels, names)
    if all(isinstance(state, float) for state in parent_states):
        points, rows = zip(*numeric_keys(levels), strict=True)
        columns = np.array([_distribution(row, names) for row in rows]).T
        return names, np.array(
            [np.interp(np.array(parent_states), points, column) for column in columns]
        )
    rows = tuple(by_name(f"state of {given!r}", levels, parent_states))
    return names, np.array([_distribution(row, names) for row in rows]).T


def _distribution(row: Any, names: list[str]) -> Table:
    values = by_name("level", row, names)
    chances = np.array(
        [
            check_probability(f"the probability of level {name!r}", value)
            for name, value in zip(names, values, strict=True)
        ]
    )
    if abs(chances.sum() - 1) > SUM_TOLERANCE:
        raise InputError(
            f"the levels' probabilities {dict(row)} sum to {chances.sum():.12g}, not to 1"
        )
    return chances


def _effect(chances: Any, levels: list[str], states: list[StateName]) -> Table:
    if isinstance(chances, Mapping):
        chances = by_name("level", chances, levels)
    if (
        is_number(chances)
        or isinstance(chances, str)
        or not hasattr(chances, "__len__")
        or len(chances) != len(levels)
    ):
        raise InputError(
            f"give a failure probability for each level, {listing(levels)}, not {chances!r}"
        )
    columns = []
    for level, chance in zip(levels, chances, strict=True):
        column = failing_with(len(states), 0.0)
        for state, value in (
            chance if isinstance(chance, Mapping) else {states[0]: chance}
        ).items():
            if state not in states[:-1]:
                raise InputError(unknown("damage state", state, states[:-1]))
            column[states.index(state)] = check_probability(
                f"the probability at level {level!r}", value
            )
        if column[:-1].sum() > 1 + SUM_TOLERANCE:
            raise InputError(f"the probabilities at level {level!r} sum to more than 1")
        column[-1] = max(1 - column[:-1].sum(), 0)
        columns.append(column)
    return np.array(columns).T
