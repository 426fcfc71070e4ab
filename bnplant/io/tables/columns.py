"""The tables of a plant, and their columns."""

from __future__ import annotations

import re
from collections.abc import Iterable

from bnplant.errors import InputError, listing, warn
from bnplant.io.tables.sheets import Layout, squash
from bnplant.io.tables.units import FLOW, RATE, SHARE, TIME

FORMAT_VERSION = 1
NEVER = "never"
RELIABILITY = ("failure_probability", "failure_rate", "mission_time", "mtbf", "mttr")
DEGRADED = ("degraded_fraction", "degraded_probability")
SETTINGS = ("format_version", "name", "target", "node_limit", "mission_time")
# The kind of unit that each column may have.
KINDS = {
    "capacity": FLOW,
    "failure_rate": RATE,
    **dict.fromkeys(("mission_time", "mtbf", "mttr"), TIME),
    **dict.fromkeys(("failure_probability", *DEGRADED, "fraction", "probability"), SHARE),
}
NUMERIC = (*KINDS, "x", "y")
TEXT = ("id", "from", "to", "stages", "component", "state")

_LIKE_A_TABLE = re.compile(
    "node|pipe|component|state|setting|support|utilit|commoncause|ccf|standby|hazard|sensor"
)
_SHARED_ALIASES = {
    **dict.fromkeys(("tag", "name", "tag no", "tag number", "equipment tag", "equipment id"), "id"),
    "service": "description",
    "mean time between failures": "mtbf",
    "mean time to repair": "mttr",
    "probability": "failure_probability",
    "probability of failure": "failure_probability",
    "component id": "component",
}
LAYOUTS = {
    "nodes": Layout(
        ("id", "stage", "capacity"),
        ("component", "stage_name", "description", "x", "y", *RELIABILITY, *DEGRADED),
        _SHARED_ALIASES,
    ),
    "pipes": Layout(
        ("from", "to", "stages", "capacity"),
        ("id", "component", "two_way", "description", *RELIABILITY, *DEGRADED),
        {
            **_SHARED_ALIASES,
            "source": "from",
            "destination": "to",
            "stage": "stages",
            "bidirectional": "two_way",
        },
    ),
    "components": Layout(
        ("id",), ("description", *RELIABILITY, *DEGRADED), {**_SHARED_ALIASES, "component": "id"}
    ),
    "states": Layout(("component", "state", "fraction", "probability")),
    "settings": Layout(("setting", "value")),
}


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
        matches = [title for title, stem in stems.items() if stem in (table, table[:-1])]
        # An export often puts the workbook's name in front, as in "plant - nodes.csv".
        if needed and table in ("nodes", "pipes", "components"):
            matches = matches or [title for title, stem in stems.items() if stem.endswith(table)]
        elif prefix := stems.get(found.get("nodes", ""), "").removesuffix("nodes"):
            matches = matches or [title for title, stem in stems.items() if stem == prefix + table]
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
            f"{listing(LAYOUTS)}, and support assets, common causes and hazards go in a model file"
        )
    return found
