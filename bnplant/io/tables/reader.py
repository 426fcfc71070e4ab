"""A plant from its tables. Every problem is collected before any is raised."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from unicodedata import normalize

from bnplant.errors import InputError, check_choice, check_positive, listing, unknown, warn
from bnplant.io.tables.basis import Basis
from bnplant.io.tables.cells import as_flag, as_stages
from bnplant.io.tables.columns import (
    DEGRADED,
    FORMAT_VERSION,
    KINDS,
    LAYOUTS,
    NEVER,
    RELIABILITY,
    SETTINGS,
)
from bnplant.io.tables.problems import grouped
from bnplant.io.tables.rows import Manner, Row, marks_in, rows_of, units_in
from bnplant.io.tables.sheets import Sheet, split_header, squash
from bnplant.io.tables.table import Table, cell_at
from bnplant.io.tables.timing import Timing, never_fails
from bnplant.io.tables.units import FLOW, TIME
from bnplant.plant.checks import NODE_LIMITS, find_faults
from bnplant.plant.doubts import odd_stations
from bnplant.plant.edits import free_name
from bnplant.plant.elements import Component, Node, Pipe, State, make_component
from bnplant.plant.plant import Plant

_LIKE_RELIABILITY = re.compile(
    r"fail|prob|\b(pof|pfd|pf|fit|ccf)\b|avail|reliab|lambda|λ|mt[tb][fr]|beta|β|common.?cause",
    re.IGNORECASE,
)
_COLUMN_OF = {"source": "from", "destination": "to"}


def plant_from_sheets(
    place: str, sheets: Mapping[str, Sheet], name: str, mission_time: float | None
) -> tuple[Plant, tuple[str, ...]]:
    """The plant, and a line for each table on how its columns were read."""
    reader = _Reader(place, sheets)
    return reader.plant(name, mission_time), tuple(reader.readings())


class _Reader:
    def __init__(self, place: str, sheets: Mapping[str, Sheet]) -> None:
        self.place = place
        self.problems: list[str] = []
        self.tables: dict[str, Table] = {}
        texts = {
            name: {cell for _, cells in sheet.rows for cell in cells if isinstance(cell, str)}
            - {""}
            for name, sheet in sheets.items()
        }
        for name, sheet in sheets.items():
            try:
                if sheet.rows or name in ("nodes", "pipes"):
                    others = set().union(*(texts[each] for each in texts if each != name))
                    self.tables[name] = Table(sheet, LAYOUTS[name], others)
            except InputError as error:
                self.problems += error.problems
        self.complete = not self.problems
        is_own_file = "format_version" in texts.get("settings", ())
        self.marks = {
            name: marks_in(table, is_own_file=is_own_file) for name, table in self.tables.items()
        }
        self.defined = {
            cell_at(cells, table.columns[column])
            for name, column in (("components", "id"), ("states", "component"))
            if (table := self.tables.get(name))
            for _, cells in table.body
        }
        self.units: dict[str, dict[str, list[str]]] = {}
        self.basis = self._find_basis()
        self.row_of: dict[int, Row] = {}
        self.components: list[Component] = []
        self.shared: dict[str, Component] = {}
        self.states: dict[str, list[tuple[Row, State]]] = defaultdict(list)
        self.stage_names: dict[int, str] = {}
        self.unrated: list[str] = []
        self.timing = Timing(self.basis)

    def _find_basis(self) -> Basis:
        named = []
        for name in filter(self.tables.__contains__, LAYOUTS):
            self.units[name] = defaultdict(list)
            for column, unit in units_in(self.tables[name]):
                self.units[name][column].append(unit)
                named.append((KINDS[column], unit))
        return Basis(named)

    def plant(self, name: str, mission_time: float | None) -> Plant:
        settings = {"name": name, **self._settings()}
        stored_time = settings.pop("mission_time", None)
        self.timing.mission_time = stored_time
        if mission_time is not None:
            self.timing = Timing(self.basis, mission_time)
        self._read_components()
        nodes = [self._node(row) for row in self._rows("nodes")]
        taken = {row.cell("id") for row in self._rows("pipes", [])}
        pipes = [self._pipe(row, taken) for row in self._rows("pipes")]
        for component, rows in list(self.states.items()):
            self._add(rows[0][0], self._component(None, component))

        if self.problems:
            self._locate_faults(nodes, pipes)
            raise InputError(*grouped(self.problems))
        try:
            plant = Plant(nodes, pipes, self.components, stage_names=self.stage_names, **settings)
        except InputError as error:
            self._locate_faults(nodes, pipes)
            raise InputError(
                *grouped(self.problems) or (f"{self.place}: {each}" for each in error.problems)
            ) from None
        self._warn_of_what_is_passed_over(plant)
        return plant

    def _warn_of_what_is_passed_over(self, plant: Plant) -> None:
        for table in self.tables.values():
            if suspects := [header for header in table.ignored if _LIKE_RELIABILITY.search(header)]:
                warn(
                    f"{table.sheet.place}: the column {listing(map(repr, suspects))} is ignored; "
                    f"reliability data go under {listing(RELIABILITY)}, and common causes in a "
                    "model file"
                )
        for doubt in self.timing.doubts:
            warn(doubt)
        if not self.components:
            warn(f"{self.place}: nothing has a probability or a component, so nothing can fail")
        rated = any(column in self.tables["nodes"].columns for column in RELIABILITY)
        if unrated := self.unrated + ([] if rated else odd_stations(plant)):
            warn(
                f"{self.place}: {listing(unrated)} has no probability and no component, so it "
                f"never fails; write '{NEVER}' under failure_probability if that is meant"
            )

    def readings(self) -> Iterator[str]:
        for name, table in self.tables.items():
            terms = []
            for column, place in table.columns.items():
                header, units = table.header[place], self.units[name][column]
                term = column if squash(header) == squash(column) else f"{header!r} as {column}"
                terms.append(f"{term} in {listing(units)}" if units else term)
            ignored = f"; ignored: {listing(map(repr, table.ignored))}" if table.ignored else ""
            yield f"{name}: {', '.join(terms)}{ignored}"
        if self.basis.names_time:
            yield f"Times are in {self.basis.time}"
        if self.basis.flow:
            yield f"Flows are in {self.basis.flow}"

    def _rows(self, table: str, problems: list[str] | None = None) -> Iterator[Row]:
        if table in self.tables:
            # The decimal marks in use settle numbers such as 1.125.
            marks = self.marks[table] or set().union(*self.marks.values())
            manner = Manner(
                next(iter(marks)) if len(marks) == 1 else None, self.basis, self.defined
            )
            yield from rows_of(
                self.tables[table], manner, self.problems if problems is None else problems
            )

    def _locate_faults(self, nodes: list[Node], pipes: list[Pipe]) -> None:
        if not self.complete:
            return  # With a table unread, every reference to it would look wrong.
        stages_read = not any(self.row_of[id(node)].faulty for node in nodes)
        for fault in find_faults(nodes, pipes, self.components):
            if fault.element is not None:
                row, column = (
                    self.row_of[id(fault.element)],
                    _COLUMN_OF.get(fault.field, fault.field),
                )
                if not (row.faulty and row.cell(column) == "") and (
                    stages_read or column != "stages"
                ):
                    self.problems.append(f"{row.table.place(row.number, column)}: {fault}")
            elif stages_read:
                self.problems.append(f"{self.tables['nodes'].sheet.place}: {fault}")

    def _settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        known = {squash(key): key for key in SETTINGS}
        for row in self._rows("settings"):
            key = known.get(split_header(row.text("setting"))[0])
            if key is None or key in settings:
                row.complain(
                    "setting",
                    unknown("setting", row.cell("setting"), SETTINGS)
                    if key is None
                    else f"{key} is set twice; keep one",
                )
                continue
            value: Any = (
                row.text("value") if key in ("name", "node_limit") else self._setting(row, key)
            )
            try:
                if key == "format_version" and value not in (None, FORMAT_VERSION):
                    raise InputError(
                        f"this release reads format version {FORMAT_VERSION}, not {value:g}; "
                        "upgrade bnplant"
                    )
                if key == "node_limit" and value:
                    value = re.sub(r"[ -]", "_", value.casefold())
                    check_choice("node_limit", value, NODE_LIMITS)
                if key in ("target", "mission_time") and value is not None:
                    check_positive(key, value)
                settings[key] = value if value or key == "name" else None
            except InputError as error:
                row.complain("value", str(error))
        settings.pop("format_version", None)
        return settings

    def _setting(self, row: Row, key: str) -> float | None:
        """Its unit may be in its name, in its cell, or in the next."""
        kind = {"target": FLOW, "mission_time": TIME}.get(key)
        unit = split_header(row.text("setting"))[1] or row.unit_after("value")
        if kind == TIME:
            self.timing.mission_unit = row.unit("value") or unit
        return row.amount("value", kind=kind, unit=unit)

    def _read_components(self) -> None:
        for row in self._rows("states"):
            numbers = [
                row.amount(column, if_empty=f"give the state's {column}")
                for column in ("fraction", "probability")
            ]
            state = State(
                row.text("state", if_empty="name the state"), numbers[0] or 0.0, numbers[1] or 0.0
            )
            self.states[row.text("component", if_empty="name the component")].append((row, state))
        for row in self._rows("components"):
            component = self._component(row, row.text("id", if_empty="name the component"))
            self._add(row, replace(component, description=row.text("description")))
            self.shared.setdefault(component.id, component)

    def _add(self, row: Row, component: Component) -> None:
        self.row_of[id(component)] = row
        self.components.append(component)

    def _component(self, row: Row | None, name: str) -> Component:
        """From a row's reliability data and the states table. A stand-in if they are wrong."""
        listed = self.states.pop(name, [])
        states = tuple(sorted((state for _, state in listed), key=lambda state: state.fraction))
        stand_in = make_component(name, 0.0)
        if row is None or (states and not _has_data(row)):
            return stand_in if any(each.faulty for each, _ in listed) else Component(name, states)
        if not _has_data(row):
            row.complain(
                "failure_probability",
                f"component {name!r} has no probability, and an empty one is not 0; give it, or a "
                "failure_rate, or mtbf and mttr",
            )
            return stand_in
        data: dict[str, Any] = dict(self.timing.of(row))
        degraded = {state.name: (state.fraction, state.probability) for state in states}
        if len(degraded) < len(states):
            listed[0][0].complain("state", f"component {name!r} has a state twice; name each once")
        if any(row.cell(column) != "" for column in DEGRADED):
            fraction, chance = (
                row.amount(column, if_empty=f"give both {' and '.join(DEGRADED)}")
                for column in DEGRADED
            )
            degraded[free_name("degraded", degraded)] = (fraction or 0.0, chance or 0.0)
        probability = row.amount("failure_probability")
        try:
            return (
                stand_in
                if row.faulty
                else make_component(name, probability, degraded=degraded, **data)
            )
        except InputError as error:
            row.complain(
                next((column for column in RELIABILITY if row.cell(column) != ""), None), str(error)
            )
            return stand_in

    def _governor(self, row: Row, element: str, *, may_be_blank: bool) -> str | None:
        """The element's component, which its own row may define."""
        named = row.text("component")
        never = never_fails(row)
        if never and named:
            row.complain(
                "failure_probability", f"it cannot both never fail and have the component {named!r}"
            )
        if never or not _has_data(row):
            rated = any(column in row.table.columns for column in RELIABILITY)
            if rated and not (named or never or may_be_blank):
                self.unrated.append(element)
            return named or None
        if named in self.shared:
            earlier = self.shared[named]
            self.states[named] = [
                (row, state) for state in earlier.states[1:-1] if state.name != "degraded"
            ]
            if self._component(row, named) != earlier and not row.faulty:
                row.complain(
                    "component",
                    f"component {named!r} has other reliability data elsewhere; give it once",
                )
            return named
        component = self._component(row, named or element)
        self._add(row, component)
        if named:
            self.shared[named] = component
        return component.id

    def _node(self, row: Row) -> Node:
        name = row.text("id", if_empty="name the node")
        stages = row.read("stage", as_stages) or (None,)
        if len(stages) > 1:
            row.complain("stage", "a station has one stage; leave the cell empty for a junction")
        stage, capacity = stages[0], row.amount("capacity")
        if (
            (label := row.text("stage_name"))
            and stage
            and normalize("NFC", self.stage_names.setdefault(stage, label))
            != normalize("NFC", label)
        ):
            row.complain(
                "stage_name",
                f"stage {stage} is already named {self.stage_names[stage]!r}; use one name",
            )
        node = Node(
            name,
            stage,
            math.inf if capacity is None else capacity,
            self._governor(row, name, may_be_blank=stage is None),
            row.text("description"),
            row.amount("x"),
            row.amount("y"),
        )
        self.row_of[id(node)] = row
        return node

    def _pipe(self, row: Row, taken: set[str]) -> Pipe:
        source, destination = (row.text(end, if_empty="name the node") for end in ("from", "to"))
        name = row.text("id") or free_name(f"{source}-{destination}", taken)
        taken.add(name)
        stages = row.read(
            "stages",
            as_stages,
            if_empty="list the stages whose product the pipe carries, as in '1 2'",
        )
        capacity = row.amount("capacity", if_empty="give the pipe's capacity, or 'unlimited'")
        pipe = Pipe(
            name,
            source,
            destination,
            stages or (1,),
            1.0 if capacity is None else capacity,
            self._governor(row, name, may_be_blank=False),
            bool(row.read("two_way", as_flag)),
            row.text("description"),
        )
        self.row_of[id(pipe)] = row
        return pipe


def _has_data(row: Row) -> bool:
    return any(
        row.cell(column) != "" for column in (*RELIABILITY, *DEGRADED) if column != "mission_time"
    )
