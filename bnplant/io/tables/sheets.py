"""A grid of cells from any source, and finding the table in it."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bnplant.errors import InputError, listing

MOST_ROWS = 1_000_000
MOST_COLUMNS = 500
ROWS_ABOVE_HEADER = 50
_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]\s*$|(%)\s*$")


class Unreadable(NamedTuple):
    """A cell whose content cannot be known. That matters only if its column is used."""

    cause: str


@dataclass
class Sheet:
    """``rows`` are the non-empty ones, with their numbers. An empty cell is ``""``."""

    place: str
    rows: list[tuple[int, Sequence[Any]]]
    delimiter: str = ""  # Empty for a workbook.


class Layout(NamedTuple):
    """The columns that a table may have. ``aliases`` count only if the real name is absent."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, str] = {}

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional


def squash(name: object) -> str:
    """A header or file name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def recognised(cells: Sequence[Any], layout: Layout) -> dict[str, list[int]]:
    """Where each known column stands in a row that may be the header."""
    keys = [squash(_UNIT.sub("", cell[:200])) if isinstance(cell, str) else "" for cell in cells]
    names = {squash(column): column for column in layout.columns}
    names |= {
        squash(alias): column
        for alias, column in layout.aliases.items()
        if squash(column) not in keys
    }
    found: dict[str, list[int]] = {}
    for index, key in enumerate(keys):
        if key in names:
            found.setdefault(names[key], []).append(index)
    return found


class Table:
    """The rows below a sheet's header. Titles above it and unknown columns are passed over."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.sheet = sheet
        candidates = [recognised(cells, layout) for _, cells in sheet.rows[:ROWS_ABOVE_HEADER]]
        if not any(candidates):
            raise InputError(
                f"{sheet.place}: no header row was found; it needs the columns "
                f"{listing(layout.required)}"
            )
        self._start = max(range(len(candidates)), key=lambda row: len(candidates[row]))
        number, self._header = sheet.rows[self._start]
        found = candidates[self._start]
        self.columns = {column: places[0] for column, places in found.items()}
        if faults := list(self._header_faults(found, layout)):
            raise InputError(*(f"{sheet.place}, row {number}: {fault}" for fault in faults))

    @property
    def body(self) -> list[tuple[int, Sequence[Any]]]:
        return self.sheet.rows[self._start + 1 :]

    @property
    def width(self) -> int:
        return len(self._header)

    @property
    def ignored(self) -> list[str]:
        """The headers of the columns that hold something and are passed over."""
        used = set(self.columns.values())
        return [
            str(header)
            for index, header in enumerate(self._header)
            if index not in used
            and any(index < len(cells) and cells[index] != "" for _, cells in self.body)
        ]

    def unit(self, column: str) -> str:
        """What the header has in brackets, as in ``Capacity (t/h)``."""
        match = _UNIT.search(self._header[self.columns[column]]) if column in self.columns else None
        return (match[1] or match[2] or "").strip() if match else ""

    def place(self, row: int, column: str | None = None) -> str:
        if column not in self.columns:
            return f"{self.sheet.place}, row {row}"
        letter = column_letter(self.columns[column])
        return f"{self.sheet.place}, row {row}, column {letter} ({column})"

    def _header_faults(self, found: dict[str, list[int]], layout: Layout) -> Iterator[str]:
        used = {index for places in found.values() for index in places}
        others = {
            squash(_UNIT.sub("", str(cell)[:200])): cell
            for index, cell in enumerate(self._header)
            if index not in used
        }
        for column in layout.columns:
            if len(found.get(column, ())) > 1:
                yield (
                    f"columns {listing(map(column_letter, found[column]))} are both {column!r}; "
                    "keep one"
                )
            elif column not in found:
                # Passing over a misspelt column would change the answer without a word.
                if near := difflib.get_close_matches(squash(column), others, 1, 0.85):
                    yield (
                        f"the column {others[near[0]]!r} looks like {column!r}; correct it, or "
                        "rename it if it is something else"
                    )
                elif column in layout.required:
                    yield f"the column {column!r} is missing; add it"
