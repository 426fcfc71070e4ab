"""The tables of a plant, and their columns."""

from __future__ import annotations

import re
from collections.abc import Iterable

from bnplant.errors import InputError, listing, warn
from bnplant.io.tables.sheets import Layout, squash
from bnplant.plant.beliefs import LEARNT, SPREADS
from bnplant.plant.reliability import FIGURES
from bnplant.plant.units import FLOW, SHARE

FORMAT_VERSION = 2
NEVER = "never"
RELIABILITY = tuple(FIGURES)
DEGRADED = ("degraded_fraction", "degraded_probability")
# Those of the uncertainty, and for each key of what was learnt.
LEARNT_COLUMNS = {f"learnt_{key}": key for key in LEARNT}
BELIEFS = (*SPREADS, *LEARNT_COLUMNS)
SETTINGS = (
    "format_version",
    "name",
    "target",
    "node_limit",
    "mission_time",
    "time_unit",
    "flow_unit",
)
# The table for each helper of a model.
TABLE_OF = {
    "support": "supports",
    "common_cause": "common_causes",
    "standby": "standby",
    "hazard": "hazards",
    "sensor": "sensors",
}
MODEL_TABLES = tuple(TABLE_OF.values())
# In tables that say they are of version 1, these columns were passed over, and still are.
SINCE_VERSION_2 = ("supply", "demand", "bypass")
# Other headers are often close to these, as "model" is to "mode", without being a slip.
COMMON_WORDS = ("mode", "type", "fraction", *SINCE_VERSION_2)
# The kind of unit that each column may have.
KINDS = {
    **FIGURES,
    **dict.fromkeys(("capacity", "supply", "demand"), FLOW),
    **dict.fromkeys((*DEGRADED, "fraction", "probability"), SHARE),
    **dict.fromkeys(("beta", "total", "start_failure", "false_alarm", "miss"), SHARE),
}
NUMERIC = (*KINDS, *BELIEFS, "x", "y", "running", "crews", "size")
LISTS = ("dependants", "depends_on", "members", "affects", "of", "detects", "mgl", "alpha")
TEXT = ("id", "from", "to", "stages", "bypass", "component", "state", "mode", "level", *LISTS)

_LIKE_A_TABLE = re.compile(
    "node|pipe|component|state|setting|support|utilit|commoncause|ccf|standby|hazard|sensor"
)
_OTHER_TITLES = {
    "nodes": ("equipment", "equipmentlist"),
    "pipes": ("lines", "linelist", "connections"),
    "components": ("failuredata", "reliabilitydata"),
    "supports": ("utilities", "supportassets", "supportsystems"),
    "common_causes": ("ccf", "ccfs", "ccfgroups", "commoncausegroups", "commoncausefailures"),
    "standby": ("standbys", "standbygroups", "dutystandby"),
}


def aliases(**names: str) -> dict[str, str]:
    return {alias: column for column, each in names.items() for alias in each.split(", ")}


