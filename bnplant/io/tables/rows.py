"""Reading typed values from a table's rows, noting each problem with its place and going on."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from bnplant.errors import InputError
from bnplant.io.tables.cells import (
    as_number,
    as_text,
    decimal_marks,
    means_empty,
    means_no_limit,
    split_unit,
)
from bnplant.io.tables.columns import KINDS, LISTS, NUMERIC
from bnplant.io.tables.sheets import PLAIN_FRACTION, Formatted, squash
from bnplant.io.tables.table import UNIT_HEADERS, Table, cell_at
from bnplant.plant.basis import Basis, not_understood
from bnplant.plant.units import FLOW, SHARE, is_unit, scaled, unit_of

Value = TypeVar("Value")
_MAY_HOLD_A_DASH = frozenset(
    (*NUMERIC, "stage", "two_way", "component", *LISTS, "stages", "bypass", "mode", "type")
)
_NAMING = ("component", *LISTS)


class Manner(NamedTuple):
    """How to read a table's cells. A name among ``components`` is no placeholder, even ``NA``."""

    decimal: str | None
    basis: Basis
    components: Collection[str] = ()


class Row:
    __slots__ = ("_cells", "_manner", "_problems", "faulty", "number", "table")

    def __init__(
        self, table: Table, number: int, cells: Sequence[Any], manner: Manner, problems: list[str]
    ) -> None:
        self.table, self.number, self._cells = table, number, cells
        self._manner, self._problems = manner, problems
        self.faulty = False

    def cell(self, column: str) -> Any:
        cell = cell_at(self._cells, self.table.columns.get(column))
        if cell and column in _MAY_HOLD_A_DASH and means_empty(cell):
            return cell if column in _NAMING and cell in self._manner.components else ""
        return cell

    def unit(self, column: str) -> str:
        """From the cell itself, a unit column or the header, in that order."""
        own = split_unit(self.cell(column))[1]
        if own and (own != PLAIN_FRACTION or KINDS.get(column) == SHARE):
            return own
        beside = cell_at(self._cells, self.table.unit_columns.get(column))
        return ("" if means_empty(beside) else str(beside)) or self.table.units.get(column, "")

    def unit_after(self, column: str) -> str:
        """The cell to its right, if that is a unit or is headed as one."""
        place = self.table.columns[column] + 1
        cell, header = cell_at(self._cells, place), cell_at(self.table.header, place)
        is_meant = is_unit(cell) or (squash(header) in UNIT_HEADERS and not means_empty(cell))
        return str(cell) if is_meant else ""

    def complain(self, column: str | None, text: str) -> None:
        self.faulty = True
        self._problems.append(f"{self.table.place(self.number, column)}: {text}")

    def read(
        self, column: str, parse: Callable[[Any], Value], *, if_empty: str | None = None
    ) -> Value | None:
        """The cell's value, or None if it is empty or wrong. ``if_empty`` makes empty wrong."""
        cell = self.cell(column)
        try:
            if cell != "":
                return parse(cell)
            if if_empty:
                self.complain(column, f"the cell is empty; {if_empty}")
        except InputError as error:
            self.complain(column, str(error))
        return None

    def text(self, column: str, *, if_empty: str | None = None) -> str:
        return self.read(column, as_text, if_empty=if_empty) or ""

    def shares(self, column: str) -> list[float] | None:
        """A list of numbers, such as ``0.1; 0.3`` or ``10% 30%``."""

        def parse(cell: Any) -> list[float]:
            parts = [cell]
            if isinstance(cell, str):
                commas = "," if "." in cell or "%" in cell else r",(?=\s)"
                parts = re.split(rf"(?:[;\s]|{commas})+", cell.strip("[]() ").replace(" %", "%"))
            pairs = map(split_unit, parts)
            decimal, basis, _ = self._manner
            return [scaled(as_number(n, decimal), basis.factor(unit, SHARE)) for n, unit in pairs]

        return self.read(column, parse)

    def amount(
        self, column: str, *, if_empty: str | None = None, kind: str | None = None, unit: str = ""
    ) -> float | None:
        """The number in the plant's units. ``kind`` and ``unit`` stand in for the column's."""
        kind, (decimal, basis, _) = kind or KINDS.get(column), self._manner

        def parse(cell: Any) -> float:
            if kind is None:
                return as_number(cell, decimal)
            if kind == FLOW and means_no_limit(cell):
                return math.inf
            number, own = split_unit(cell)
            # A header may name any unit of flow, but in a cell "2 x 50" or "1.2k" is no unit.
            is_typed = own and not isinstance(cell, Formatted)
            if is_typed and not unit_of(own, kind) and own != self.table.units.get(column):
                raise not_understood(own, kind)
            factor = basis.factor(self.unit(column) or unit, kind)
            try:
                value = scaled(as_number(number, decimal), factor)
            except OverflowError:
                raise InputError(f"{cell!r} is too large a number") from None
            if kind == SHARE and not 0 <= value <= 1:
                raise InputError(
                    f"{cell} is not from 0 to 1; write a percentage with its sign, as in 3%"
                )
            return value

        return self.read(column, parse, if_empty=if_empty)


def marks_in(table: Table, *, is_own_file: bool) -> set[str]:
    places = [
        place
        for column, place in table.columns.items()
        if column in (*NUMERIC, "value", "hours", "years", "exposure", "repair_hours")
    ]
    numbers = {cell_at(cells, place) for _, cells in table.body for place in places}
    return decimal_marks(numbers, is_own_file=is_own_file and table.sheet.delimiter != ";")


def units_in(table: Table) -> Iterator[tuple[str, str]]:
    """Each column with each unit that one of its numbers is in."""
    rows = list(rows_of(table, Manner(None, Basis()), []))
    for column in table.units:
        units = (row.unit(column) for row in rows if row.cell(column) != "")
        yield from ((column, unit) for unit in dict.fromkeys(units) if unit)


def rows_of(
    table: Table, manner: Manner, problems: list[str], *, every_row: bool = False
) -> Iterator[Row]:
    """A row with nothing in the known columns is passed over, unless ``every_row`` counts."""
    delimiter, width = table.sheet.delimiter, len(table.header)
    for number, cells in table.body:
        row = Row(table, number, cells, manner, problems)
        extra = cells[width + ("value" in table.columns and is_unit(cell_at(cells, width))) :]
        if delimiter and extra and (any(extra) or _is_split(table, cells)):
            row.complain(
                None,
                "the row has more cells than the header; put quotation marks around any value "
                f"with {delimiter!r} in it",
            )
        elif every_row or any(row.cell(column) != "" for column in table.columns):
            yield row


def _is_split(table: Table, cells: Sequence[str]) -> bool:
    """Whether a comma inside a number may have pushed an empty cell past the header's end."""
    numeric = {place for column, place in table.columns.items() if column in NUMERIC}
    return table.sheet.delimiter == "," and any(
        place in numeric and re.fullmatch(r"-?\d+,\d\S*", f"{first},{second}")
        for place, (first, second) in enumerate(pairwise(cells))
    )
