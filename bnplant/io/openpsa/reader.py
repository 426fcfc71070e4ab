"""Fault trees from the Open-PSA Model Exchange Format."""

from __future__ import annotations

import math
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from pathlib import Path

from bnplant.errors import InputError, TooLargeError, check_positive, errors_in, listing, warn
from bnplant.faulttree.gates import Gate, GateError, top_gates
from bnplant.faulttree.tree import FaultTree, notes_of
from bnplant.io.atomic import PathLike
from bnplant.io.openpsa.definitions import Definition, Definitions, check_unit, content
from bnplant.io.openpsa.expressions import evaluate, truth
from bnplant.io.openpsa.xml_elements import Element
from bnplant.network.causes.common_causes import LARGEST_GROUP, event_shares
from bnplant.plant.edits import free_name

DEFAULT_MISSION_TIME = 8760.0
_REFERENCES = ("event", "gate", "basic-event", "house-event")
_NEGATED = {"nand": "and", "nor": "or", "iff": "xor"}


def read_fault_tree(
    *paths: PathLike, top: str | None = None, mission_time: float | None = None
) -> FaultTree:
    """Read one fault tree from Open-PSA files.

    Parameters
    ----------
    *paths : str or path
    top : str, optional
        The top event, if there are several.
    mission_time : float, optional
        In hours. Where the files need one and none is given, a year is taken, with a warning.

    Returns
    -------
    FaultTree

    Raises
    ------
    InputError
        If a file is not valid. The message has its line.
    UnsupportedError
        If it uses a part of the standard that is not read. The message names that.
    """
    if not paths:
        raise InputError("name at least one Open-PSA file")
    if mission_time is not None:
        check_positive("mission_time", mission_time, or_zero=True)
    return _Reader(Definitions(map(Path, paths)), mission_time).tree(top, listing(paths))


