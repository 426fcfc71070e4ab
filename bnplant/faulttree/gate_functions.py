"""A circuit's gates as functions in a decision diagram's workspace."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

from oxidd.bdd import BDDFunction

from bnplant.engines.diagram.bdd import Workspace
from bnplant.faulttree.circuit import Circuit
from bnplant.faulttree.modules import Wiring, uses_in


class Signed(NamedTuple):
    """A function, or its negation. oxidd would copy every node to negate it."""

    function: BDDFunction
    negated: bool

    def opposite(self) -> Signed:
        return Signed(self.function, not self.negated)


def gate_functions(
    space: Workspace,
    circuit: Circuit,
    wiring: Wiring,
    variables: Mapping[int, Signed],
    without: Container[int] = (),
) -> dict[int, Signed]:
    """The root's function, or if it is built ``without`` its highest gates, those of their inputs.

    A variable that is not given is left out of its gates, which thins the tree for a trial.
    """
    known, uses = dict(variables), uses_in(wiring)
    for number, below in wiring.items():
        if not below or number in without:
            continue
        kind, literals, k = circuit.nodes[number]
        inputs = [
            found.opposite() if each & 1 else found
            for each in literals
            if (found := known.get(each >> 1))
        ]
        if inputs and kind == "atleast":
            known[number] = _at_least(space, inputs, math.ceil(k * len(inputs) / len(literals)))
        elif inputs:
            known[number] = _joined(space, inputs, _both if kind == "and" else _either_alone)
        for each in below:
            uses[each] -= 1
            if not uses[each]:
                known.pop(each, None)
    return known


def all_of(space: Workspace, inputs: list[Signed]) -> Signed:
    return _joined(space, inputs, _both)


def _bottom_up(inputs: list[Signed]) -> list[Signed]:
    """In this order, each further input only adds to the top of the diagram."""
    return sorted(inputs, key=lambda each: each.function.node_level() or 0, reverse=True)


def _joined(
    space: Workspace, inputs: list[Signed], join: Callable[[Signed, Signed], Signed]
) -> Signed:
    result, *others = _bottom_up(inputs)
    for each in others:
        space.check()
        result = join(each, result)
    return result


def _both(first: Signed, second: Signed) -> Signed:
    if first.negated and second.negated:
        return Signed(first.function | second.function, True)
    if first.negated or second.negated:
        absent, present = (first, second) if first.negated else (second, first)
        return Signed(absent.function.imp_strict(present.function), False)
    return Signed(first.function & second.function, False)


def _either_alone(first: Signed, second: Signed) -> Signed:
    return Signed(first.function ^ second.function, first.negated != second.negated)


def _at_least(space: Workspace, inputs: list[Signed], k: int) -> Signed:
    reached = [space.true] + [space.false] * k
    for done, (function, negated) in enumerate(_bottom_up(inputs), 1):
        space.check()
        # Only the counts from which k can still be reached are needed.
        for count in range(min(done, k), max(k - len(inputs) + done - 1, 0), -1):
            reached[count] = function.ite(reached[count - 1 + negated], reached[count - negated])
    return Signed(reached[-1], False)
