"""Single tables beside a plant, from a CSV file or a workbook's first sheet."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from bnplant.errors import InputError, warn
from bnplant.io.atomic import PathLike
from bnplant.io.tables.csv_files import read_delimited
from bnplant.io.tables.problems import grouped
from bnplant.io.tables.rows import Manner, Row, marks_in, rows_of
from bnplant.io.tables.sheets import Layout, Sheet
from bnplant.io.tables.table import Table
from bnplant.plant.access import basis_of
from bnplant.plant.plant import Plant

_DEMANDS = Layout(("demand",), (), dict.fromkeys(("load", "flow", "demands", "loads"), "demand"))


def read_demands(path: PathLike, plant: Plant, encoding: str | None = None) -> list[float]:
    """A column headed ``demand`` or ``load``, in the plant's unit of flow."""
    problems: list[str] = []
    rows = rows_in(sheet_in(path, _DEMANDS, encoding), _DEMANDS, plant, problems, every_row=True)
    demands = [row.amount("demand", if_empty="give each period's demand, even 0") for row in rows]
    if problems or not demands:
        raise InputError(*grouped(problems) or [f"{path} has no demands below its header"])
    return [each or 0.0 for each in demands]


def sheet_in(path: PathLike, layout: Layout, encoding: str | None) -> Sheet:
    path = Path(path)
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        return read_delimited(path, layout, encoding)
    from bnplant.io.tables.workbook import read_workbook

    def choose(titles: list[str]) -> dict[str, str]:
        if len(titles) > 1:
            warn(f"{path}: only its first sheet, {titles[0]!r}, is read")
        return {"": titles[0]} if titles else {}

    return read_workbook(path, choose).get("") or Sheet(str(path), [])


def rows_in(
    sheet: Sheet, layout: Layout, plant: Plant, problems: list[str], *, every_row: bool = False
) -> Iterator[Row]:
    table = Table(sheet, layout)
    marks = marks_in(table, is_own_file=False)
    manner = Manner(marks.pop() if len(marks) == 1 else None, basis_of(plant), plant.components)
    return rows_of(table, manner, problems, every_row=every_row)
