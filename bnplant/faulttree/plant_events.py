"""Assembling a tree over a plant's components."""

from __future__ import annotations

from collections.abc import Iterable

from bnplant.faulttree.gates import Gate
from bnplant.faulttree.tree import FaultTree, notes_of
from bnplant.plant.edits import free_name
from bnplant.plant.plant import Plant


class Draft:
    """Events are named after components. A degraded state's is like ``x1=degraded``.

    Basic events must be independent, so a degraded state's has its probability given that the
    component is no worse, and is only ever used in an OR with the worse ones.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.gates: dict[str, Gate] = {}
        self.houses: dict[str, bool] = {}
        self.events: dict[str, float] = {}
        self._events_of: dict[str, list[str]] = {}
        self._or_worse: dict[tuple[str, int], str] = {}
        for name, component in plant.components.items():
            self._events_of[name] = [
                name,
                *(f"{name}={state.name}" for state in component.states[1:-1]),
            ]
            left = 1.0
            for event, state in zip(self._events_of[name], component.states, strict=False):
                self.events[event] = min(state.probability / left, 1.0) if left > 0 else 0.0
                left -= state.probability
        self._taken = set(self.events)

    def at_or_below(self, component: str, state: int) -> str:
        if (component, state) not in self._or_worse:
            events = self._events_of[component][: state + 1]
            self._or_worse[component, state] = (
                self.gate(f"{events[-1]}_or_worse", "or", events) if state else component
            )
        return self._or_worse[component, state]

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

    def tree(self, top: str, name: str, order: Iterable[str] | None = None) -> FaultTree:
        """``order`` is a good order of the components for a diagram, if one is known."""
        events = {
            event: self.events[event]
            for each in order or self._events_of
            for event in self._events_of[each]
        }
        tree = FaultTree(self.gates, events, self.houses, top=top, name=name)
        notes_of(tree).is_ordered = order is not None
        return tree
