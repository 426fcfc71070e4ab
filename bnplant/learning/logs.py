"""A log of what happened to a plant's nodes, and the state that it leaves each one in."""

from __future__ import annotations

import datetime
from collections.abc import Hashable
from enum import Enum, auto
from typing import Any, NamedTuple


class Word(Enum):
    """What a row says, unless it names one of its node's other states."""

    FAILED = auto()
    WORKING = auto()
    REPAIRED = auto()  # It works, and was down until now.
    OUT = auto()  # Taken out on purpose, which says nothing of causes.
    UNKNOWN = auto()


class Entry(NamedTuple):
    """``step`` is 1 where a spell starts, −1 where it ends, and 0 for a row that sets the state."""

    time: float
    node: Hashable
    said: Word | int
    mode: str
    step: int
    place: str


class Log(NamedTuple):
    """Times are in the plant's unit. If the log has dates, they count from ``origin``."""

    entries: list[Entry]
    start: float
    end: float
    origin: datetime.datetime | None
    is_cut: bool  # Its end was given, so what starts just then is of the next period.


class LogOptions(NamedTuple):
    start: Any = None
    end: Any = None
    day_first: bool | None = None
    timezone: str | None = None
    encoding: str | None = None


class Count(NamedTuple):
    """A row of records. Its ``exposure`` is a running time, or else a number of demands."""

    name: str
    mode: str
    failures: float
    exposure: float
    is_time: bool
    place: str
    repairs: float = 0.0
    repair_time: float = 0.0
    is_of_stops: bool = False  # Without a mode, whether it is of those that stop the item alone.


class Condition(NamedTuple):
    """A node's ``spells`` that are open, as (what, mode). ``now`` is the worst of them, if any."""

    spells: tuple[tuple[Word | int, str], ...] = ()
    now: Word | int = Word.UNKNOWN

    def after(self, entry: Entry) -> Condition:
        said, spell, spells = entry.said, (entry.said, entry.mode), list(self.spells)
        if entry.step == 0:  # A row about one mode leaves the others.
            is_partial = entry.mode and said is not Word.UNKNOWN
            spells = [each for each in spells if is_partial and each[1] not in (entry.mode, "")]
        if entry.step < 0 and spell in spells:
            spells.remove(spell)
        elif entry.step >= 0 and said not in (Word.WORKING, Word.REPAIRED, Word.UNKNOWN):
            spells.append(spell)
        # The end of a spell does not say that the item works from then on, or has its supports.
        rest = Word.UNKNOWN if entry.step or said in (Word.UNKNOWN, Word.OUT) else Word.WORKING
        return Condition(
            tuple(spells), min((each for each, _ in spells), key=_severity, default=rest)
        )


def _severity(said: Word | int) -> int:
    return said if isinstance(said, int) else -2 if said is Word.FAILED else -1
