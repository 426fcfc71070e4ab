"""One diagram for several deterministic nodes of a network, in an order that suits their causes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.arc_order import Groups
from bnplant.engines.diagram.layered import NO_DIAGRAM, Diagram, product
from bnplant.engines.memo import Memo
from bnplant.engines.question import Snapshot, Variable


class Diagrams:
    """Compiles on demand and remembers, so that only a change of structure compiles again."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._compiled: Memo[Diagram] = Memo()
        self._groups: dict[Hashable, Groups] = {}
        self._joined: Memo[Diagram] = Memo()

    def network_changed(self) -> None:
        self._groups.clear()
        self._joined = Memo()

    def note_causes(self, net: Snapshot) -> None:
        """Order by the causes in ``net``, even for questions whose interventions cut some."""
        for variable in net.variables.values():
            if variable.logic is not None:
                self._groups_of(net, variable)

    def of(self, net: Snapshot, functions: Sequence[Hashable]) -> Diagram:
        """The diagram with an outcome for each of ``functions``. The first chooses the order."""
        key = tuple((net[name].logic, net[name].parents) for name in functions)
        return self._joined.get(key, lambda: self._join(net, [net[name] for name in functions]))

    def _join(self, net: Snapshot, functions: list[Variable]) -> Diagram:
        joined = NO_DIAGRAM
        places: dict[Hashable, int] = {}
        for function in functions:
            seats = [_seat(net, parent) for parent in function.parents]
            settled = sorted(
                (i for i, seat in enumerate(seats) if seat in places),
                key=lambda i: places[seats[i]],
            )
            numbered = self._compile(function, self._groups_of(net, function), settled)
            places = _merge_orders(places, list(numbered.renamed(seats).variables))
            diagram = numbered.renamed(function.parents)
            if joined is not NO_DIAGRAM:
                names = dict.fromkeys((*joined.variables, *diagram.variables))
                order = sorted(names, key=lambda name: places[_seat(net, name)])
                diagram = product(joined, diagram, order, self.budget)
            joined = diagram
        return joined

    def _compile(self, function: Variable, groups: Groups, settled: list[int]) -> Diagram:
        def reorder(wanted: list[int]) -> list[int]:
            fixed, queue = set(settled), iter(settled)
            return [next(queue) if number in fixed else number for number in wanted]

        logic = function.logic
        assert logic is not None
        key = (logic, frozenset(groups.items()), tuple(settled))
        return self._compiled.get(key, lambda: logic.compile(groups, self.budget, reorder))

    def _groups_of(self, net: Snapshot, function: Variable) -> Groups:
        key = tuple(_seat(net, parent) for parent in function.parents)
        if key not in self._groups:
            self._groups[key] = find_groups(net, function.parents)
        return self._groups[key]


def find_groups(net: Snapshot, inputs: Sequence[Hashable]) -> Groups:
    """The sets of inputs that share an ancestor or a child, with the bits that each tie costs."""
    numbers = {name: number for number, name in enumerate(inputs)}
    below: dict[Hashable, set[int]] = defaultdict(set)
    groups: dict[frozenset[int], float] = defaultdict(float)
    for name, variable in reversed(net.variables.items()):
        if variable.logic is not None:
            continue
        tied = below.pop(name, set())
        passed_up = {numbers[name]} if name in numbers else tied
        for parent in variable.parents:
            below[parent] |= passed_up
        if name in numbers:
            tied = tied | passed_up
        elif not tied:
            tied = {numbers[parent] for parent in variable.parents if parent in numbers}
        # A cause of every input costs the same in any order.
        if 1 < len(tied) < len(inputs):
            groups[frozenset(tied)] += math.log2(variable.size)
    return dict(groups)


def _seat(net: Snapshot, name: Hashable) -> Hashable:
    original = net.variables[name].stands_for
    return name if original is None else original


def _merge_orders(places: dict[Hashable, int], other: list[Hashable]) -> dict[Hashable, int]:
    """Put each new name of ``other`` right after the name that it follows there."""
    keys = {name: (place, 0) for name, place in places.items()}
    last = (-1, 0)
    for name in other:
        last = keys.setdefault(name, (last[0], last[1] + 1))
    return {name: place for place, name in enumerate(sorted(keys, key=keys.__getitem__))}
