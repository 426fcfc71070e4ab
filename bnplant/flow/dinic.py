"""Maximum flow on a reduced graph whose components change state, compiled by numba.

A component's new state is passed up its blocks to the arcs of the core. The flow is then repaired
rather than found afresh: what an arc can no longer carry is sent round it, and only the rest is
given up. Each search is Dinitz's (1970), stopped as soon as it has moved enough, so a repair
mostly stays near the damage. Capacities are integers, so the result is exact, and does not depend
on which flow was the start.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnplant.flow.compiling import as_int, compiled, inlined
from bnplant.flow.stage_graph import SINK, SOURCE

Integers = NDArray[np.int64]
CHANGED, DEPTH, WORK = range(3)  # The places in ``Scratch.counts``.


class Network(NamedTuple):
    """Edge 2a is arc a of the core, and edge 2a + 1 its reverse.

    A *node* is a block, or a *limit*: one component in one block. Nodes come after their
    children. Each ``first_*`` array gives where the entries of a vertex, node, component or limit
    begin.
    """

    head: Integers
    first_edge: Integers
    edges: Integers
    parent: Integers  # Of a node; for the top block of arc a, -1 - a.
    in_series: Integers
    fixed: Integers
    first_child: Integers
    children: Integers
    best: Integers
    first_state: Integers
    first_limit: Integers
    limit_node: Integers
    limit_arc: Integers
    first_capacity: Integers
    limit_capacity: Integers
    floor: int  # Flows below this need not be told apart,
    ceiling: int  # nor those that reach this.


class Scratch(NamedTuple):
    """One thread's working arrays. ``changed`` lists the arcs whose capacity has been touched."""

    state: Integers
    value: Integers
    capacity: Integers
    changed: Integers
    is_changed: Integers
    residual: Integers
    depth: Integers
    cursor: Integers
    queue: Integers
    share: Integers
    need: Integers
    counts: Integers


@inlined
def set_state(net: Network, scratch: Scratch, component: int, state: int) -> None:
    value = scratch.value
    scratch.state[component] = state
    for limit in range(net.first_limit[component], net.first_limit[component + 1]):
        node, new = net.limit_node[limit], net.limit_capacity[net.first_capacity[limit] + state]
        while new != value[node]:
            old, value[node] = value[node], new
            node = net.parent[node]
            if node < 0:
                arc = -1 - node
                scratch.capacity[arc] = min(new, 2 * net.ceiling)
                if not scratch.is_changed[arc]:
                    scratch.is_changed[arc] = 1
                    scratch.changed[scratch.counts[CHANGED]] = arc
                    scratch.counts[CHANGED] += 1
                break
            if not net.in_series[node]:
                new += value[node] - old
            elif new > value[node]:
                if old > value[node]:
                    break
                new = net.fixed[node]
                for place in range(net.first_child[node], net.first_child[node + 1]):
                    new = min(new, value[net.children[place]])


@inlined
def forget_changes(scratch: Scratch, kept: int) -> None:
    """For arcs that have their capacity back: all but the first ``kept`` that changed."""
    for place in range(kept, scratch.counts[CHANGED]):
        scratch.is_changed[scratch.changed[place]] = 0
    scratch.counts[CHANGED] = kept


@inlined
def assured_flow(scratch: Scratch, carried: Integers) -> int:
    """What is surely left of a flow. ``carried`` has it by arc, and ends with its total."""
    flow = carried[-1]
    for place in range(scratch.counts[CHANGED]):
        arc = scratch.changed[place]
        flow -= max(carried[arc] - scratch.capacity[arc], 0)
    return flow


