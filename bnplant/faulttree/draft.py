"""Assembling a tree, gate by gate."""

from __future__ import annotations

from collections.abc import Iterable

from bnplant.faulttree.gates import Gate, inputs_first
from bnplant.faulttree.tree import FaultTree, notes_of
from bnplant.plant.edits import free_name


class Draft:
    """``reserved`` are names that only events may take."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self.gates: dict[str, Gate] = {}
        self.houses: dict[str, bool] = {}
        self.events: dict[str, float] = {}
        self._taken = set(reserved)

    def event(self, name: str, chance: float) -> str:
        if name in self.events or name in self.gates or name in self.houses:
            name = free_name(name, self._taken)
        self._taken.add(name)
        self.events[name] = chance
        return name

    def gate(self, name: str, kind: str, inputs: Iterable[str], k: int | None = None) -> str:
        """A gate with no inputs is the constant that it amounts to."""
        name, inputs = free_name(name, self._taken), list(inputs)
        self._taken.add(name)
        if k is not None and k in (1, len(inputs)):
            kind, k = "or" if k == 1 else "and", None
        if inputs:
            self.gates[name] = Gate(kind, inputs, k)
        else:
            self.houses[name] = kind == "and"
        return name

    def joined(self, name: str, kind: str, inputs: Iterable[str]) -> str:
        """As ``gate``, but a single input needs none."""
        inputs = list(dict.fromkeys(inputs))
        return inputs[0] if len(inputs) == 1 else self.gate(name, kind, inputs)

    def tree(self, top: str, name: str = "", order: Iterable[str] | None = None) -> FaultTree:
        """``order`` has events or gates in a good order for a diagram, if one is known."""
        used = set(inputs_first(self.gates, [top]))
        names = dict.fromkeys([*inputs_first(self.gates, order or ()), *self.events])
        events = {each: self.events[each] for each in names if each in self.events}
        gates = {each: gate for each, gate in self.gates.items() if each in used}
        tree = FaultTree(gates, events, self.houses, top=top, name=name)
        notes_of(tree).is_ordered = order is not None
        return tree
