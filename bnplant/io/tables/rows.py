"""Reading typed values from a table's rows, noting each problem with its place and going on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from bnplant.io.tables.cells import CellError, as_capacity, as_number, as_text, decimal_marks
from bnplant.io.tables.columns import NUMERIC
from bnplant.io.tables.sheets import Table

Value = TypeVar("Value")


class Row:
    __slots__ = ("_cells", "_decimal", "_problems", "faulty", "number", "table")

    def __init__(
        self,
        table: Table,
        number: int,
        cells: Sequence[Any],
        decimal: str | None,
        problems: list[str],
    ) -> None:
        self.table, self.number, self._cells = table, number, cells
        self._decimal, self._problems = decimal, problems
        self.faulty = False

    def cell(self, column: str) -> Any:
        index = self.table.columns.get(column)
        return self._cells[index] if index is not None and index < len(self._cells) else ""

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
        except CellError as error:
            self.complain(column, str(error))
        return None

    def text(self, column: str, *, if_empty: str | None = None) -> str:
        return self.read(column, as_text, if_empty=if_empty) or ""

    def amount(self, column: str) -> float | None:
        return self.read(column, lambda cell: as_number(cell, self._decimal))

    def share(self, column: str, *, if_empty: str | None = None) -> float | None:
        """A number from 0 to 1, or a percentage."""

        def parse(cell: Any) -> float:
            in_percent = self.table.unit(column).casefold() in ("%", "percent", "in %")
            value = as_number(cell, self._decimal, percent=in_percent or None)
            if not 0 <= value <= 1:
                raise CellError(
                    f"{cell} is not from 0 to 1; write a percentage with its sign, as in 3%"
                )
            return value

        return self.read(column, parse, if_empty=if_empty)

    def capacity(self, *, if_empty: str | None = None) -> float | None:
        return self.read(
            "capacity", lambda cell: as_capacity(cell, self._decimal), if_empty=if_empty
        )


def marks_in(table: Table) -> set[str]:
    places = [index for column, index in table.columns.items() if column in NUMERIC]
    return decimal_marks(
        {cells[index] for _, cells in table.body for index in places if index < len(cells)}
    )


def rows_of(table: Table, marks: set[str], problems: list[str]) -> Iterator[Row]:
    """``marks`` are the decimal marks in use, which settle numbers such as 1.125."""
    delimiter = table.sheet.delimiter
    decimal = next(iter(marks)) if len(marks) == 1 else None if marks or delimiter == ";" else "."
    for number, cells in table.body:
        row = Row(table, number, cells, decimal, problems)
        if delimiter and any(cells[table.width :]):
            row.complain(
                None,
                "the row has more cells than the header; put quotation marks around any value "
                f"with {delimiter!r} in it",
            )
        elif any(row.cell(column) != "" for column in table.columns):
            yield row
