"""Logs, work orders and schedules, as people export them.

A row either sets a node's state at a time, or gives a spell with its start and its end. A row that
cannot be read is named in a warning, and the rest are read.
"""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from bnplant.errors import InputError, errors_in, is_number, listing, unknown, warn
from bnplant.io.dates import Calendar
from bnplant.io.series import Source, rows_in, sheet_in
from bnplant.io.tables.cells import as_number, as_text, split_unit
from bnplant.io.tables.columns import aliases
from bnplant.io.tables.rows import Row
from bnplant.io.tables.sheets import Layout, Sheet, Unreadable, split_header, squash
from bnplant.io.tables.table import Table
from bnplant.learning.logs import Entry, Log, LogOptions, Word
from bnplant.network.causes.chains import states_of
from bnplant.network.cpds import system_cpd
from bnplant.network.modes_apart import items_of
from bnplant.plant.access import basis_of
from bnplant.plant.elements import FAILED, WORKING
from bnplant.plant.plant import Plant
from bnplant.plant.state_names import SENSOR_STATES, state_index
from bnplant.plant.units import TIME, hours_in, is_unit, scaled
from bnplant.problems import grouped

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

LOG = Layout(
    ("node",),
    ("time", "date", "state", "mode", "failed", "start", "end"),
    aliases(
        node="component, tag, tag no, equipment, equipment tag, equipment id, asset, "
        "item, id, sensor",
        time="timestamp, date time, date and time, when, event time",
        date="day, event date",
        state="status, event, condition, value, kind, work type",
        mode="failure mode",
        failed="failed at, failure date, failure time, date failed, failure, down",
        start="from, started, begin, start date, start time, outage start",
        end="to, until, finish, ended, end date, end time, outage end, repaired, repaired at, "
        "repair date, date repaired, restored, back in service, up",
    ),
)
_WORDS = {
    squash(word): meaning
    for meaning, words in {
        Word.FAILED: "failed, fail, failure, down, tripped, trip, fault, faulty, broken, "
        "breakdown, corrective, forced outage, unplanned",
        Word.WORKING: "working, ok, up, running, normal, in service, available, healthy",
        Word.REPAIRED: "repaired, restored, fixed, back in service, returned to service",
        Word.OUT: "maintenance, planned, planned outage, planned maintenance, preventive, pm, "
        "out, out of service, overhaul, isolated",
        Word.UNKNOWN: "unknown, no data",
    }.items()
    for word in words.split(", ")
}
_ALARMS = dict.fromkeys(("1", "10", "true", "on", "yes", "active", "alarm"), 0)
_ALARMS |= dict.fromkeys(("0", "00", "false", "off", "no", "normal", "ok", "cleared", "clear"), 1)
_SERIAL_DATES = (25_000, 75_000)  # A spreadsheet's days, from 1968 to 2105.
_SECONDS_SINCE_1970 = 5e8


def read_log(source: Source, model: PlantNetwork, options: LogOptions) -> Log:
    """A spell that names no state is a planned outage."""
    return log_in(sheet_in(source, LOG, options.encoding, "the log"), model, options, Word.OUT)


def log_in(sheet: Sheet, model: PlantNetwork, options: LogOptions, unsaid: Word) -> Log:
    """``unsaid`` is what a spell is if nothing says so."""
    table, skipped = Table(sheet, LOG), list[str]()
    columns = table.columns.keys()
    if not (
        columns & {"failed", "start"} or (columns & {"time", "date"} and columns & {"state", "end"})
    ):
        raise InputError(
            f"{sheet.place} needs the columns time, node and state; or node, start and end. It has "
            f"{listing(repr(each) for each in table.header if each != '')}"
        )
    rows = list(rows_in(table, model.plant, skipped))
    with errors_in(sheet.place):
        clock = _Clock(table, rows, model.plant, options)
    names, entries = _Names(model), []
    for row in rows:
        try:
            entries += _entries_of(
                row, names, clock, Word.FAILED if "failed" in columns else unsaid
            )
        except InputError as error:
            skipped.append(f"{table.place(row.number)}: {error}")
    if not entries:
        strangers = [f"{sheet.place}: {names.complaint()}"] * bool(names.unknown)
        raise InputError(*grouped(skipped) + strangers or [f"{sheet.place} has no rows"])
    if names.unknown:
        warn(f"{sheet.place}: {names.complaint()}; those rows are passed over")
    for problem in grouped(skipped):
        warn(f"{problem}; the row is passed over")
    with errors_in(sheet.place):
        return clock.log(_in_order(entries), options)


