"""Fault trees from the Open-PSA Model Exchange Format."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from bnplant.errors import InputError, UnsupportedError, check_positive, listing, warn
from bnplant.faulttree.gates import Gate, GateError, top_gates
from bnplant.faulttree.tree import FaultTree, forget_values, notes_of
from bnplant.heap import collector_paused
from bnplant.io.atomic import PathLike
from bnplant.io.openpsa.definitions import Definition, Definitions, content, kind_wanted, only_child
from bnplant.io.openpsa.deviates import Deviates
from bnplant.io.openpsa.expressions import truth
from bnplant.io.openpsa.groups import event_name, group_events
from bnplant.io.openpsa.values import Values
from bnplant.io.openpsa.xml_elements import Element
from bnplant.plant.edits import free_name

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
        An event that is undeclared or has no value draws a warning, and is NaN in ``events``.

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
    with collector_paused():
        definitions = Definitions(map(Path, paths))
        try:
            tree = _Reader(definitions, mission_time).tree(top, listing(paths))
        except InputError:
            if not definitions.contested:
                raise
            # A file that was written for SCRAM's rule may make no sense under the standard's.
            definitions.public_first = True
            tree = _Reader(definitions, mission_time).tree(top, listing(paths))
    for reference, (nearer, public) in definitions.contested.items():
        warn(
            f"{reference.place}: by the standard this is {nearer.name}, but SCRAM takes the public "
            f"one at {public.element.place}. "
            + (
                "The second is used, as the file is not valid with the first"
                if definitions.public_first
                else "The first is used"
            )
            + "; rename one of them"
        )
    return tree


class _Reader:
    def __init__(self, definitions: Definitions, mission_time: float | None) -> None:
        self.definitions, self.values = definitions, Values(definitions, mission_time)
        self.deviates = Deviates.of(definitions, mission_time)
        self.gates: dict[str, Gate] = {}
        self.events: dict[str, float] = {}
        self.houses: dict[str, bool] = {}
        self.element_of: dict[str, Element] = {}
        self.undeclared: dict[str, Element] = {}
        self.without_value: dict[str, Element] = {}
        self.refused: dict[str, UnsupportedError] = {}
        self.defined = {each.name for each in definitions.all if each.kind != "parameter"}
        self.taken = self.defined | definitions.names_written
        self.nested = 0

    def tree(self, top: str | None, files: str) -> FaultTree:
        for each in self.definitions.all:
            if each.kind == "gate":
                self._gate(each.name, only_child(each.element, "formula"), each.scope)
                self.element_of[each.name] = each.element
            elif each.kind == "basic-event":
                self._event(each)
            elif each.kind == "house-event":
                self.houses[each.name] = bool(content(each.element)) and truth(
                    only_child(each.element, "<constant>")
                )
        if top is None and (refusals := [*self.values.refusals, *self.refused.values()]):
            raise refusals[0]
        self._pass_over_event_trees(top)
        for name, reference in self.undeclared.items():
            if kind_wanted(reference) == "house-event":
                self.houses[name] = False
            else:
                self.events[name], self.without_value[name] = 0.0, reference
        tree = self._assembled(top, files)
        for name, refusal in self.refused.items():
            if name in tree.events:
                raise refusal
        self._report_gaps(tree)
        return tree

    def _assembled(self, top: str | None, files: str) -> FaultTree:
        # Neither a group's unused member nor a gate whose name is hidden is a top event.
        hidden = {each.name for both in self.definitions.contested.values() for each in both}
        tops = top_gates(self.gates)
        tops = [name for name in tops if name not in hidden] or tops
        for element, members in self.definitions.groups:
            self._group(element, members)
        try:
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
        grouped = {member.name for _, members in self.definitions.groups for member in members}
        notes_of(tree).group_members = frozenset(grouped & tree.gates.keys())
        notes_of(tree).deviates = self.deviates
        return tree

    def _event(self, event: Definition) -> None:
        self.events[event.name] = 0.0
        if not content(event.element):
            self.without_value[event.name] = event.element
            return
        try:
            self.events[event.name] = self.values.probability(event.element, event.scope)
        except UnsupportedError as refusal:  # It may belong to another top event.
            self.refused[event.name] = refusal

    def _pass_over_event_trees(self, top: str | None) -> None:
        parts = list(self.definitions.event_trees)
        if parts and top is None:
            if not self.gates:
                raise parts[0].unsupported("only fault trees are read, so give a file with one")
            warn(
                f"{parts[0].place}: event trees are passed over, and only the fault tree is read; "
                "name its top event (top=, --top) to confirm that"
            )
        for part in parts:
            if part.tag in ("set-house-event", "set-parameter", "set-gate", "set-basic-event"):
                warn(
                    f"{part.place}: event trees are passed over, so what they set is not applied; "
                    "the fault tree is read as it is defined"
                )
                return
            parts += part.children

    def _report_gaps(self, tree: FaultTree) -> None:
        if gaps := [name for name in tree.events if name in self.without_value]:
            forget_values(tree, gaps)
            names = listing(name + " (undeclared)" * (name in self.undeclared) for name in gaps)
            warn(
                f"{self.without_value[gaps[0]].place}: no value is given for {names}, so the tree "
                "has cut sets but no probability; check the spelling, or give the file with the "
                "values"
            )
        if houses := [name for name in tree.house_events if name in self.undeclared]:
            warn(
                f"{self.undeclared[houses[0]].place}: house event {listing(houses)} is undeclared, "
                "so it is false; check the spelling, or give the file that defines it"
            )

    def _gate(self, name: str, formula: Element, scope: str) -> None:
        self.element_of[name], tag = formula, formula.tag
        if tag in (*_REFERENCES, "constant"):
            self.gates[name] = Gate("or", self._input(name, formula, scope))
            return
        if tag not in ("and", "or", "not", "xor", "atleast", "imply", "cardinality", *_NEGATED):
            raise formula.unsupported("use and, or, not, xor or atleast")
        inputs = [self._input(name, child, scope) for child in formula.children]
        if tag == "imply" and len(inputs) != 2:
            raise formula.error(f"it has {len(inputs)} inputs, and needs two")

        def inner(gate: Gate) -> str:
            label = self._new_name(name)
            self.gates[label], self.element_of[label] = gate, formula
            return label

        if tag == "atleast" and formula.whole("min") == 0:
            self.gates[name] = Gate("or", [self._constant(name, True), *inputs])
        elif tag == "atleast":
            self.gates[name] = Gate(tag, inputs, formula.whole("min"))
        elif tag == "iff" and len(inputs) % 2:
            # It is associative, and the negations of its XORs cancel in pairs.
            self.gates[name] = Gate("xor", inputs)
        elif tag == "cardinality":
            fewest, most = formula.whole("min"), formula.whole("max")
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
            found = self.definitions.find(element, scope)
            return found.name if found else self._undeclared(element)
        if element.tag == "constant":
            return self._constant(gate, truth(element))
        name = self._new_name(gate)
        self._gate(name, element, scope)
        return name

    def _undeclared(self, reference: Element) -> str:
        """Events need no declaration. A gate does, or a whole branch would go missing."""
        name, kind = reference.get("name"), kind_wanted(reference)
        earlier = self.undeclared.setdefault(name, reference)
        if kind not in ("event", "basic-event", "house-event") or name in self.defined:
            raise self.definitions.undefined(reference)
        if kind_wanted(earlier) == "event":
            self.undeclared[name] = reference if kind != "event" else earlier
        elif kind not in ("event", kind_wanted(earlier)):
            raise reference.error(f"it is of another kind at {earlier.place}; define it")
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
        striking: dict[str, list[str]] = {member.name: [] for member in members}
        probability = partial(self.values.probability, scope=members[0].scope)
        for subset, chance in group_events(group, list(striking), probability).items():
            event = event_name(subset)
            self.events[event] = chance
            for name in subset:
                striking[name].append(event)
        self.gates |= {name: Gate("or", events) for name, events in striking.items()}
