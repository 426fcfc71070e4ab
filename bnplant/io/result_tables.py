"""Tables of results as CSV, xlsx and strict JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bnplant.errors import InputError
from bnplant.io.atomic import PathLike, write_atomically
from bnplant.io.tables.csv_files import delimited_file

if TYPE_CHECKING:
    import pandas as pd


def write_table(table: pd.DataFrame | pd.Series[Any], path: PathLike) -> None:
    """Write any table of results. Names stay text in every format.

    Parameters
    ----------
    table : pandas.DataFrame or pandas.Series
    path : str or path
        It ends in ``.csv``, ``.xlsx`` or ``.json``. In JSON an undefined value is ``null``, and an
        infinite one is the text ``"Infinity"``.

    Raises
    ------
    InputError
        If the suffix is unknown, or the file cannot be written.
    """
    if not hasattr(table, "reset_index"):
        raise InputError(f"write_table takes a DataFrame or a Series, not {table!r}")
    write_rows(table_rows(table), path)


def write_rows(rows: list[list[Any]], path: PathLike) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        write_atomically(path, delimited_file(rows))
    elif suffix == ".xlsx":
        from bnplant.io.tables.workbook import workbook_file

        write_atomically(path, workbook_file({"results": rows}))
    elif suffix == ".json":
        write_atomically(
            path, json_text([dict(zip(rows[0], row, strict=True)) for row in rows[1:]])
        )
    else:
        raise InputError(f"cannot write a table to {path}; end the name in .csv, .xlsx or .json")


def table_rows(table: pd.DataFrame | pd.Series[Any]) -> list[list[Any]]:
    """The header and rows, with the index as the first columns and None for NaN."""
    frame = table.reset_index()
    return [
        [str(column) for column in frame.columns],
        *([_cell(value) for value in row] for row in frame.itertuples(index=False)),
    ]


def json_text(data: Any) -> str:
    return json.dumps(_strict(data), indent=2, allow_nan=False) + "\n"


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    if isinstance(value, tuple | list):
        return ", ".join(map(str, value))
    return value if value is None or isinstance(value, str | int) else str(value)


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value