def _entries_of(row: Row, names: _Names, clock: _Clock, unsaid: Word) -> list[Entry]:
    node = names.node(as_text(row.cell("node")))
    if node is None:
        return []
    is_spell = bool(row.table.columns.keys() & {"failed", "start", "end"})
    state, mode = as_text(row.cell("state")), names.mode(node, as_text(row.cell("mode")))
    if state == "" and not is_spell:
        raise InputError("it has no state; write 'unknown' if that is meant")
    said, mode = names.said(node, state, mode) if state != "" else (unsaid, mode)
    if said is Word.FAILED and mode:
        said = names.said(node, mode, mode)[0]
    place, start = row.table.place(row.number), clock.start_of(row)
    entries = [Entry(start, node, said, mode, int(is_spell), place)]
    if is_spell and said in (Word.WORKING, Word.REPAIRED, Word.UNKNOWN):
        raise InputError(
            f"a spell with a start and an end is a failure or maintenance, not {state!r}"
        )
    if is_spell and row.cell("end") != "":
        entries.append(Entry(clock.read(row.cell("end"), "end"), node, said, mode, -1, place))
        if entries[1].time < start:
            raise InputError("it ends before it starts")
    return entries


def _in_order(entries: list[Entry]) -> list[Entry]:
    """Without repeats. Rows of one time keep their order, read upwards if the latest come first."""
    starts = [each.time for each in entries if each.step >= 0]
    if starts[0] > starts[-1] and starts == sorted(starts, reverse=True):
        entries = sorted(entries, key=lambda each: each.step)[::-1]
    ends = {each.place: each.time for each in entries if each.step < 0}
    first = {
        (*each[:5], ends.get(each.place)): each.place
        for each in reversed(entries)
        if each.step >= 0
    }
    kept = set(first.values())
    return sorted((each for each in entries if each.place in kept), key=lambda each: each.time)


class _Names:
    """Tags, states and modes, in any case and spacing."""

    def __init__(self, model: PlantNetwork) -> None:
        self._model, self._items = model, items_of(model, system_cpd(model))
        spellings = Counter(map(squash, model))
        self._nodes = {squash(node): node for node in model if spellings[squash(node)] == 1}
        self.unknown: dict[str, None] = {}

    def node(self, text: str) -> Hashable:
        found = text if text in self._model else self._nodes.get(squash(text))
        if not text:
            raise InputError("it names no component")
        if found is None:
            self.unknown[text] = None
        return found

    def complaint(self) -> str:
        return f"the model has no {listing(map(repr, self.unknown))}"

    def mode(self, node: Hashable, text: str) -> str:
        """A component without modes has only one way to fail, whatever the log calls it."""
        modes = {
            squash(each.name): each.name for each in getattr(self._items.get(node), "modes", ())
        }
        if text and modes and squash(text) not in modes:
            raise InputError(f"{node}: {unknown('mode', text, modes.values())}")
        return modes.get(squash(text), "")

    def said(self, node: Hashable, text: str, mode: str) -> tuple[Word | int, str]:
        states, key = states_of(self._model, node), squash(text)
        item, word = self._items.get(node), _WORDS.get(key)
        for each in item.modes if item else ():
            if squash(each.name) == key and item:
                state = [state.fraction for state in item.states].index(each.fraction)
                return state or Word.FAILED, each.name
        if states == SENSOR_STATES and key in _ALARMS:
            return _ALARMS[key], mode
        if (
            word is Word.UNKNOWN
            or (word and item)
            or (states == [FAILED, WORKING] and word and word is not Word.OUT)
        ):
            return word, mode
        if all(map(is_number, states)):
            return state_index(node, states, as_number(text, ".")), mode
        named = [squash(each) for each in states]
        if key not in named:
            others = ["maintenance"] * bool(item) + ["unknown"]
            raise InputError(f"{node}: {unknown('state', text, [*states, *others])}")
        state = named.index(key)
        return {0: Word.FAILED, len(states) - 1: Word.WORKING}.get(
            state, state
        ) if item else state, mode


