"""The last few operations of a large compilation, done on flat arrays.

A tree's diagram is often many times the size of its top gates' inputs together. Copying a node out
of oxidd costs several times as much as making it. So those inputs are copied out instead, and
joined layer by layer with numpy, which can also stop the moment that the result is too wide.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

from bnplant.engines.diagram.bdd import Workspace
from bnplant.engines.diagram.layered import Diagram
from bnplant.engines.diagram.operations import both_zero
from bnplant.faulttree.circuit import Circuit
from bnplant.faulttree.gate_functions import Signed, all_of, gate_functions
from bnplant.faulttree.modules import Wiring, uses_in

_DEPTH = 6
_LARGE = 1000  # nodes; below that, numpy's overhead for each layer outweighs the gain.


def root_diagram(
    space: Workspace,
    circuit: Circuit,
    wiring: Wiring,
    variables: Mapping[int, Signed],
    order: Sequence[int],
    *,
    is_large: bool,
) -> Diagram:
    """The outcome is 0 where the root is true."""
    top = _highest_gates(circuit, wiring) if is_large else set()
    known = gate_functions(space, circuit, wiring, variables, without=top)
    highest = _HighestGates(space, circuit, order, top, known)
    return highest.flat(highest.term(2 * next(reversed(wiring))))


@dataclass(frozen=True)
class _HighestGates:
    space: Workspace
    circuit: Circuit
    order: Sequence[int]
    numbers: set[int]
    below: Mapping[int, Signed]

    def flat(self, term: Signed | Diagram) -> Diagram:
        if isinstance(term, Diagram):
            return term
        diagram = self.space.flatten([term.function], self.order)
        return diagram if term.negated else opposite(diagram)

    def term(self, literal: int) -> Signed | Diagram:
        number = literal >> 1
        found = self._conjunction(number) if number in self.numbers else self.below[number]
        if not literal & 1:
            return found
        return opposite(found) if isinstance(found, Diagram) else found.opposite()

    def _conjunction(self, number: int) -> Signed | Diagram:
        terms = list(map(self.term, self.circuit.nodes[number].inputs))
        flats = [each for each in terms if isinstance(each, Diagram)]
        functions = [each for each in terms if isinstance(each, Signed)]
        if len(functions) > 1:
            sizes = list(map(_size, functions))
            largest = functions.pop(sizes.index(max(sizes)))
            functions = [all_of(self.space, functions), largest]
            if min(map(_size, functions)) < _LARGE:
                functions = [all_of(self.space, functions)]
        if not flats and len(functions) == 1:
            return functions[0]
        diagrams = sorted([*flats, *map(self.flat, functions)], key=lambda each: each.cells)
        return reduce(partial(both_zero, budget=self.space.budget), diagrams)


def opposite(diagram: Diagram) -> Diagram:
    return replace(diagram, outcomes=1 - diagram.outcomes)


def _highest_gates(circuit: Circuit, wiring: Wiring) -> set[int]:
    """The ANDs near the root that feed nothing but one another."""
    uses, row, found = uses_in(wiring), [next(reversed(wiring))], set()
    for _ in range(_DEPTH):
        row = [each for each in row if wiring[each] and circuit.nodes[each].kind == "and"]
        found.update(row)
        row = [each for number in row for each in wiring[number] if uses[each] == 1]
    return found


def _size(term: Signed) -> int:
    return term.function.node_count()
