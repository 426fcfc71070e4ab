"""A grid of cells from any source, and recognising headers in it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bnplant.plant.units import RATE, is_unit

MOST_ROWS = 1_000_000
MOST_COLUMNS = 500
ROWS_ABOVE_HEADER = 50
PLAIN_FRACTION = "fraction"
_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]\s*$|(^%|%\s*$)")
_GAP = re.compile(r"[\s_,]+")


class Unreadable(NamedTuple):
    """A cell whose content cannot be known. That matters only if its column is used."""

    cause: str


class Formatted(float):
    """A workbook's number whose format shows a unit. A percentage is a plain fraction already."""

    unit = ""


@dataclass
class Sheet:
    """``rows`` are the non-empty ones, with their numbers. An empty cell is ``""``."""

    place: str
    rows: list[tuple[int, Sequence[Any]]]
    delimiter: str = ""  # Empty for a workbook.


class Layout(NamedTuple):
    """The columns that a table may have. A real name wins, and then the first alias."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, str] = {}

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional

    def without(self, columns: Collection[str]) -> Layout:
        return Layout(
            self.required,
            tuple(each for each in self.optional if each not in columns),
            {alias: each for alias, each in self.aliases.items() if each not in columns},
        )


def squash(name: object) -> str:
    """A header or file name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def split_header(cell: object) -> tuple[str, str]:
    """A header's name, and the unit that it has in brackets or as a % sign."""
    text = cell[:200] if isinstance(cell, str) else ""
    match = _UNIT.search(text)
    return squash(_UNIT.sub("", text)), (match[1] or match[2] or "").strip() if match else ""


class Heading(NamedTuple):
    """A place in the header that may be a known column. The lowest ``rank`` is the surest."""

    rank: int
    place: int
    unit: str


def recognised(cells: Sequence[Any], layout: Layout) -> dict[str, list[Heading]]:
    """Where each known column may stand in a row that may be the header, the surest first."""
    names = {
        squash(alias): (rank, name) for rank, (alias, name) in enumerate(layout.aliases.items(), 1)
    }
    names |= {squash(column): (0, column) for column in layout.columns}
    found: dict[str, list[Heading]] = {}
    for place, cell in enumerate(cells):
        (key, unit), doubt = split_header(cell), 0
        if key and key not in names and not unit:
            # The unit may follow without brackets, as in "Capacity m3/h".
            ends = [gap.span() for gap in _GAP.finditer(cell[:200])][:6]
            splits = ((squash(cell[:start]), cell[end:]) for start, end in ends)
            key, unit = next(((k, u) for k, u in splits if k in names and is_unit(u)), ("", ""))
            doubt = len(names)
        if key not in names and "failure_rate" in layout.columns and _is_rate_heading(cell):
            key, unit, doubt = squash("failure_rate"), cell, 2 * len(names)
        if key in names:
            rank, column = names[key]
            found.setdefault(column, []).append(Heading(rank + doubt, place, unit))
    return {column: sorted(headings) for column, headings in found.items()}


def _is_rate_heading(cell: object) -> bool:
    """Such as ``Failures per year``, which is both the name and the unit."""
    return isinstance(cell, str) and squash(cell).startswith("failures") and is_unit(cell, (RATE,))
