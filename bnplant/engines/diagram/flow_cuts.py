"""Compiling "the flow is at most t" for each t that matters.

By the max-flow min-cut theorem (Ford and Fulkerson, 1956), the flow is at most t exactly when some
cut costs at most t. Each vertex gets a variable for its side of the cut. The arcs are added one at
a time to a *ladder* of the costs so far, each with the condition for costing no more. A side
variable is quantified away after its vertex's last arc, which leaves functions of the components
alone.

Each arc costs one operation for each rung, on diagrams that grow about threefold with each vertex
that is open.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction

from oxidd.bdd import BDDFunction

from bnplant.display import progress_bar
from bnplant.engines.algebra import Table
from bnplant.engines.budget import Budget
from bnplant.engines.diagram.arc_order import ArcOrder
from bnplant.engines.diagram.bdd import Result, Workspace, run_in_workspace
from bnplant.flow.random_graph import RandomArc, RandomGraph

# Increasing costs, each with the condition for costing that much or less.
Ladder = list[tuple[int, BDDFunction]]
_LONG_LADDER = 256


def component_order(graph: RandomGraph, order: ArcOrder) -> list[int]:
    """Top to bottom. Each new component goes on top, so what is below is not rebuilt."""
    used = dict.fromkeys(each for arc in order.arcs for each in graph.arcs[arc].by_component)
    return [*reversed(used), *(each for each in range(len(graph.state_counts)) if each not in used)]


def with_cuts(
    read: Callable[[Cuts], Result],
    graph: RandomGraph,
    order: ArcOrder,
    components: Sequence[int],
    bounds: Sequence[float],
    budget: Budget,
) -> Result:
    """Compile the cuts, and return what ``read`` takes from them."""
    if order.most_open_vertices > math.log2(budget.nodes + 2) + 16:
        raise budget.refusal(f"the plant is meshed {order.most_open_vertices} junctions wide")
    arcs = [graph.arcs[number] for number in order.arcs]
    return run_in_workspace(
        lambda space: read(Cuts(space, arcs, bounds, order.cut_states)),
        graph.state_counts,
        components,
        budget,
        expected_work=2 ** (order.most_open_vertices + 1) * float(order.cut_states.sum()),
        scratch=graph.vertex_count,
        # Each open vertex about doubles the steps that oxidd takes for a node that it makes.
        effort=min(max(2.0 ** (5 - order.most_open_vertices), 0.15), 1),
    )


class Cuts:
    """Each flow below the largest of ``bounds`` that can occur, and when it does."""

    def __init__(
        self, space: Workspace, arcs: list[RandomArc], bounds: Sequence[float], cut_states: Table
    ) -> None:
        self.space, self._arcs, self._cut_states = space, arcs, cut_states
        # Costs are whole multiples of one unit, so that sums are exact.
        values = {*bounds, *(arc.fixed for arc in self._arcs)}
        values.update(c for arc in self._arcs for each in arc.by_component.values() for c in each)
        decimals = {value: Fraction(repr(float(value))) for value in values if value < math.inf}
        self._scale = math.lcm(*(decimal.denominator for decimal in decimals.values()))
        self._cost = {value: int(decimal * self._scale) for value, decimal in decimals.items()}
        self._ceiling = max(bounds)

        self._last_arc = {
            v: i for i, arc in enumerate(self._arcs) for v in (arc.tail, arc.head) if v > 1
        }
        self._ladder = self._walk()

    @property
    def flows(self) -> list[float]:
        return [cost / self._scale for cost, _ in self._ladder]

    def meets(self, bound: float) -> BDDFunction:
        """The condition for a flow of ``bound`` or more."""
        below = [condition for cost, condition in self._ladder if cost < self._cost[bound]]
        return ~below[-1] if below else self.space.true

    def _walk(self) -> Ladder:
        space = self.space
        on_source_side = {0: space.true, 1: space.false}
        # Those that close soonest are on top, where quantifying them is cheapest.
        for level, vertex in enumerate(sorted(self._last_arc, key=self._last_arc.__getitem__)):
            on_source_side[vertex] = space.manager.var(level)
        ladder: Ladder = [(0, space.true)]
        states_left = self._cut_states[::-1].cumsum()[::-1] - self._cut_states
        recent_work = recent_states = 0.0
        with progress_bar(space.budget.progress, " arcs", len(self._arcs), "compiling") as bar:
            for index, arc in enumerate(self._arcs):
                crosses = on_source_side[arc.tail] & ~on_source_side[arc.head]
                closing = space.true
                for vertex in (arc.tail, arc.head):
                    if self._last_arc.get(vertex) == index:
                        closing &= on_source_side[vertex]
                before = space.work
                ladder = self._add_arc(ladder, self._prices(arc), crosses, closing)
                # An arc's work grows at least as fast as the states of the vertices that are open.
                if len(ladder) > _LONG_LADDER:  # Each rung is walked again for each arc.
                    space.charge(len(ladder) * ladder[len(ladder) // 2][1].node_count() // 100)
                recent_work = 0.8 * recent_work + space.work - before
                recent_states = 0.8 * recent_states + self._cut_states[index]
                space.expect(recent_work / recent_states * states_left[index])
                bar.update()
        return ladder

    def _prices(self, arc: RandomArc) -> Ladder:
        """The arc's own ladder: when its capacity is at most each value that it can take."""
        space = self.space
        values = {
            arc.fixed,
            *(c for each in arc.by_component.values() for c in each if c < arc.fixed),
        }
        prices = []
        for value in sorted(value for value in values if value < self._ceiling):
            above = space.false if value == arc.fixed else space.true
            for component, capacities in arc.by_component.items():
                above &= space.at_least(component, bisect_right(capacities, value))
            prices.append((self._cost[value], ~above))
        return prices

    def _add_arc(
        self, ladder: Ladder, prices: Ladder, crosses: BDDFunction, closing: BDDFunction
    ) -> Ladder:
        space, ceiling = self.space, self._cost[self._ceiling]
        costs = [cost for cost, _ in ladder]
        # Only sums that occur are kept: a grid over the target would explode on odd capacities.
        totals = {*costs, *(cost + price for cost in costs for price, _ in prices)}
        space.budget.check_cells(32 * len(totals), "its capacities add up in too many ways")
        result: Ladder = []
        previous = space.false
        for total in sorted(total for total in totals if total < ceiling):
            space.check()
            if_crossing = space.false
            for price, cheap_enough in prices:
                if rung := bisect_right(costs, total - price):
                    if_crossing |= cheap_enough & ladder[rung - 1][1]
            otherwise = ladder[bisect_right(costs, total) - 1][1]
            condition = crosses.ite(if_crossing, otherwise).exists(closing)
            if condition != previous:
                result.append((total, condition))
                previous = condition
        return result
