"""Small tables as text and HTML, and progress bars."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

_NOISE = 5e-15
Rows = Iterable[Sequence[object]]


def cell_text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return (
            number_text(value + 0, 4) if abs(value) < 1e4 or abs(value) >= 1e9 else f"{value:.0f}"
        )
    return " ".join(str(value).split())


def number_text(value: float, digits: int = 6) -> str:
    """With that many significant digits; and just under 1, with enough to show how far under."""
    if _NOISE < 1 - value < 0.5:
        nines = math.floor(-math.log10(1 - value))
        digits = max(digits, nines + min(digits - 1, 3)) if nines >= digits - 2 else digits
    return f"{value:.{digits}g}"


def interval_text(value: float, low: float, high: float) -> tuple[str, str]:
    """The value and "low to high", with enough digits to tell them apart."""
    digits = 4
    if value > 0 and high > low:
        digits = min(
            max(digits, math.floor(math.log10(value)) - math.floor(math.log10(high - low)) + 2), 12
        )
    middle, least, most = (number_text(each, digits) for each in (value, low, high))
    return middle, f"{least} to {most}"


def text_table(header: Sequence[str], rows: Rows) -> str:
    rows = list(rows)
    numeric = [
        any(isinstance(row[column], int | float) for row in rows) for column in range(len(header))
    ]
    lines = [list(header), *([cell_text(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(line, widths, numeric, strict=True)
        ).rstrip()
        for line in lines
    )


def html_table(caption: str, header: Sequence[str], rows: Rows) -> str:
    def line(tag: str, values: Sequence[object]) -> str:
        return (
            "<tr>"
            + "".join(
                f'<{tag} style="text-align:left">{escape(cell_text(each))}</{tag}>'
                for each in values
            )
            + "</tr>"
        )

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    body = "".join(line("td", row) for row in rows)
    return f"<table><caption>{escape(caption)}</caption>{head}<tbody>{body}</tbody></table>"


def progress_bar(
    progress: bool | None, unit: str, total: int | None = None, label: str | None = None
) -> tqdm:
    """By default it shows only on a terminal, and only once a run has proved long."""
    from tqdm import tqdm

    hidden, delay = (None, 1.5) if progress is None else (not progress, 0)
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=bool(total),
        delay=delay,
        leave=False,
        disable=hidden,
    )