@compiled
def push(net: Network, scratch: Scratch, start: int, end: int, wanted: int) -> int:
    """Send up to ``wanted``. If less goes, ``is_reached`` marks the near side of a cut."""
    residual, depth, cursor, queue = scratch.residual, scratch.depth, scratch.cursor, scratch.queue
    head, edges, first_edge = net.head, net.edges, net.first_edge
    if start == end or wanted <= 0:
        return max(wanted, 0)
    sent = 0
    while True:
        # Depths only ever grow, so that no search has to clear those of the last.
        scratch.counts[DEPTH] += len(depth) + 1
        base = scratch.counts[DEPTH]
        depth[start], queue[0] = base, start
        read, written, work = 0, 1, 0
        while read < written and depth[end] < base:
            vertex = queue[read]
            read += 1
            work += first_edge[vertex + 1] - first_edge[vertex]
            for place in range(first_edge[vertex], first_edge[vertex + 1]):
                edge = edges[place]
                other = head[edge]
                if residual[edge] > 0 and depth[other] < base:
                    depth[other], cursor[other] = depth[vertex] + 1, first_edge[other]
                    queue[written] = other
                    written += 1
        scratch.counts[WORK] += work
        if depth[end] < base:
            return sent

        # Searching back from the end meets few dead ends. The queue now holds the path's edges.
        vertex, length = end, 0
        while True:
            if vertex == start:
                amount = wanted - sent
                for step in range(length):
                    amount = min(amount, residual[queue[step]])
                for step in range(length):
                    residual[queue[step]] -= amount
                    residual[queue[step] ^ 1] += amount
                scratch.counts[WORK] += 3 * length
                sent += amount
                if sent == wanted:
                    return sent
                vertex, length = end, 0
            elif cursor[vertex] < first_edge[vertex + 1]:
                edge = edges[cursor[vertex]]
                if residual[edge ^ 1] > 0 and depth[head[edge]] == depth[vertex] - 1:
                    queue[length] = edge ^ 1
                    vertex, length = head[edge], length + 1
                else:
                    cursor[vertex] += 1
            elif length == 0:
                break
            else:
                length -= 1
                vertex = head[queue[length]]
                cursor[vertex] += 1


@inlined
def is_reached(scratch: Scratch, vertex: int) -> bool:
    return scratch.depth[vertex] >= scratch.counts[DEPTH]


@compiled
def repair(net: Network, scratch: Scratch, carried: Integers, wanted: int, finish: bool) -> int:
    """The maximum flow, or ``wanted`` or more, starting from the flow that is ``carried``.

    Unless it must ``finish``, it stops once ``wanted`` is certain, and leaves no usable flow.
    """
    residual, changed = scratch.residual, scratch.changed
    for arc in range(len(scratch.capacity)):
        residual[2 * arc] = scratch.capacity[arc] - carried[arc]
        residual[2 * arc + 1] = carried[arc]
    scratch.counts[WORK] += 20 + len(scratch.capacity) // 4
    flow, count = carried[-1], scratch.counts[CHANGED]
    for place in range(count):
        edge = 2 * changed[place]
        excess = -residual[edge]
        if excess <= 0:
            continue
        residual[edge], residual[edge + 1] = 0, residual[edge + 1] - excess
        tail, head = net.head[edge + 1], net.head[edge]
        spare = -1
        if not finish:
            spare = flow - wanted
            for later in range(place + 1, count):
                spare += min(residual[2 * changed[later]], 0)
        if excess > spare:
            excess -= push(net, scratch, tail, head, excess - max(spare, 0))
        if excess <= spare:
            return wanted
        push(net, scratch, tail, as_int(SOURCE), excess)
        push(net, scratch, as_int(SINK), head, excess)
        flow -= excess
    return flow + push(net, scratch, as_int(SOURCE), as_int(SINK), wanted - flow)


@inlined
def save_flow(scratch: Scratch, flow: int, carried: Integers) -> None:
    for arc in range(len(scratch.capacity)):
        carried[arc] = scratch.residual[2 * arc + 1]
    carried[-1] = flow


@inlined
def most_lost(net: Network, scratch: Scratch, carried: Integers, component: int) -> int:
    """At most this much more of the flow is lost if the component goes to its worst state."""
    lost = 0
    for limit in range(net.first_limit[component], net.first_limit[component + 1]):
        worst = net.limit_capacity[net.first_capacity[limit]]
        lost += min(scratch.value[net.limit_node[limit]] - worst, carried[net.limit_arc[limit]])
    return lost


@compiled
def find_needs(net: Network, scratch: Scratch) -> None:
    """Share the flow in hand out among the blocks, and give each component's least state for it."""
    share = scratch.share
    for node in range(len(share) - 1, -1, -1):
        if net.parent[node] < 0:
            share[node] = scratch.residual[2 * (-1 - net.parent[node]) + 1]
        left = share[node] if net.in_series[node] else max(share[node] - net.fixed[node], 0)
        for place in range(net.first_child[node], net.first_child[node + 1]):
            child = net.children[place]
            share[child] = min(left, scratch.value[child])
            if not net.in_series[node]:
                left -= share[child]
    for component in range(len(net.best)):
        state = 0
        for limit in range(net.first_limit[component], net.first_limit[component + 1]):
            first, carried = net.first_capacity[limit], share[net.limit_node[limit]]
            while net.limit_capacity[first + state] < carried:
                state += 1
        scratch.need[component] = state
    scratch.counts[WORK] += len(share)
