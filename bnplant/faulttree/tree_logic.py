"""A tree's top event as a function of discrete inputs."""

from __future__ import annotations

import operator
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from oxidd.bdd import BDDFunction

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.arc_order import Groups
from bnplant.engines.diagram.bdd import Workspace, run_in_workspace
from bnplant.engines.diagram.layered import Diagram
from bnplant.engines.logic import Logic, Reorder, States
from bnplant.errors import TooLargeError
from bnplant.faulttree.gates import Gate, inputs_first

_OPERATORS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


class Leaf(NamedTuple):
    """An event, which occurs when an input is in one of ``states``."""

    input: int
    states: tuple[int, ...]


class TreeLogic(Logic):
    """The outcome is 0 when the top event occurs. ``ordered`` inputs come in a good order."""

    def __init__(
        self,
        gates: Mapping[str, Gate],
        top: str,
        leaves: Mapping[str, Leaf],
        constants: Mapping[str, bool],
        state_counts: Sequence[int],
        *,
        ordered: bool = False,
    ) -> None:
        self.top, self.leaves, self.constants = top, dict(leaves), dict(constants)
        self.gates = {name: gates[name] for name in inputs_first(gates, [top]) if name in gates}
        self.state_counts, self.ordered = state_counts, ordered

    def compile(self, groups: Groups, budget: Budget, reorder: Reorder = list) -> Diagram:
        size = sum(len(gate.inputs) * (gate.k or 1) for gate in self.gates.values())
        uses = Counter(name for gate in self.gates.values() for name in gate.inputs)
        # Only what is used twice can make a diagram large.
        work = size * 2.0 ** min(4 + sum(count > 1 for count in uses.values()) / 6, 40)
        orders = list(dict.fromkeys(tuple(reorder(order)) for order in self._input_orders()))
        # No rule suits every tree, so each gets a short trial before the first gets it all.
        trial = Budget(min(max(20, size / 100), budget.memory_mb))
        for order in orders if len(orders) > 1 else ():
            with suppress(TooLargeError):
                return run_in_workspace(
                    self._build, self.state_counts, order, trial, expected_work=work
                )
        return run_in_workspace(
            self._build, self.state_counts, orders[0], budget, expected_work=work, effort=4
        )

    def evaluate(self, states: States) -> NDArray[np.intp]:
        occurs: dict[str, Any] = {
            name: np.full(states.shape[1], value) for name, value in self.constants.items()
        }
        occurs |= {
            name: np.isin(states[leaf.input], leaf.states) for name, leaf in self.leaves.items()
        }
        for name, gate in self.gates.items():
            inputs = [occurs[each] for each in gate.inputs]
            if gate.kind == "atleast":
                occurs[name] = np.sum(inputs, axis=0) >= gate.k
            else:
                occurs[name] = (
                    ~inputs[0] if gate.kind == "not" else reduce(_OPERATORS[gate.kind], inputs)
                )
        return (~occurs[self.top]).astype(np.intp)

    def unruly_inputs(self) -> frozenset[int]:
        signs: dict[str, set[bool]] = defaultdict(set, {self.top: {True}})
        for name, gate in reversed(self.gates.items()):
            passed = {"not": {not sign for sign in signs[name]}, "xor": {True, False}}.get(
                gate.kind, signs[name]
            )
            for each in gate.inputs:
                signs[each] |= passed
        return frozenset(
            leaf.input
            for name, leaf in self.leaves.items()
            if False in signs[name] or leaf.states != tuple(range(len(leaf.states)))
        )

    def _input_orders(self) -> Iterator[list[int]]:
        """Depth first, which keeps a gate's events together, small branches first or as written."""
        everything = range(len(self.state_counts))
        if self.ordered:
            yield list(everything)
            return
        sizes = dict.fromkeys([*self.leaves, *self.constants], 1)
        gates = {}
        for name, gate in self.gates.items():
            sizes[name] = min(sum(sizes[each] for each in gate.inputs), 10**18)
            gates[name] = Gate("or", sorted(gate.inputs, key=sizes.__getitem__))
        for wiring in (gates, self.gates):
            met = [
                self.leaves[name].input
                for name in inputs_first(wiring, [self.top])
                if name in self.leaves
            ]
            yield list(dict.fromkeys([*met, *everything]))
        yield list(everything)

    def _build(self, space: Workspace) -> Diagram:
        occurs = {
            name: space.true if value else space.false for name, value in self.constants.items()
        }
        for name, (number, states) in self.leaves.items():
            terms = (
                space.at_least(number, state) & ~space.at_least(number, state + 1)
                for state in states
            )
            occurs[name] = reduce(operator.or_, terms, space.false)
        uses = Counter(name for gate in self.gates.values() for name in gate.inputs)
        for name, gate in self.gates.items():
            # From the bottom up, each further input only adds to the top of the diagram.
            inputs = sorted(
                (occurs[each] for each in gate.inputs),
                key=lambda f: f.node_level() or 0,
                reverse=True,
            )
            occurs[name] = _combine(space, gate, inputs)
            for each in gate.inputs:
                uses[each] -= 1
                if not uses[each]:
                    del occurs[each]
        return space.flatten([~occurs[self.top]])


def _combine(space: Workspace, gate: Gate, inputs: list[BDDFunction]) -> BDDFunction:
    if gate.k is not None:
        reached = [space.true] + [space.false] * gate.k
        for done, each in enumerate(inputs, 1):
            space.check()
            # Only the counts from which k can still be reached are needed.
            for count in range(min(done, gate.k), max(gate.k - len(inputs) + done - 1, 0), -1):
                reached[count] = each.ite(reached[count - 1], reached[count])
        return reached[-1]
    result = inputs[0]
    for each in inputs[1:]:
        space.check()
        result = _OPERATORS[gate.kind](each, result)
    return ~result if gate.kind == "not" else result