TAG_HEADERS = "tag no, tag number, equipment tag, equipment id, equipment no, asset id"
_NAMING = aliases(
    id=f"tag, name, {TAG_HEADERS}",
    description="service, equipment description",
)
_RELIABILITY_ALIASES = _NAMING | aliases(
    mtbf="mean time between failures",
    mttr="mean time to repair, repair time, mean repair time, mean down time, mdt",
    failure_rate="λ, lambda",
    failure_probability="probability, probability of failure",
    error_factor="ef",
    uncertainty_shape="gamma shape, beta alpha",
    component="component id",
    type="equipment type, equipment class",
)
_FLOW_ALIASES = _RELIABILITY_ALIASES | aliases(capacity="rated capacity, design capacity")
_MODE_ALIASES = _RELIABILITY_ALIASES | aliases(
    mode="failure mode",
    fraction="remaining capacity, capacity remaining, capacity left, residual capacity",
)
_GROUP_ALIASES = _NAMING | aliases(id="group, group name", members="member, components, units")
_OF_AN_ITEM = ("description", *RELIABILITY, *BELIEFS, "type")
LAYOUTS = {
    "nodes": Layout(
        ("id", "stage", "capacity"),
        ("component", "stage_name", "x", "y", *_OF_AN_ITEM, *DEGRADED, "supply", "demand"),
        _FLOW_ALIASES,
    ),
    "pipes": Layout(
        ("from", "to"),
        ("stages", "capacity", "id", "component", "two_way", *_OF_AN_ITEM, *DEGRADED, "bypass"),
        _FLOW_ALIASES
        | {"source": "from"}
        | aliases(
            to="destination",
            stages="stage",
            two_way="bidirectional",
            id="line, line no",
            bypass="bypasses, bypasses stage, bypass stage",
        ),
    ),
    "components": Layout(
        ("id",), (*_OF_AN_ITEM, *DEGRADED, "mode", "fraction"), {**_MODE_ALIASES, "component": "id"}
    ),
    "states": Layout(("component", "state", "fraction", "probability")),
    "supports": Layout(
        ("id", "dependants"),
        ("depends_on", *_OF_AN_ITEM, "mode", "fraction"),
        _MODE_ALIASES
        | aliases(
            id="support, utility",
            dependants="dependents, serves, supplies, feeds",
            depends_on="needs, requires, fed by, fed from",
        ),
    ),
    "common_causes": Layout(
        ("id", "members"),
        ("beta", "mgl", "alpha", "staggered", "size", "total"),
        _GROUP_ALIASES | aliases(beta="beta factor, β, β factor", alpha="alpha factors"),
    ),
    "standby": Layout(
        ("id", "members"),
        ("running", "start_failure", "crews", *BELIEFS),
        _GROUP_ALIASES
        | aliases(
            running="units running, number running, no running, duty",
            start_failure="fail to start, failure to start, start failure probability",
            crews="repair crews",
        ),
    ),
    "hazards": Layout(
        ("id", "probability", "affects", "failure_probability"),
        ("level", "state", "own_failures"),
        _NAMING
        | aliases(
            id="hazard",
            affects="components, affected",
            failure_probability="damage probability, probability of failure",
            state="damage state",
        ),
    ),
    "sensors": Layout(
        ("of", "false_alarm", "miss"),
        ("id", "detects"),
        _NAMING
        | aliases(
            id="sensor",
            of="watches, monitors, component",
            false_alarm="false alarm probability, false positive",
            miss="miss probability, missed alarm, false negative",
        ),
    ),
    "settings": Layout(("setting", "value")),
}


def titles_of(table: str) -> tuple[str, ...]:
    """What its sheet or file may be called, without case or punctuation; the surest first."""
    return squash(table), squash(table).removesuffix("s"), *_OTHER_TITLES.get(table, ())


def match_tables(
    place: str,
    what: str,
    titles: Iterable[tuple[str, str]],
    needed: Iterable[str] = ("nodes", "pipes"),
) -> dict[str, str]:
    """The file or sheet for each table, from ``(title, name without suffix)`` pairs.

    Every other sheet is named in a warning. A folder often holds results too, so of its other
    files only those are named that look like part of a model.
    """
    stems = {title: squash(stem) for title, stem in titles}
    found: dict[str, str] = {}
    for table in LAYOUTS:
        matches = [title for title, stem in stems.items() if stem in titles_of(table)[:2]]
        # An export often puts the workbook's name in front, as in "plant - nodes.csv".
        if needed and table in ("nodes", "pipes", "components"):
            matches = matches or [title for title, stem in stems.items() if stem.endswith(table)]
        elif prefix := stems.get(found.get("nodes", ""), "").removesuffix("nodes"):
            matches = matches or [
                title for title, stem in stems.items() if stem == prefix + squash(table)
            ]
        # When writing, a file that only may be a table is replaced only as part of an old model.
        if needed or (table in MODEL_TABLES and "nodes" in found):
            matches = matches or [
                title for title, stem in stems.items() if stem in titles_of(table)
            ]
        if len(matches) > 1:
            raise InputError(
                f"{place}: {listing(sorted(matches))} could each be the {table} table; keep one"
            )
        if matches:
            found[table] = matches[0]
    if missing := [table for table in needed if table not in found]:
        raise InputError(
            f"{place} has no {what} named {' or '.join(missing)} (it has "
            f"{listing(sorted(stems)) or 'none'}); "
            "'bnplant init' writes a template"
        )
    if needed and (
        near := [
            title
            for title, stem in stems.items()
            if title not in found.values() and (what == "sheet" or _LIKE_A_TABLE.search(stem))
        ]
    ):
        warn(
            f"{place}: the {what} {listing(map(repr, near))} is ignored; tables are named "
            f"{listing(LAYOUTS)}"
        )
    return found
