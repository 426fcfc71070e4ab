"""Compiling a tree into one layered diagram.

Most trees are done in a short first try, as they stand. Any other is simplified and split into
independent modules. Each tangled module gets the order that did best in trials, and is compiled
with the modules below it as single variables. Their diagrams are then put in those variables'
places, which is right because they share no input with anything else. The result is a diagram over
the inputs themselves, so it holds under evidence and common causes too.

The cost is that of the most tangled module, which at worst is exponential in its shared events. See
Rauzy (1993).
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.bdd import Result, Workspace, run_in_workspace
from bnplant.engines.diagram.layered import TOO_WIDE, Diagram
from bnplant.engines.diagram.operations import substituted
from bnplant.engines.logic import Reorder
from bnplant.errors import TooLargeError
from bnplant.faulttree.circuit import Circuit, Leaf, simplified
from bnplant.faulttree.gate_functions import Signed
from bnplant.faulttree.modules import Wiring, find_modules, uses_in, wiring_of
from bnplant.faulttree.order_trials import ranked_orders
from bnplant.faulttree.root_diagram import opposite, root_diagram
from bnplant.faulttree.variable_orders import as_declared, small_branches_first

_SHORT_TRY = 30_000  # nodes, and so many more for each input of each gate:
_SHORT_TRY_PER_INPUT = 4
_FEW_SHARED = 8  # With no more nodes that feed several gates, a module is small in any order.
_EFFORT = 4
_SLOW_TO_SIMPLIFY = 2000  # inputs of gates
_CAUTIOUS_PART = 6  # Of the budget, for an order that has rivals.
_MOST_RIVALS = 3


class _Part(NamedTuple):
    """What is compiled by itself. ``order`` has its nodes, or the variables that stand for them."""

    wiring: Wiring
    order: list[int]
    is_tangled: bool = False


class TreeCompiler:
    def __init__(
        self, leaves: Sequence[Leaf], state_counts: Sequence[int], budget: Budget, reorder: Reorder
    ) -> None:
        self._leaves, self._state_counts = leaves, state_counts
        self._budget, self._reorder = budget, reorder

    def diagram(self, circuit: Circuit, *, ordered: bool) -> Diagram:
        """The outcome is 0 when the top is true. ``ordered`` inputs come in a good order."""
        wiring, everything = wiring_of(circuit, circuit.top >> 1), range(len(self._state_counts))
        size = sum(len(node.inputs) * (node.k or 1) for node in circuit.nodes)
        is_fixed = self._reorder([*everything]) == self._reorder([*reversed(everything)])
        if ordered or is_fixed:
            work = size * 2.0 ** min(4 + _shared(wiring) / 6, 40)
            return self._whole(circuit, _Part(wiring, self._reorder([*everything])), work, None)
        for rule in (small_branches_first, as_declared)[: 1 + (size > _SLOW_TO_SIMPLIFY)]:
            part = _Part(wiring, self._inputs(rule(wiring)))
            with suppress(TooLargeError):
                return self._whole(circuit, part, 0, _SHORT_TRY + _SHORT_TRY_PER_INPUT * size)
        return self._by_modules(simplified(circuit))

    def _by_modules(self, circuit: Circuit) -> Diagram:
        modules = dict.fromkeys(find_modules(circuit))
        tangled = {
            root: wiring
            for root in modules
            if _shared(wiring := wiring_of(circuit, root, modules)) > _FEW_SHARED
        }
        roots = {circuit.top >> 1, *tangled}
        roots.update(each for wiring in tangled.values() for each in wiring if each in modules)
        choices, work = {}, 0.0
        for root in sorted(roots):
            wiring = wiring_of(circuit, root, roots)
            orders, nodes = (
                ranked_orders(circuit, wiring, self._budget)
                if root in tangled
                else ([small_branches_first(wiring)], 16.0 * len(wiring))
            )
            choices[root] = [_Part(wiring, order, root in tangled) for order in orders]
            work += nodes
        plans = [
            {root: parts[min(rank, len(parts) - 1)] for root, parts in choices.items()}
            for rank in range(min(max(map(len, choices.values())), 1 + _MOST_RIVALS))
        ]
        # The trials can be wrong, so each order gets a part of the budget before the best gets all.
        cautious = self._budget.nodes // _CAUTIOUS_PART
        for plan in plans if plans[1:] and work < 2 * cautious else ():
            try:
                return self._from_parts(circuit, plan, work, cautious)
            except TooLargeError as refusal:
                if TOO_WIDE in str(refusal):  # That took the whole budget.
                    raise
        return self._from_parts(circuit, plans[0], max(work, cautious * bool(plans[1:])), None)

    def _from_parts(
        self, circuit: Circuit, parts: dict[int, _Part], work: float, most_nodes: int | None
    ) -> Diagram:
        top, leaves, waiting = circuit.top >> 1, [], list(reversed(parts[circuit.top >> 1].order))
        while waiting:
            number = waiting.pop()
            if number in parts and number != top:
                waiting += reversed(parts[number].order)
            else:
                leaves.append(number)
        inputs = self._inputs(leaves)
        own = [self._leaves[number - 1].input for number in leaves if number]
        # Leaves on one input tie their modules together, and so does an order that parts them.
        if inputs[: len(own)] != own or len(parts) == 1:
            is_tangled = any(part.is_tangled for part in parts.values())
            whole = _Part(wiring_of(circuit, top), inputs, is_tangled)
            return self._whole(circuit, whole, work, most_nodes)
        # A part's root is a further variable, numbered after the inputs.
        first_root = len(self._state_counts)
        variables = {
            root: [
                first_root + each if each in parts else self._leaves[each - 1].input
                for each in part.order
            ]
            for root, part in parts.items()
        }
        variables[top] += inputs[len(own) :]

        def job(space: Workspace) -> dict[int, Diagram]:
            return {
                root: self._flattened(space, circuit, part._replace(order=variables[root]))
                for root, part in parts.items()
            }

        sizes = [*self._state_counts, *[2] * len(circuit.nodes)]
        order = [variable for each in variables.values() for variable in each]
        diagrams = self._run(job, sizes, order, work, most_nodes)
        inner: dict[Hashable, Diagram] = {}
        for root, diagram in diagrams.items():
            inner[first_root + root] = substituted(diagram, inner, self._budget)
        return inner[first_root + top]

    def _whole(self, circuit: Circuit, part: _Part, work: float, most_nodes: int | None) -> Diagram:
        def job(space: Workspace) -> Diagram:
            return self._flattened(space, circuit, part)

        return self._run(job, self._state_counts, part.order, work, most_nodes)

    def _run(
        self,
        job: Callable[[Workspace], Result],
        sizes: Sequence[int],
        order: list[int],
        work: float,
        most_nodes: int | None,
    ) -> Result:
        return run_in_workspace(
            job,
            sizes,
            order,
            self._budget,
            expected_work=work,
            effort=_EFFORT,
            most_nodes=most_nodes,
        )

    def _flattened(self, space: Workspace, circuit: Circuit, part: _Part) -> Diagram:
        wiring, order, is_tangled = part
        variables = {number: self._variable(space, number) for number in as_declared(wiring)}
        diagram = root_diagram(space, circuit, wiring, variables, order, is_large=is_tangled)
        return opposite(diagram) if circuit.top == 2 * next(reversed(wiring)) + 1 else diagram

    def _variable(self, space: Workspace, number: int) -> Signed:
        if number == 0:
            return Signed(space.true, False)
        if number > len(self._leaves):
            return Signed(space.at_least(len(self._state_counts) + number, 1), True)
        variable, states = self._leaves[number - 1]
        if states == tuple(range(len(states))):
            return Signed(space.at_least(variable, len(states)), True)
        terms = (
            space.at_least(variable, state) & ~space.at_least(variable, state + 1)
            for state in states
        )
        return Signed(reduce(operator.or_, terms), False)

    def _inputs(self, leaves: list[int]) -> list[int]:
        met = [self._leaves[number - 1].input for number in leaves if number]
        return self._reorder(list(dict.fromkeys([*met, *range(len(self._state_counts))])))


def _shared(wiring: Wiring) -> int:
    """Only what is used twice can make a diagram large."""
    return sum(count > 1 for count in uses_in(wiring).values())
