"""A plant's tables together: their version, units and decimal mark, and the problems found."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from bnplant.errors import InputError, errors_in, listing, warn
from bnplant.io.tables.cells import as_number
from bnplant.io.tables.columns import FORMAT_VERSION, KINDS, LAYOUTS, MODEL_TABLES, SINCE_VERSION_2
from bnplant.io.tables.rows import Manner, Row, marks_in, rows_of, units_in
from bnplant.io.tables.sheets import ROWS_ABOVE_HEADER, Sheet, recognised, squash
from bnplant.io.tables.table import UNIT_HEADERS, Table, cell_at
from bnplant.plant.basis import Basis
from bnplant.plant.reliability import TIMES

_LIKE_DATA = re.compile(
    r"fail|prob|\b(pof|pfd|pf|fit|ccf)\b|avail|reliab|lambda|λ|mt[tb][fr]|beta|β|common.?cause"
    r"|repair|remaining|residual|stand.?by|bypass|delay|lead.?time|\bml?dt\b|down.?time|derat"
    r"|(capacity|production).?loss|\bqty\b|quantity|\bno\.? off|mode.?share|test.?interval",
    re.IGNORECASE,
)
_LIKE_A_CAPACITY = re.compile(r"cap|flow|limit|rating|\brate|throughput|/\s*[hds]", re.IGNORECASE)
_NAMES_A_TIME = re.compile(r"\b(in|per) (year|month|week|day|million|1e6)s?\b", re.IGNORECASE)
_LIKE_A_NOTE = re.compile(r"note|comment|remark|source|ref|descr|service|basis", re.IGNORECASE)


class Book:
    """``version`` is None unless the settings state it."""

    def __init__(self, place: str, sheets: Mapping[str, Sheet]) -> None:
        self.place = place
        self.problems: list[str] = []
        self.tables: dict[str, Table] = {}
        self.version = _stated_version(sheets.get("settings"))
        texts = {
            name: {cell for _, cells in sheet.rows for cell in cells if isinstance(cell, str)}
            - {""}
            for name, sheet in sheets.items()
        }
        for name, sheet in sheets.items():
            if sheet.rows or name in ("nodes", "pipes"):
                self._add(
                    name, sheet, set().union(*(texts[each] for each in texts if each != name))
                )
        self.is_complete = not self.problems
        self._marks = {
            name: marks_in(table, is_own_file="format_version" in texts.get("settings", ()))
            for name, table in self.tables.items()
        }
        self._defined = {
            cell_at(cells, table.columns[column])
            for name, column in (("components", "id"), ("states", "component"), ("supports", "id"))
            if (table := self.tables.get(name))
            for _, cells in table.body
        }
        self._units: dict[str, dict[str, list[str]]] = {}
        self.basis = Basis()
        self.basis = self._find_basis()

    def rows(self, table: str, *, quietly: bool = False) -> Iterator[Row]:
        if table in self.tables:
            # The decimal marks in use settle numbers such as 1.125.
            marks = self._marks[table] or set().union(*self._marks.values())
            manner = Manner(
                next(iter(marks)) if len(marks) == 1 else None, self.basis, self._defined
            )
            yield from rows_of(self.tables[table], manner, [] if quietly else self.problems)

    def units_of(self, column: str) -> list[str]:
        return [unit for table in self._units.values() for unit in table.get(column, ())]

    def readings(self) -> Iterator[str]:
        """A line for each table on how its columns were read."""
        for name in filter(self.tables.__contains__, LAYOUTS):
            table, terms = self.tables[name], []
            for column, place in table.columns.items():
                header, units = table.header[place], self._units[name][column]
                term = column if squash(header) == squash(column) else f"{header!r} as {column}"
                terms.append(f"{term} in {listing(units)}" if units else term)
            unused = [
                each
                for each in table.ignored
                if name != "settings" or squash(each) not in UNIT_HEADERS
            ]
            ignored = f"; ignored: {listing(map(repr, unused))}" if unused else ""
            yield f"{name}: {', '.join(terms)}{ignored}"
        if self.basis.time:
            yield f"Times are in {self.basis.time}"
        if self.basis.flow:
            yield f"Flows are in {self.basis.flow}"

    def warn_of_what_is_ignored(self) -> None:
        for name, table in self.tables.items():
            layout, title = (
                LAYOUTS[name],
                " ".join(str(cell) for row in table.titles for cell in row),
            )
            timed = table.columns.keys() & TIMES
            if (
                timed
                and _NAMES_A_TIME.search(title)
                and not any(self._units[name][each] for each in timed)
            ):
                warn(
                    f"{table.sheet.place}: the text above the header names units, which are not "
                    f"read there; put each in its header, as in 'mtbf (years)'"
                )
            newer = recognised(table.ignored, layout).keys() & SINCE_VERSION_2
            if newer and self.version == 1:
                warn(
                    f"{table.sheet.place}: the column {listing(sorted(newer))} is ignored, as "
                    f"these tables are of format version 1; set format_version to {FORMAT_VERSION}"
                )
            elif suspects := [each for each in table.ignored if _may_matter(each, name, table)]:
                warn(
                    f"{table.sheet.place}: the column {listing(map(repr, suspects))} is ignored; "
                    f"the columns that are read are {', '.join(layout.columns)}"
                )

    def _add(self, name: str, sheet: Sheet, others: set[str]) -> None:
        layout = LAYOUTS[name]
        if self.version == 1:
            layout = layout.without(SINCE_VERSION_2)
        try:
            self.tables[name] = Table(sheet, layout, others)
        except InputError as error:
            headings = max(
                len(recognised(cells, layout))
                for _, cells in sheet.rows[:ROWS_ABOVE_HEADER] or [(0, ())]
            )
            if name not in MODEL_TABLES or (self.version or 1 + (headings > 1)) > 1:
                self.problems += error.problems
            else:  # Before these tables were read, such a sheet could hold anything.
                warn(
                    f"{sheet.place} is ignored, so the risk may be too low: "
                    f"{error.problems[0].removeprefix(sheet.place).lstrip(',: ')}"
                )

    def _find_basis(self) -> Basis:
        named = []
        for name in filter(self.tables.__contains__, LAYOUTS):
            self._units[name] = defaultdict(list)
            for column, unit in units_in(self.tables[name]):
                self._units[name][column].append(unit)
                named.append((KINDS[column], unit))
        stated = {squash(row.cell("setting")): row for row in self.rows("settings", quietly=True)}
        rows = [stated.get(squash(key)) for key in ("time_unit", "flow_unit")]
        try:
            return Basis(named, *((row and row.text("value")) or None for row in rows))
        except InputError as error:
            row = next(filter(None, rows))
            self.problems.append(f"{row.table.place(row.number, 'value')}: {error}")
            return Basis(named)


def _may_matter(header: str, name: str, table: Table) -> bool:
    if name in MODEL_TABLES:
        return not _LIKE_A_NOTE.search(header)
    lacks_capacity = name == "pipes" and "capacity" not in table.columns
    return bool(
        _LIKE_DATA.search(header)
        or (lacks_capacity and _LIKE_A_CAPACITY.search(header))
        or (name == "components" and "mode" in table.columns and "capacity" in header.casefold())
        or (name == "nodes" and re.search("demand|offtake", header, re.IGNORECASE))
    )


def _stated_version(settings: Sheet | None) -> int | None:
    """It decides how all else is read, so a later one is refused before any other problem."""
    for number, cells in settings.rows if settings else ():
        filled = [cell for cell in cells if cell != ""]
        if settings and len(filled) > 1 and squash(filled[0]) == "formatversion":
            with errors_in(f"{settings.place}, row {number}"):
                version = as_number(filled[1], None)
                if version not in range(1, FORMAT_VERSION + 1):
                    raise InputError(
                        f"this release reads format versions up to {FORMAT_VERSION}, not "
                        f"{version:g}; upgrade bnplant"
                    )
            return int(version)
    return None
