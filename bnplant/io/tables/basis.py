"""The one unit of time and the one unit of flow in which a plant's tables are read."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction

from bnplant.io.tables.cells import CellError
from bnplant.io.tables.units import (
    EXAMPLES,
    FLOW,
    RATE,
    TIME,
    plain_spelling,
    time_unit_name,
    unit_of,
)

HOUR = Fraction(1)


class Basis:
    """Time is in the only unit that is named, or else in hours. Flow is in the first one named."""

    def __init__(self, named: Iterable[tuple[str, str]] = ()) -> None:
        """``named`` has the kind and the text of each unit in the tables."""
        named = list(dict.fromkeys(named))
        times = [unit_of(text, kind) for kind, text in named if kind in (TIME, RATE)]
        hours = {each.hours for each in times if each}
        self.names_time = bool(hours)
        self.hours = hours.pop() if len(hours) == 1 else HOUR
        # A unit of the user's own, such as cycles, needs no conversion if it is the only one.
        words = {_own_word(text) for kind, text in named if kind in (TIME, RATE)}
        self._has_own_time = not any(times) and len(words) == 1 and all(words)
        flows = [text for kind, text in named if kind == FLOW]
        self.flow = flows[0] if flows else ""
        self.mixes_flows = len({unit_of(each, FLOW) or plain_spelling(each) for each in flows}) > 1

    @property
    def time(self) -> str:
        return time_unit_name(self.hours)

    def factor(self, text: str, kind: str) -> Fraction:
        """What a number in this unit is multiplied by."""
        if kind == FLOW:
            return self._flow_factor(text)
        if not text or (self._has_own_time and kind in (TIME, RATE)):
            return Fraction(1)
        unit = unit_of(text, kind)
        if unit is None:
            raise not_understood(text, kind)
        return unit.scale * (unit.hours / self.hours) ** {TIME: 1, RATE: -1}.get(kind, 0)

    def _flow_factor(self, text: str) -> Fraction:
        if not text and self.mixes_flows:
            raise CellError("the flows are in different units, so name this one's too")
        if not (text and self.flow) or plain_spelling(text) == plain_spelling(self.flow):
            return Fraction(1)
        unit, base = unit_of(text, FLOW), unit_of(self.flow, FLOW)
        if unit is None or base is None or unit.measures != base.measures:
            raise CellError(
                f"{text!r} and {self.flow!r} are different units, which cannot be converted; use "
                "one throughout"
            )
        return unit.scale / base.scale


def _own_word(text: str) -> str:
    """Empty if the text may hold a factor, which must not be dropped."""
    word = re.sub(r"^(1|failures?)?(/|per)|s$", "", plain_spelling(text))
    return (
        word
        if re.fullmatch("cycle|demand|start|km|mile|shift|(operating|running)hour", word)
        else ""
    )


def not_understood(text: str, kind: str) -> CellError:
    return CellError(f"the unit {text!r} is not understood here; use one such as {EXAMPLES[kind]}")
