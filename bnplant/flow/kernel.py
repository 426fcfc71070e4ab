"""Maximum flow for many states of the components, compiled by numba.

Most states need no search. One whose degraded components all leave a remembered flow intact has
that flow, and one that contains a remembered cut fails. Capacities are integers, so the verdict
does not depend on what happens to be remembered.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bnplant.flow.stage_graph import SINK, SOURCE

WORDS = 4  # Sets of remembered flows or cuts are this many 64-bit masks.
SLOTS = 64 * WORDS
LONGEST_CUT = 24
# The plant fails in neither of a component's extreme states, only in its worst, or in both.
NEVER, PIVOTAL, ALWAYS = 0, 1, 2

_compile = njit(cache=True, nogil=True)


class Network(NamedTuple):
    """Edge 2a is arc a, and edge 2a + 1 its reverse. A *limit* is one component on one arc.

    Each ``first_*`` array gives where a vertex's, component's or limit's entries begin.
    """

    head: Any
    capacity: Any
    first_edge: Any
    edges: Any
    best: Any
    first_state: Any
    first_limit: Any
    limit_edge: Any
    first_capacity: Any
    limit_capacity: Any
    floor: int  # Flows below this are all reported as 0.
    ceiling: int


class Memory(NamedTuple):
    state: Any
    residual: Any
    depth: Any
    cursor: Any
    queue: Any
    breaks: Any  # By state of a component: the remembered flows that it cannot carry.
    flows: Any  # Which slots hold a flow.
    in_cuts: Any  # By component: the remembered cuts that it is in.
    cuts: Any  # By slot: (component, state) pairs, ended by -1.
    counts: Any  # How many flows and cuts were ever stored.
    degraded: Any
    intact: Any
    members: Any

    @classmethod
    def blank(cls, net: Network) -> Memory:
        """Made here, as numba takes seconds longer to compile code that allocates."""

        def zeros(*shape: int) -> Any:
            return np.zeros(shape, np.int64)

        components, vertices = len(net.best), len(net.first_edge) - 1
        return cls(
            state=net.best.copy(),
            residual=net.capacity.copy(),
            depth=zeros(vertices),
            cursor=zeros(vertices),
            queue=zeros(vertices),
            breaks=zeros(net.first_state[-1], WORDS),
            flows=zeros(WORDS),
            in_cuts=zeros(components, WORDS),
            cuts=zeros(SLOTS, LONGEST_CUT + 1, 2) - 1,
            counts=zeros(2),
            degraded=zeros(components + 1),
            intact=zeros(WORDS),
            members=zeros(LONGEST_CUT + 1),
        )


@_compile
def _dinic(net: Network, memory: Memory) -> int:
    """The flow, up to the ceiling. If short of it, ``depth`` marks the source's side of a cut."""
    residual, depth, cursor, queue = memory.residual, memory.depth, memory.cursor, memory.queue
    head, edges, first_edge = net.head, net.edges, net.first_edge
    total = 0
    while True:
        for vertex in range(len(depth)):
            depth[vertex], cursor[vertex] = -1, first_edge[vertex]
        depth[SOURCE], queue[0] = 0, SOURCE
        read, written = 0, 1
        while read < written and depth[SINK] < 0:
            vertex = queue[read]
            read += 1
            for place in range(first_edge[vertex], first_edge[vertex + 1]):
                edge = edges[place]
                if residual[edge] > 0 and depth[head[edge]] < 0:
                    depth[head[edge]] = depth[vertex] + 1
                    queue[written] = head[edge]
                    written += 1
        if depth[SINK] < 0:
            return total

        # Searching back from the sink meets few dead ends. The queue now holds the path's edges.
        vertex, length = SINK, 0
        while True:
            if vertex == SOURCE:
                amount = net.ceiling - total
                for step in range(length):
                    amount = min(amount, residual[queue[step]])
                for step in range(length):
                    residual[queue[step]] -= amount
                    residual[queue[step] ^ 1] += amount
                total += amount
                if total >= net.ceiling:
                    return total
                vertex, length = SINK, 0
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


@_compile
def _remember_flow(net: Network, memory: Memory) -> None:
    slot = memory.counts[0] % SLOTS
    memory.counts[0] += 1
    word, bit = slot >> 6, 1 << (slot & 63)
    breaks, residual = memory.breaks, memory.residual
    memory.flows[word] |= bit
    for row in range(len(breaks)):
        breaks[row, word] &= ~bit
    for component in range(len(net.best)):
        for limit in range(net.first_limit[component], net.first_limit[component + 1]):
            carried = residual[net.limit_edge[limit] ^ 1]
            state = 0
            while net.limit_capacity[net.first_capacity[limit] + state] < carried:
                breaks[net.first_state[component] + state, word] |= bit
                state += 1


