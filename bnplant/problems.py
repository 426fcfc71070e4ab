"""Listing like problems once, with their rows."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from bnplant.errors import listing

_PARTS = re.compile(r"(.*?), row (\d+)(.*)", re.DOTALL)
_NAME_OR_NUMBER = re.compile(r"'[^']*'|\d[\d.e+-]*")
_MOST_APART = 3


def grouped(problems: Iterable[str]) -> list[str]:
    """Problems are alike if they differ only in their row, and in the values that they quote."""
    alike: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
    for problem in problems:
        parts = _PARTS.fullmatch(problem)
        place, row, text = parts.groups() if parts else (problem, "", "")
        alike[place, _NAME_OR_NUMBER.sub("", text)].append((problem, row))
    listed = []
    for group in alike.values():
        if len(group) <= _MOST_APART:
            listed += [problem for problem, _ in group]
        else:
            listed.append(f"{group[0][0]} (likewise rows {listing(row for _, row in group[1:])})")
    return listed
