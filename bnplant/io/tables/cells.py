"""Turning what people type into values. What could mean two things is refused."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from bnplant.io.tables.sheets import Unreadable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[,. '\u2019\xa0\u202f])"
    r"\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?"
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_MARKED = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?\s*%?")
_LIKE_DATE = re.compile(
    r"\d{1,4}[-/.] ?\d{1,2}([-/.] ?\d{1,4})?( .*)?"
    r"|\d{1,2}[-. ]+[^\W\d]{3,9}.*|[^\W\d]{3,9}[-. ]+\d{1,4}"
)
_YES = {"yes", "y", "true", "1", "x", "ja", "oui", "wahr", "vrai"}
_NO = {"no", "n", "false", "0", "", "nein", "non", "falsch", "faux"}
_NO_LIMIT = {"inf", "infinity", "∞", "unlimited", "no limit"}
_AS_TEXT = "format the column as text and type it again"


class CellError(Exception):
    """Its message says what is wrong with a cell. The reader adds where the cell is."""


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these numbers show beyond doubt."""
    matches = (
        _MARKED.fullmatch(cell)
        for cell in cells
        if isinstance(cell, str) and not _EITHER_WAY.fullmatch(cell)
    )
    return {match[1] for match in matches if match}


def as_text(cell: Any) -> str:
    _check_readable(cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).upper() if isinstance(cell, bool) else str(cell)


def as_number(cell: Any, decimal: str | None, *, percent: bool | None = False) -> float:
    """``decimal`` is the table's decimal mark, if known. ``percent=None`` allows a % sign."""
    _check_readable(cell)
    text = str(cell).replace("−", "-")
    if percent is not False and text.endswith("%"):
        text, percent = text[:-1].rstrip(), True
    elif percent and not isinstance(cell, str) and 0 < cell < 1:
        raise CellError(
            f"under a % header, {cell} may mean {cell}% or {100 * cell:g}%; drop the % from the "
            "header"
        )
    if isinstance(cell, str):
        if (either := _EITHER_WAY.fullmatch(text)) and either[1] != decimal:
            whole, part = (
                text.replace(either[1], ""),
                text.replace(",", ".").rstrip("0").rstrip("."),
            )
            raise CellError(
                f"{cell!r} may mean {whole} or {part}; write it without a thousands separator, or "
                "with other than three decimals"
            )
        if not either and (grouped := _GROUPED.fullmatch(text)):
            text = text.replace(grouped["group"], "")
        text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        hint = (
            f", and looks like a date; {_AS_TEXT}"
            if _LIKE_DATE.fullmatch(text)
            else "; write only the number, without a unit"
        )
        raise CellError(f"{cell!r} is not a number{hint}")
    value = float(Decimal(text).scaleb(-2)) if percent else float(text)
    if math.isinf(value):
        raise CellError(f"{cell!r} is too large a number")
    return value


def as_capacity(cell: Any, decimal: str | None) -> float:
    return math.inf if str(cell).casefold() in _NO_LIMIT else as_number(cell, decimal)


def as_stages(cell: Any) -> tuple[int, ...]:
    text = as_text(cell).strip("[]() ")
    if whole := re.fullmatch(r"(\d{1,9})[.,]00?", text):
        return (int(whole[1]),)
    if re.fullmatch(r"\d+\.\d+", text):
        raise CellError(
            f"{text} is not a stage; if a spreadsheet made it of the list "
            f"'{text.replace('.', ' ')}', {_AS_TEXT} with a space"
        )
    if _LIKE_DATE.fullmatch(text) and not text.casefold().startswith("stage"):
        raise CellError(
            f"{text!r} looks like a date, or a range; {_AS_TEXT} as a list such as '1 2'"
        )
    parts = re.split(r"[\s,;]+", text.strip(",; "))
    if not all(re.fullmatch(r"\d{1,9}", part, re.ASCII) for part in parts):
        raise CellError(
            f"{text!r} is not a stage; use whole numbers, as in '2' or '1 2', and a stage_name "
            "column for names"
        )
    return tuple(map(int, parts))


def as_flag(cell: Any) -> bool:
    text = as_text(cell).casefold()
    if text not in _YES | _NO:
        raise CellError(f"{cell!r} is neither yes nor no")
    return text in _YES


def _check_readable(cell: Any) -> None:
    if isinstance(cell, Unreadable):
        raise CellError(cell.cause)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise CellError(f"the spreadsheet turned this into the date or time {cell}; {_AS_TEXT}")