@_compile
def _remember_cut(net: Network, memory: Memory, count: int) -> None:
    members = memory.members
    length = 0
    for component in memory.degraded[:count]:
        if memory.state[component] < net.best[component]:
            for limit in range(net.first_limit[component], net.first_limit[component + 1]):
                edge = net.limit_edge[limit]
                if memory.depth[net.head[edge ^ 1]] >= 0 and memory.depth[net.head[edge]] < 0:
                    members[length] = component
                    length += 1
                    break
            if length > LONGEST_CUT:
                return
    slot = memory.counts[1] % SLOTS
    memory.counts[1] += 1
    word, bit = slot >> 6, 1 << (slot & 63)
    for place in range(LONGEST_CUT + 1):
        if memory.cuts[slot, place, 0] >= 0:
            memory.in_cuts[memory.cuts[slot, place, 0], word] &= ~bit
        memory.cuts[slot, place, 0] = -1
    for place in range(length):
        memory.cuts[slot, place, 0] = members[place]
        memory.cuts[slot, place, 1] = memory.state[members[place]]
        memory.in_cuts[members[place], word] |= bit


@_compile
def _solve(net: Network, memory: Memory, count: int) -> int:
    residual = memory.residual
    for edge in range(len(residual)):
        residual[edge] = net.capacity[edge]
    for component in memory.degraded[:count]:
        for limit in range(net.first_limit[component], net.first_limit[component + 1]):
            left = net.limit_capacity[net.first_capacity[limit] + memory.state[component]]
            residual[net.limit_edge[limit]] = min(residual[net.limit_edge[limit]], left)
    flow = _dinic(net, memory)
    if flow >= net.ceiling:
        _remember_flow(net, memory)
    elif flow < net.floor:
        _remember_cut(net, memory, count)
        return 0
    return flow


@njit(cache=True, nogil=True, inline="always")
def _intact_flows(
    first_state: Any, breaks: Any, state: Any, degraded: Any, count: int, word: int
) -> int:
    broken = 0
    for place in range(count):
        component = degraded[place]
        broken |= breaks[first_state[component] + state[component], word]
    return ~broken


@njit(cache=True, nogil=True, inline="always")
def _contains_cut(in_cuts: Any, cuts: Any, state: Any, degraded: Any, count: int) -> bool:
    for word in range(WORDS):
        touched = 0
        for place in range(count):
            touched |= in_cuts[degraded[place], word]
        while touched:
            lowest = touched & -touched
            touched ^= lowest
            # The exponent of a power of two, as a float stores it.
            slot = 64 * word + ((np.float64(lowest).view(np.int64) >> 52) & 2047) - 1023
            place = 0
            while cuts[slot, place, 0] >= 0 and state[cuts[slot, place, 0]] <= cuts[slot, place, 1]:
                place += 1
            if cuts[slot, place, 0] < 0:
                return True
    return False


@_compile
def count_degraded(states: Any, best: Any, counts: Any) -> None:
    for component in range(len(states)):
        row, top = states[component], np.uint8(best[component])
        for case in range(len(counts)):
            counts[case] += row[case] != top


@_compile
def list_degraded(states: Any, best: Any, cursor: Any, hits: Any, found: Any) -> None:
    """Group by case the components that are not in their best state, each with that state."""
    for component in range(len(states)):
        row, top, count = states[component], np.uint8(best[component]), 0
        for case in range(len(row)):
            hits[count] = case
            count += row[case] != top
        for place in range(count):
            case = hits[place]
            found[cursor[case]] = component << 8 | row[case]
            cursor[case] += 1


@_compile
def solve_cases(
    net: Network, memory: Memory, starts: Any, found: Any, flows: Any, effects: Any
) -> None:
    """Fill ``flows[case]``, and ``effects[component, case]`` unless that has no rows.

    They start as 0 and ``ALWAYS``, which is right if even the intact plant fails.
    """
    # Taking arrays out of a tuple costs reference counts, so the hot loop has its own names.
    state, breaks, known, in_cuts, cuts = (
        memory.state,
        memory.breaks,
        memory.flows,
        memory.in_cuts,
        memory.cuts,
    )
    first_state, best, ceiling = net.first_state, net.best, net.ceiling
    degraded, intact = memory.degraded, memory.intact

    def flow_now(count: int) -> int:
        for word in range(WORDS):
            if known[word] & _intact_flows(first_state, breaks, state, degraded, count, word):
                return ceiling
        if _contains_cut(in_cuts, cuts, state, degraded, count):
            return 0
        return _solve(net, memory, count)

    if _solve(net, memory, starts[0]) == 0:  # A literal 0 would compile _solve twice.
        return
    for case in range(len(flows)):
        count = starts[case + 1] - starts[case]
        for place in range(count):
            degraded[place] = found[starts[case] + place] >> 8
            state[degraded[place]] = found[starts[case] + place] & 255
        flows[case] = flow_now(count)

        stale = True
        for component in range(len(effects)):
            actual = state[component]
            if flows[case] == 0:
                state[component] = best[component]
                cured = actual < best[component] and flow_now(count) > 0
                effects[component, case] = PIVOTAL if cured else ALWAYS
            else:
                spare = 0
                for word in range(WORDS):
                    if stale:
                        intact[word] = known[word] & _intact_flows(
                            first_state, breaks, state, degraded, count, word
                        )
                    spare |= intact[word] & ~breaks[first_state[component], word]
                stale = False
                effects[component, case] = NEVER
                if not spare and actual > 0:
                    stored = memory.counts[0]
                    state[component], degraded[count] = 0, component
                    if flow_now(count + 1) == 0:
                        effects[component, case] = PIVOTAL
                    stale = memory.counts[0] != stored
            state[component] = actual

        for place in range(count):
            state[degraded[place]] = best[degraded[place]]