class _Clock:
    """Times are plain numbers in the plant's unit, or else dates, which become timestamps."""

    def __init__(
        self, table: Table, rows: Sequence[Row], plant: Plant, options: LogOptions
    ) -> None:
        self._table, self._plant = table, plant
        self._columns = [
            each for each in ("failed", "start", "date", "time") if each in table.columns
        ]
        cells = [
            row.cell(each)
            for row in rows
            for each in (*self._columns, "end")
            if row.cell(each) != ""
        ]
        numbers = [each for each in map(_number_in, cells) if each is not None]
        self._has_dates = 2 * len(numbers) <= len(cells)
        self._calendar = Calendar(
            [*cells, options.start, options.end], options.day_first, options.timezone
        )
        self._zones: dict[bool, datetime.tzinfo | None] = {}
        if self._has_dates and hours_in(plant.time_unit) is None:
            raise InputError(f"it has dates, but the plant's times are in {plant.time_unit}")
        if not self._has_dates:
            headed = any(
                "date" in squash(table.header[table.columns[each]]) for each in self._columns
            )
            if min(numbers) > _SECONDS_SINCE_1970 or (headed and _SERIAL_DATES[0] < min(numbers)):
                raise InputError(
                    f"{min(numbers):.12g} looks like a date as a number; export dates as "
                    f"2026-03-14 08:30"
                )

    def start_of(self, row: Row) -> float:
        if self._columns == ["date", "time"] and self._has_dates:
            day, hour = row.cell("date"), row.cell("time")
            if re.fullmatch(r"\d{1,2}:\d\d.*", str(hour)):
                return self.read(
                    f"{day.date() if isinstance(day, datetime.datetime) else day} {hour}", "time"
                )
            return self.read(hour or day, "time")
        return self.read(row.cell(self._columns[0]), self._columns[0])

    def read(self, cell: Any, column: str) -> float:
        if cell == "" or isinstance(cell, Unreadable):
            raise InputError(cell.cause if cell else "it has no time")
        if not self._has_dates:
            number, unit = split_unit(cell)
            header = (
                self._table.header[self._table.columns[column]]
                if column in self._table.columns
                else ""
            )
            return scaled(
                as_number(number, "."),
                basis_of(self._plant).factor(unit or split_header(header)[1], TIME),
            )
        moment = self._calendar.moment(cell)
        self._zones.setdefault(moment.tzinfo is not None, moment.tzinfo)
        return (moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)).timestamp()

    def log(self, entries: list[Entry], options: LogOptions) -> Log:
        start, end = (
            usual if given is None else self.read(given, "")
            for given, usual in ((options.start, entries[0].time), (options.end, entries[-1].time))
        )
        if len(self._zones) > 1:
            raise InputError(
                "only some of its times name a zone; give that of the others, as timezone= "
                "(--timezone)"
            )
        if end < start:
            raise InputError("the period ends before it starts; check start and end")
        if not self._has_dates:
            return Log(entries, start, end, None)
        seconds = 3600 * (hours_in(self._plant.time_unit) or 1)
        origin = datetime.datetime.fromtimestamp(start, datetime.UTC)
        origin = (
            origin.astimezone(self._calendar.zone or self._zones[True])
            if True in self._zones
            else origin.replace(tzinfo=None)
        )
        timed = [each._replace(time=(each.time - start) / seconds) for each in entries]
        return Log(timed, 0.0, (end - start) / seconds, origin)


def _number_in(cell: Any) -> float | None:
    number, unit = split_unit(cell)
    try:
        return as_number(number, ".") if not unit or is_unit(unit, (TIME,)) else None
    except InputError:
        return None
