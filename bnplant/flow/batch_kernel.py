"""The flow in many states of the components, and which components decide it, compiled by numba.

Most states need no search. A state works if its damage is within the intact plant's spare flow,
or if it leaves a remembered flow whole. It fails if it brings a remembered cut below the floor.
And a state that the batch has already met has the same answer again. Each of these is a proof, so
no result depends on what happens to be remembered.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnplant.flow.compiling import as_flag, as_int, compiled, inlined
from bnplant.flow.dinic import (
    CHANGED,
    WORK,
    Integers,
    Network,
    Scratch,
    assured_flow,
    find_needs,
    forget_changes,
    is_reached,
    most_lost,
    repair,
    save_flow,
    set_state,
)

Bytes = NDArray[np.uint8]
WORDS = 4  # Sets of remembered flows or cuts are this many 64-bit masks.
SLOTS = 64 * WORDS
_FLOWS, _CUTS, _MOST_FLOWS = range(3)  # The places in ``Memory.counts``.
_UNKNOWN = -1


class Memory(NamedTuple):
    """What one batch has learnt. The first three flows are held as by ``save_flow``."""

    intact_flow: Integers
    no_flow: Integers
    own_flow: Integers
    intact_capacity: Integers
    stored: Integers  # The mask of the slots that hold a flow.
    breaks: Integers  # By state of a component: the flows that it cannot carry.
    whole: Integers  # The flows that the case in hand leaves whole.
    in_cuts: Integers  # By arc: the cuts that it is in.
    cut_capacity: Integers
    cut_loss: Integers
    counts: Integers
    first_seen: Integers  # A hash table of cases.


@inlined
def _lowest_bit(mask: int) -> int:
    """Its place, which is the exponent of that power of two as a float stores it."""
    return as_int((np.float64(mask & -mask).view(np.int64) >> 52) & 2047) - 1023


@inlined
def _whole_flows(net: Network, memory: Memory, degraded: Integers, word: int, cured: int) -> int:
    broken = 0
    for entry in degraded:
        if entry >> 8 != cured:
            broken |= memory.breaks[net.first_state[entry >> 8] + (entry & 255), word]
    return memory.stored[word] & ~broken


@inlined
def _leaves_a_flow(net: Network, memory: Memory, degraded: Integers, cured: int) -> bool:
    word = 0
    while word < WORDS and not _whole_flows(net, memory, degraded, word, cured):
        word += 1
    return word < WORDS


@inlined
def _closes_a_cut(net: Network, scratch: Scratch, memory: Memory) -> bool:
    closed = False
    for word in range(WORDS):
        touched = 0
        for place in range(scratch.counts[CHANGED]):
            arc = scratch.changed[place]
            cuts = memory.in_cuts[arc, word]
            touched |= cuts
            while cuts:
                slot = _lowest_bit(cuts)
                memory.cut_loss[slot] += memory.intact_capacity[arc] - scratch.capacity[arc]
                cuts &= cuts - 1
        while touched:
            slot = _lowest_bit(touched)
            closed |= memory.cut_capacity[64 * word + slot] - memory.cut_loss[slot] < net.floor
            memory.cut_loss[slot] = 0
            touched &= touched - 1
        if closed:
            break
    return closed


@inlined
def _known_flow(net: Network, scratch: Scratch, memory: Memory, start: Integers) -> int:
    if len(scratch.depth) == 2:
        return min(scratch.capacity[0], net.ceiling) * (scratch.capacity[0] >= net.floor)
    if assured_flow(scratch, start) >= net.ceiling:
        return net.ceiling
    return 0 if _closes_a_cut(net, scratch, memory) else _UNKNOWN


@compiled
def _searched_flow(net: Network, scratch: Scratch, memory: Memory, start: Integers) -> int:
    flow = repair(net, scratch, start, net.ceiling, as_flag(False))
    if flow < net.floor:
        slot = memory.counts[_CUTS] % SLOTS
        memory.counts[_CUTS] += 1
        word, bit, capacity = slot >> 6, 1 << (slot & 63), 0
        for arc in range(len(scratch.capacity)):
            memory.in_cuts[arc, word] &= ~bit
            tail, head = net.head[2 * arc + 1], net.head[2 * arc]
            if is_reached(scratch, tail) and not is_reached(scratch, head):
                memory.in_cuts[arc, word] |= bit
                capacity += memory.intact_capacity[arc]
        memory.cut_capacity[slot] = capacity
        return 0
    return min(flow, net.ceiling)


@compiled
def _remember_flow(net: Network, scratch: Scratch, memory: Memory) -> None:
    """A flow found afresh takes short routes and no more than it needs, so it is often whole."""
    repair(net, scratch, memory.no_flow, net.ceiling, as_flag(True))
    find_needs(net, scratch)
    slot = memory.counts[_FLOWS]
    memory.counts[_FLOWS] += 1
    word, bit = slot >> 6, 1 << (slot & 63)
    memory.stored[word] |= bit
    for component in range(len(net.best)):
        for state in range(scratch.need[component]):
            memory.breaks[net.first_state[component] + state, word] |= bit


@inlined
def _works_with(
    net: Network, scratch: Scratch, memory: Memory, start: Integers, component: int, state: int
) -> bool:
    actual, kept = scratch.state[component], scratch.counts[CHANGED]
    set_state(net, scratch, component, state)
    flow = _known_flow(net, scratch, memory, start)
    if flow == _UNKNOWN:
        flow = _searched_flow(net, scratch, memory, start)
    if flow == net.ceiling and memory.counts[_FLOWS] < memory.counts[_MOST_FLOWS]:
        _remember_flow(net, scratch, memory)
    set_state(net, scratch, component, actual)
    forget_changes(scratch, kept)
    scratch.counts[WORK] += 20
    return flow > 0


@compiled
def _mark_cures(
    net: Network, scratch: Scratch, memory: Memory, degraded: Integers, pivots: Bytes
) -> None:
    """In a case that fails: the components whose best state would make it work."""
    for entry in degraded:
        component = entry >> 8
        pivots[component] = _leaves_a_flow(net, memory, degraded, component) or _works_with(
            net, scratch, memory, memory.intact_flow, component, net.best[component]
        )


@compiled
def _mark_threats(
    net: Network, scratch: Scratch, memory: Memory, degraded: Integers, pivots: Bytes
) -> None:
    """In a case that works: the components whose worst state would make it fail."""
    start, any_whole = memory.intact_flow, 0
    for word in range(WORDS):
        memory.whole[word] = _whole_flows(net, memory, degraded, word, -1)
        any_whole |= memory.whole[word]
    if not any_whole:
        flow = repair(net, scratch, start, 2 * net.ceiling, as_flag(True))
        start = memory.own_flow
        save_flow(scratch, flow, start)
    spare = assured_flow(scratch, start) - net.ceiling
    scratch.counts[WORK] += len(pivots)
    for component in range(len(pivots)):
        untouched = 0
        for word in range(WORDS if any_whole else 0):
            untouched |= memory.whole[word] & ~memory.breaks[net.first_state[component], word]
        if untouched or scratch.state[component] == 0:
            continue
        if most_lost(net, scratch, start, component) > spare:
            pivots[component] = not _works_with(net, scratch, memory, start, component, 0)


@inlined
def _first_like(memory: Memory, starts: Integers, found: Integers, case: int) -> int:
    """The first case that was looked up with the same states; this one if there is none."""
    first, count, key = starts[case], starts[case + 1] - starts[case], 0
    for place in range(count):
        key = (key + found[first + place] + 1) * 0x2545F4914F6CDD1D
        key ^= key >> 29
    while True:
        key &= len(memory.first_seen) - 1
        other = memory.first_seen[key] - 1
        if other < 0:
            memory.first_seen[key] = case + 1
            return case
        if starts[other + 1] - starts[other] == count:
            place = 0
            while place < count and found[starts[other] + place] == found[first + place]:
                place += 1
            if place == count:
                return other
        key += 1


@compiled
def count_degraded(states: Bytes, best: Integers, counts: NDArray[np.int32]) -> None:
    for component in range(len(states)):
        row, top = states[component], np.uint8(best[component])
        for case in range(len(counts)):
            counts[case] += row[case] != top


@compiled
def list_degraded(
    states: Bytes, best: Integers, cursor: Integers, hits: Integers, found: Integers
) -> None:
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


@compiled
def solve_cases(
    net: Network,
    scratch: Scratch,
    memory: Memory,
    starts: Integers,
    found: Integers,
    flows: Integers,
    pivots: Bytes,
) -> None:
    """Fill ``flows[case]``, and ``pivots[case, component]`` unless that has no columns."""
    with_pivots = pivots.shape[1] > 0
    for case in range(len(flows)):
        degraded = found[starts[case] : starts[case + 1]]
        is_whole = _leaves_a_flow(net, memory, degraded, -1)
        flows[case] = net.ceiling
        if is_whole and not with_pivots:
            continue
        like = _first_like(memory, starts, found, case)
        if like != case:
            flows[case] = flows[like]
            for component in range(pivots.shape[1]):
                pivots[case, component] = pivots[like, component]
            continue
        for entry in degraded:
            set_state(net, scratch, entry >> 8, entry & 255)
        if not is_whole:
            flows[case] = _known_flow(net, scratch, memory, memory.intact_flow)
            if flows[case] == _UNKNOWN:
                flows[case] = _searched_flow(net, scratch, memory, memory.intact_flow)
            if flows[case] == net.ceiling and memory.counts[_FLOWS] < memory.counts[_MOST_FLOWS]:
                _remember_flow(net, scratch, memory)
        if with_pivots and flows[case] > 0:
            _mark_threats(net, scratch, memory, degraded, pivots[case])
        elif with_pivots:
            _mark_cures(net, scratch, memory, degraded, pivots[case])
        for entry in degraded:
            set_state(net, scratch, entry >> 8, net.best[entry >> 8])
        forget_changes(scratch, 0)
        scratch.counts[WORK] += 15 * len(degraded)
