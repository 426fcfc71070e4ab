"""Finding the table in a sheet: its header, its rows, and where it names its units."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import zip_longest
from typing import Any

from bnplant.errors import InputError, listing
from bnplant.io.tables.columns import COMMON_WORDS, KINDS, LISTS, TEXT
from bnplant.io.tables.sheets import (
    ROWS_ABOVE_HEADER,
    Heading,
    Layout,
    Sheet,
    column_letter,
    recognised,
    split_header,
    squash,
)
from bnplant.plant.units import FLOW, RATE, TIME, Unit, is_unit, unit_of

UNIT_HEADERS = ("unit", "units", "uom")
TOTALS = ("total", "totals", "sum", "grandtotal")


def cell_at(cells: Sequence[Any], place: int | None) -> Any:
    return cells[place] if place is not None and place < len(cells) else ""


class Table:
    """The rows below a sheet's header. Titles above it and unknown columns are passed over.

    ``referred_to`` holds the text of the other sheets, which shows what serves as an id.
    """

    def __init__(self, sheet: Sheet, layout: Layout, referred_to: Collection[str] = ()) -> None:
        self.sheet = sheet
        first, last, self.header = _find_header(sheet, layout)
        self.body = sheet.rows[last + 1 :]
        if not sheet.delimiter:  # In a workbook, cells may lie past the header's end.
            width = max((len(cells) for _, cells in self.body), default=0)
            self.header = [*self.header, *[""] * (width - len(self.header))]
        self.titles = [cells for _, cells in sheet.rows[:first]]
        found = recognised(self.header, layout)
        self._choose_id(found, layout, referred_to)
        self.columns = {column: headings[0].place for column, headings in found.items()}
        self.units = {column: each[0].unit for column, each in found.items() if column in KINDS}
        self.unit_columns: dict[str, int] = {}
        if first:
            self._take_units(sheet.rows[first - 1][1])
        if self.body and self._is_row_of_units(self.body[0][1]):
            self._take_units(self.body.pop(0)[1], even_unknown=True)
        # Only in a header can "(h)" stand for a rate. In a cell, "155 h" is more likely an MTBF.
        if (unit := unit_of(self.units.get("failure_rate", ""), TIME)) and unit.scale == 1:
            self.units["failure_rate"] = f"per {self.units['failure_rate'].strip('()[]')}"
        if self.body and self._is_row_of_totals(self.body[-1][1], referred_to):
            self.body.pop()
        if faults := [*self._header_faults(found, layout), *self._find_unit_columns()]:
            number = sheet.rows[last][0]
            raise InputError(*(f"{sheet.place}, row {number}: {fault}" for fault in faults))

    @cached_property
    def ignored(self) -> list[str]:
        """The headers of the columns that hold something and are passed over."""
        used = {*self.columns.values(), *self.unit_columns.values()}
        return [
            str(header) or f"column {column_letter(place)}"
            for place, header in enumerate(self.header)
            if place not in used and any(cell_at(cells, place) != "" for _, cells in self.body)
        ]

    def place(self, row: int, column: str | None = None) -> str:
        if column not in self.columns:
            return f"{self.sheet.place}, row {row}"
        letter = column_letter(self.columns[column])
        return f"{self.sheet.place}, row {row}, column {letter} ({column})"

    def _choose_id(
        self, found: dict[str, list[Heading]], layout: Layout, referred_to: Collection[str]
    ) -> None:
        """Of a tag and a name, the id is the one that the other tables use."""
        headings = found.get("id", [])
        if len(headings) > 1 and headings[0].rank:
            headings.sort(
                key=lambda each: (
                    -sum(cell_at(row, each.place) in referred_to for _, row in self.body)
                )
            )
        for each in headings[1:]:
            if squash(self.header[each.place]) == "name" and "description" in layout.columns:
                found.setdefault("description", [each])

    def _take_units(self, cells: Sequence[Any], *, even_unknown: bool = False) -> None:
        for column, unit in self.units.items():
            cell = cell_at(cells, self.columns[column])
            is_new = isinstance(cell, str) and cell not in ("-", self.header[self.columns[column]])
            if not unit and is_new and (even_unknown or is_unit(cell, (KINDS[column],))):
                self.units[column] = cell

    def _is_row_of_units(self, cells: Sequence[Any]) -> bool:
        said = {
            column: cell
            for column, place in self.columns.items()
            if (cell := cell_at(cells, place)) != self.header[place]
            and squash(cell) not in ("", *UNIT_HEADERS)
        }
        return said.keys() <= KINDS.keys() and any(
            is_unit(cell_at(cells, self.columns[column])) for column in self.units
        )

    def _is_row_of_totals(self, cells: Sequence[Any], referred_to: Collection[str]) -> bool:
        label = next(cell for cell in cells if cell != "")
        texts = [cell_at(cells, self.columns.get(column)) for column in (*TEXT, "stage")]
        return squash(label) in TOTALS and label not in referred_to and set(texts) <= {"", label}

    def _find_unit_columns(self) -> Iterator[str]:
        """A unit column serves the column that it names, or else the one on its left."""
        at = {self.columns[column]: column for column in self.units}
        named = {split_header(self.header[place])[0]: column for place, column in at.items()}
        for place, header in enumerate(self.header):
            key = squash(header)
            suffix = next((each for each in UNIT_HEADERS if key.endswith(each)), None)
            if suffix is None or place in self.columns.values():
                continue
            # "Unit" is as often a part of the plant, so the cells must show that it is not.
            cells = {cell_at(row, place) for _, row in self.body}
            units = [
                cell for cell in cells if is_unit(cell) and (len(cell) > 1 or not cell.isupper())
            ]
            column = named.get(key.removesuffix(suffix)) or at.get(place - 1)
            if column and any(is_unit(cell, (KINDS[column],)) for cell in units):
                self.unit_columns[column] = place
            elif self.units and _would_change_numbers(units):
                yield (
                    f"the column {header!r} holds units, but it is not clear of what; name it like "
                    "'mtbf unit', or put the unit in that header, as in 'mtbf (years)'"
                )

    def _header_faults(self, found: dict[str, list[Heading]], layout: Layout) -> Iterator[str]:
        used = {each.place for headings in found.values() for each in headings}
        others = {
            split_header(cell)[0]: cell
            for place, cell in enumerate(self.header)
            if place not in used
        }
        for column in self.columns.keys() & LISTS:
            after = self.columns[column] + 1
            if cell_at(self.header, after) == "" and any(
                cell_at(row, after) != "" for _, row in self.body
            ):
                yield (
                    f"column {column_letter(after)} has no header; if it continues {column!r}, "
                    f"list all the names in one cell, as in 'P-1A; P-1B'"
                )
        for column in layout.columns:
            places = [
                each.place for each in found.get(column, ()) if each.rank == found[column][0].rank
            ]
            if len(places) > 1:
                yield f"columns {listing(map(column_letter, places))} are both {column!r}; keep one"
            elif not places:
                # Passing over a misspelt column would change the answer without a word.
                near = difflib.get_close_matches(squash(column), others, 1, 0.85)
                if near and (column not in COMMON_WORDS or column in layout.required):
                    yield (
                        f"the column {others[near[0]]!r} looks like {column!r}; correct it, or "
                        "rename it if it is something else"
                    )
                elif column in layout.required:
                    headers = listing(repr(cell) for cell in self.header if cell != "")
                    yield f"the column {column!r} is missing; add it, or rename one of {headers}"


def _find_header(sheet: Sheet, layout: Layout) -> tuple[int, int, Sequence[Any]]:
    """The first and last of its one or two rows, and its cells."""
    rows = [cells for _, cells in sheet.rows[:ROWS_ABOVE_HEADER]]
    counts = [len(recognised(cells, layout)) for cells in rows]
    if not any(counts):
        raise InputError(
            f"{sheet.place}: no header row was found; it needs the columns "
            f"{listing(layout.required)}"
        )
    best = counts.index(max(counts))
    for top in (best - 1, best):
        if top < 0 or top + 1 >= len(rows) or not (counts[top] and counts[top + 1]):
            continue
        pairs = list(zip_longest(rows[top], rows[top + 1], fillvalue=""))
        joined = [upper if lower == "" or is_unit(lower) else lower for upper, lower in pairs]
        if len(recognised(joined, layout)) > counts[best]:
            return top, top + 1, [_with_unit(*each) for each in zip(joined, pairs, strict=True)]
    return best, best, rows[best]


def _with_unit(name: Any, pair: tuple[Any, Any]) -> Any:
    unit = next((each for each in pair if is_unit(each)), None)
    return f"{name} ({unit.strip('()[]')})" if unit and unit != name else name


def _would_change_numbers(units: list[str]) -> bool:
    flows = {unit_of(each, FLOW) for each in units} - {None}
    others = [unit_of(each, TIME) or unit_of(each, RATE) for each in units]
    return len(flows) > 1 or any(each and each != Unit(Fraction(1)) for each in others)