class _Reader:
    def __init__(self, definitions: Definitions, mission_time: float | None) -> None:
        self.definitions, self.mission_time = definitions, mission_time
        self.gates: dict[str, Gate] = {}
        self.events: dict[str, float] = {}
        self.houses: dict[str, bool] = {}
        self.parameters: dict[str, float] = {}
        self.element_of: dict[str, Element] = {}
        self.taken = {each.name for each in definitions.all}
        self.nested = 0

    def tree(self, top: str | None, files: str) -> FaultTree:
        self._evaluate_parameters()
        for each in self.definitions.all:
            if each.kind == "gate":
                self._gate(each.name, _only_child(each.element, "formula"), each.scope)
                self.element_of[each.name] = each.element
            elif each.kind == "basic-event":
                self.events[each.name] = self._probability(each.element, each.scope)
            elif each.kind == "house-event":
                self.houses[each.name] = bool(content(each.element)) and truth(
                    _only_child(each.element, "<constant>")
                )
        tops = top_gates(self.gates)
        for element, members in self.definitions.groups:
            self._group(element, members)
        members_named = {
            member.name for _, members in self.definitions.groups for member in members
        }
        try:
            # A group's members are gates too, but an unused one is no top event.
            tree = FaultTree(
                self.gates,
                self.events,
                self.houses,
                top=top or (tops[0] if len(tops) == 1 else None),
                name=self.definitions.trees[0] if len(self.definitions.trees) == 1 else "",
            )
        except GateError as error:
            raise self.element_of[error.gate].error(str(error)) from None
        except InputError as error:
            raise InputError(f"{files}: {error}") from None
        notes_of(tree).group_members = frozenset(members_named & tree.gates.keys())
        return tree

    def _evaluate_parameters(self) -> None:
        """In the order of their needs, so that a long chain of them does not recurse."""
        parameters = {each.name: each for each in self.definitions.all if each.kind == "parameter"}
        needs = {}
        for name, each in parameters.items():
            inside = content(each.element)
            for element in inside:
                inside += element.children
            needs[name] = [
                self.definitions.resolve(element, each.scope).name
                for element in inside
                if element.tag == "parameter"
            ]
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = error.args[1]
            raise parameters[cycle[0]].element.error(
                f"it depends on itself, through the cycle {' → '.join(reversed(cycle))}; break that"
            ) from None
        for name in order:
            self.parameters[name] = self._value(parameters[name].element, parameters[name].scope)

    def _value(self, holder: Element, scope: str) -> float:
        def look_up(element: Element) -> float:
            check_unit(element)
            if element.tag == "parameter":
                return self.parameters[self.definitions.resolve(element, scope).name]
            if self.mission_time is None:
                self.mission_time = DEFAULT_MISSION_TIME
                warn(
                    f"{element.place}: no mission time was given, so it is "
                    f"{DEFAULT_MISSION_TIME:g} hours; set it with mission_time= or --mission-time"
                )
            return self.mission_time

        return evaluate(_only_child(holder, 'value, such as <float value="0.01"/>'), look_up)

    def _probability(self, holder: Element, scope: str) -> float:
        value = self._value(holder, scope)
        if not 0 <= value <= 1:
            raise holder.error(f"its value must be from 0 to 1, not {value:g}")
        return value

    def _gate(self, name: str, formula: Element, scope: str) -> None:
        self.element_of[name], tag = formula, formula.tag
        if tag in (*_REFERENCES, "constant"):
            self.gates[name] = Gate("or", self._input(name, formula, scope))
            return
        if tag not in ("and", "or", "not", "xor", "atleast", "imply", "cardinality", *_NEGATED):
            raise formula.unsupported("use and, or, not, xor or atleast")
        inputs = [self._input(name, child, scope) for child in formula.children]
        if tag in ("iff", "imply") and len(inputs) != 2:
            raise formula.error(f"it has {len(inputs)} inputs, and needs two")

        def inner(gate: Gate) -> str:
            label = self._new_name(name)
            self.gates[label], self.element_of[label] = gate, formula
            return label

        if tag == "atleast":
            self.gates[name] = Gate(tag, inputs, _whole(formula, "min"))
        elif tag == "cardinality":
            fewest, most = _whole(formula, "min"), _whole(formula, "max")
            enough = [inner(Gate("atleast", inputs, fewest))] if fewest else []
            few = (
                [inner(Gate("not", inner(Gate("atleast", inputs, most + 1))))]
                if most < len(inputs)
                else []
            )
            self.gates[name] = Gate("and", enough + few or [self._constant(name, True)])
        elif tag == "imply":
            self.gates[name] = Gate("or", [inner(Gate("not", inputs[0])), inputs[1]])
        else:
            self.gates[name] = (
                Gate("not", inner(Gate(_NEGATED[tag], inputs)))
                if tag in _NEGATED
                else Gate(tag, inputs)
            )

    def _input(self, gate: str, element: Element, scope: str) -> str:
        if element.tag in _REFERENCES:
            return self.definitions.resolve(element, scope).name
        if element.tag == "constant":
            return self._constant(gate, truth(element))
        name = self._new_name(gate)
        self._gate(name, element, scope)
        return name

    def _constant(self, gate: str, value: bool) -> str:
        name = self._new_name(gate)
        self.houses[name] = value
        return name

    def _new_name(self, gate: str) -> str:
        self.nested += 1
        name = free_name(f"{gate.partition('__')[0]}__{self.nested}", self.taken)
        self.taken.add(name)
        return name

    def _group(self, group: Element, members: list[Definition]) -> None:
        """Each member becomes the OR of the events that strike it, such as ``[a b]``."""
        if len(members) < 2:
            raise group.error("a group needs two or more members")
        scope, parts = members[0].scope, content(group)
        factors = [
            each for part in parts for each in (part.children if part.tag == "factors" else [part])
        ]
        for part in factors:
            if part.tag not in ("members", "distribution", "factor"):
                raise part.unsupported("a group has members, a distribution and factors")
        totals = [self._probability(part, scope) for part in parts if part.tag == "distribution"]
        if len(totals) != 1:
            raise group.error("it needs one <distribution>")
        shares = self._shares(
            group, [part for part in factors if part.tag == "factor"], len(members), scope
        )
        striking: dict[str, list[str]] = {member.name: [] for member in members}
        for size, share in shares.items():
            for subset in combinations(striking, size):
                event = f"[{' '.join(subset)}]"
                self.events[event] = share * totals[0]
                for name in subset:
                    striking[name].append(event)
        self.gates |= {name: Gate("or", events) for name, events in striking.items()}

    def _shares(
        self, group: Element, factors: list[Element], size: int, scope: str
    ) -> dict[int, float]:
        model = group.get("model")
        first = {"beta-factor": size, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}.get(model)
        if first is None:
            raise group.unsupported(
                f"its model {model!r} must be beta-factor, MGL, alpha-factor or phi-factor"
            )
        levels = [
            _whole(each, "level") if "level" in each.attributes else first + place
            for place, each in enumerate(factors)
        ]
        by_level = sorted(
            zip(levels, (self._probability(each, scope) for each in factors), strict=True)
        )
        values = [value for _, value in by_level]
        if (
            not values
            or sorted(levels) != list(range(first, first + len(values)))
            or max(levels) > size
        ):
            raise group.error(
                f"its factors' levels are {levels}, and must run from {first} to at most {size} "
                "without gaps"
            )
        if model != "beta-factor" and size > LARGEST_GROUP:
            raise TooLargeError(
                f"{group.place}: a group of this model has at most {LARGEST_GROUP} members"
            )
        with errors_in(group.place):
            if model == "beta-factor":
                return event_shares(size, beta=values[0])
            if model == "phi-factor":
                if not math.isclose(sum(values), 1, abs_tol=1e-4):
                    raise InputError(f"its factors sum to {sum(values):g}, not to 1")
                return dict(enumerate(values, 1))
            shares = (
                event_shares(size, mgl=values)
                if model == "MGL"
                else event_shares(size, alpha=values)
            )
        return {order: share for order, share in shares.items() if order <= max(levels)}


def _only_child(element: Element, what: str) -> Element:
    children = content(element)
    if len(children) != 1:
        raise element.error(f"it needs exactly one {what}, and has {len(children)}")
    return children[0]


def _whole(element: Element, attribute: str) -> int:
    value = element.get(attribute)
    if not (value.isascii() and value.isdecimal() and len(value) < 10):
        raise element.error(f"{attribute} must be a whole number, not {value!r}")
    return int(value)
