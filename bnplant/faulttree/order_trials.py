"""Choosing among variable orders, by trying them on thinned copies of a module.

How an order fares on the lower gates says little, since nearly all the work is in the top few. But
leaving out half of the variables keeps the whole shape at a small part of the cost, and the order
that suits that copy mostly suits the tree. So the orders run on ever fuller copies, and those that
fall behind drop out. The trials stop at some thousands of nodes, unless their growth suggests that
the tree is hopeless; then they go on until that is plain. Only nodes are counted, never time.
"""

from __future__ import annotations

import math
from contextlib import suppress

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.bdd import TOO_MANY_NODES, Workspace, run_in_workspace
from bnplant.errors import TooLargeError
from bnplant.faulttree.circuit import Circuit
from bnplant.faulttree.gate_functions import Signed, gate_functions
from bnplant.faulttree.modules import Wiring, uses_in
from bnplant.faulttree.variable_orders import as_declared, candidate_orders

_SHARES = (0.2, 0.35, 0.5, 0.65, 0.8)
_FEWEST_KEPT = 48  # So few variables cannot tell the orders apart.
_TELLING = 10_000  # nodes, and so many more for each input of each gate:
_TELLING_PER_INPUT = 16
_BEHIND = 2  # An order that needs this many times the best one's nodes drops out.
_TRIALS_PART = 8  # A copy that needs this part of the budget stands for a hopeless tree.
_GOLDEN = (math.sqrt(5) - 1) / 2


def ranked_orders(
    circuit: Circuit, wiring: Wiring, budget: Budget
) -> tuple[list[list[int]], float]:
    """The orders that stayed in, best first, and a guess at the nodes that the best one needs."""
    orders, uses = candidate_orders(wiring), uses_in(wiring)
    # Every copy gets its fair share of the much used variables.
    by_use = sorted(as_declared(wiring), key=uses.__getitem__)
    lots = {number: place * _GOLDEN % 1 for place, number in enumerate(by_use)}
    shares = [share for share in _SHARES if share * len(lots) >= _FEWEST_KEPT] or _SHARES[-1:]
    telling = _TELLING + _TELLING_PER_INPUT * uses.total()
    limit = max(budget.nodes // _TRIALS_PART, telling)
    first_share, first_nodes, expected = 0.0, float(len(wiring)), 0.0
    for share in shares:
        nodes, best = {}, math.inf
        for place, order in enumerate(orders):
            kept = [number for number in order if lots[number] < share]
            with suppress(TooLargeError):
                most = int(min(_BEHIND * best, limit))
                nodes[place] = _nodes_made(circuit, wiring, kept, budget, most)
                best = min(best, nodes[place])
        if not nodes:
            if share == _SHARES[-1]:
                return orders[:1], budget.nodes  # The whole is not much more, and may yet fit.
            raise budget.refusal(TOO_MANY_NODES)
        ranking = sorted(nodes, key=nodes.__getitem__)
        orders = [orders[place] for place in ranking if nodes[place] <= _BEHIND * best]
        growth = max(best / first_nodes, 1.0)
        expected = best * growth ** ((1 - share) / (share - first_share))
        if (best > telling or len(orders) == 1) and expected < budget.nodes:
            break
        if not first_share:
            first_share, first_nodes = share, best
    return orders, expected


def _nodes_made(
    circuit: Circuit, wiring: Wiring, order: list[int], budget: Budget, most: int
) -> int:
    def job(space: Workspace) -> int:
        variables = {number: Signed(space.at_least(number, 1), False) for number in order}
        gate_functions(space, circuit, wiring, variables)
        space.check()
        return space.nodes_made + 1

    sizes = [2] * len(circuit.nodes)
    return run_in_workspace(job, sizes, order, budget, expected_work=0, most_nodes=most)
