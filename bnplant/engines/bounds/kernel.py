"""Splitting boxes and drawing from them, compiled by numba. ``boxes`` explains the method."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnplant.engines.algebra import Table
from bnplant.flow.compiling import as_flag, as_int, compiled, inlined
from bnplant.flow.dinic import (
    WORK,
    Integers,
    Network,
    Scratch,
    assured_flow,
    find_needs,
    forget_changes,
    most_lost,
    repair,
    save_flow,
    set_state,
)

# A box's fate is the number of its split, or else one of these.
OPEN, FAILED, NOT_MINIMAL = -1, -2, -3
BOXES, SPLITS = range(2)  # The places in ``Tree.counts``.
_TINY = 1e-300
Numbers = NDArray[np.int32]


class Tree(NamedTuple):
    """The first boxes are the roots, which restrict nothing. Each other comes from a split.

    In a box of a split, its ``component`` is below the state that the flow ``needs``, and the
    components of the split's earlier boxes are not.
    """

    component: Numbers
    needs: Numbers
    split: Numbers
    fate: Numbers
    mass: Table
    first_box: Numbers  # By split, as is the next.
    parent: Numbers
    counts: Integers


class Walk(NamedTuple):
    """``chances[root]`` has every state's probability. Boxes are made in the ``order`` given."""

    chances: Table
    order: Integers
    start: Integers  # An intact flow that just reaches the target.
    spare: Integers  # An intact flow that is as large as can be.
    own: Integers
    low: Integers
    high: Integers


@inlined
def _chance(chances: Table, first: int, low: int, high: int) -> float:
    total = 0.0
    for state in range(low, high + 1):
        total += chances[first + state]
    return total


@compiled
def _enter(net: Network, scratch: Scratch, tree: Tree, walk: Walk, box: int) -> int:
    """Find the box's ranges, put each component in its best possible state, and return the root."""
    low, high = walk.low, walk.high
    for component in range(len(low)):
        low[component], high[component] = 0, net.best[component]
    while tree.split[box] >= 0:
        high[tree.component[box]] = min(high[tree.component[box]], tree.needs[box] - 1)
        for earlier in range(tree.first_box[tree.split[box]], box):
            low[tree.component[earlier]] = max(low[tree.component[earlier]], tree.needs[earlier])
        box = tree.parent[tree.split[box]]
    for component in range(len(low)):
        while walk.chances[box, net.first_state[component] + high[component]] == 0:
            high[component] -= 1
        if high[component] < net.best[component]:
            set_state(net, scratch, component, high[component])
    scratch.counts[WORK] += 3 * len(low)
    return box


@inlined
def _leave(net: Network, scratch: Scratch) -> None:
    for component in range(len(net.best)):
        if scratch.state[component] < net.best[component]:
            set_state(net, scratch, component, net.best[component])
    forget_changes(scratch, 0)


@inlined
def _begin_split(tree: Tree, box: int) -> None:
    split = tree.counts[SPLITS]
    tree.counts[SPLITS] += 1
    tree.fate[box], tree.parent[split] = split, box
    tree.first_box[split + 1] = tree.counts[BOXES]


@inlined
def _add_box(tree: Tree, component: int, needs: int, mass: float, fate: int) -> None:
    box, split = tree.counts[BOXES], tree.counts[SPLITS] - 1
    tree.counts[BOXES] += 1
    tree.component[box], tree.needs[box], tree.split[box] = component, needs, split
    tree.mass[box], tree.fate[box] = mass, fate
    tree.first_box[split + 1] = box + 1


@inlined
def has_room(net: Network, tree: Tree) -> bool:
    return tree.counts[BOXES] + len(net.best) < len(tree.mass)


@compiled
def split_boxes(
    net: Network, scratch: Scratch, tree: Tree, walk: Walk, least: float, most_work: int
) -> None:
    """Settle or split each open box with at least that mass, and so on with its parts."""
    box = -1
    while box + 1 < tree.counts[BOXES] and scratch.counts[WORK] < most_work and has_room(net, tree):
        box += 1
        if tree.fate[box] != OPEN or tree.mass[box] < least:
            continue
        chances = walk.chances[_enter(net, scratch, tree, walk, as_int(box))]
        if repair(net, scratch, walk.start, net.ceiling, as_flag(True)) < net.ceiling:
            tree.fate[box] = FAILED
        else:
            find_needs(net, scratch)
            _begin_split(tree, box)
            left = tree.mass[box]
            for component in walk.order:
                first, needs = net.first_state[component], scratch.need[component]
                short = _chance(chances, first, walk.low[component], needs - 1)
                if short > 0:
                    enough = _chance(chances, first, needs, walk.high[component])
                    _add_box(tree, component, needs, left * short / (short + enough), OPEN)
                    left *= enough / (short + enough)
        _leave(net, scratch)
    scratch.counts[WORK] += box // 4


@compiled
def _works_with(
    net: Network, scratch: Scratch, start: Integers, component: int, state: int
) -> bool:
    actual = scratch.state[component]
    set_state(net, scratch, component, state)
    works = assured_flow(scratch, start) >= net.ceiling
    works = works or repair(net, scratch, start, net.ceiling, as_flag(False)) >= net.ceiling
    set_state(net, scratch, component, actual)
    scratch.counts[WORK] += 20
    return works


@compiled
def _fate_of_cut(net: Network, scratch: Scratch, tree: Tree, walk: Walk, box: int) -> int:
    """The state in hand fails. It is minimal if it works with any one member a state better."""
    while tree.split[box] >= 0:
        member = as_int(tree.component[box])
        if not _works_with(net, scratch, walk.spare, member, scratch.state[member] + 1):
            return NOT_MINIMAL
        box = tree.parent[tree.split[box]]
    return FAILED


@compiled
def split_for_cuts(
    net: Network,
    scratch: Scratch,
    tree: Tree,
    walk: Walk,
    least: float,
    most_split: int,
    most_members: int,
    most_work: int,
) -> None:
    """As ``split_boxes``, but a box's mass is the product of its failed members' chances.

    Only boxes of up to ``most_split`` members are split. Each new box is settled at once if its
    best state fails, so an open one holds only cut sets with further or worse members.
    """
    box, chances = -1, walk.chances[0]
    while box + 1 < tree.counts[BOXES] and scratch.counts[WORK] < most_work and has_room(net, tree):
        box += 1
        if tree.fate[box] != OPEN or tree.mass[box] < least:
            continue
        if count_members(tree, as_int(box)) > most_split:
            continue
        _enter(net, scratch, tree, walk, as_int(box))
        members = count_members(tree, as_int(box))
        repair(net, scratch, walk.start, net.ceiling, as_flag(True))
        find_needs(net, scratch)
        save_flow(
            scratch, repair(net, scratch, walk.spare, 2 * net.ceiling, as_flag(True)), walk.own
        )
        _begin_split(tree, box)
        for component in walk.order:
            first, needs = net.first_state[component], scratch.need[component]
            high = walk.high[component]
            size = members + (high == net.best[component])
            if needs <= walk.low[component] or size > most_members:
                continue
            works = most_lost(net, scratch, walk.own, component) <= walk.own[-1] - net.ceiling
            works = works or _works_with(net, scratch, walk.own, component, needs - 1)
            if works and size == most_members and net.first_state[-1] == 2 * len(net.best):
                continue
            share = _chance(chances, first, 0, needs - 1) / _chance(chances, first, 0, high)
            _add_box(tree, component, needs, max(tree.mass[box] * share, _TINY), OPEN)
            if not works:
                new = tree.counts[BOXES] - 1
                set_state(net, scratch, component, needs - 1)
                tree.fate[new] = _fate_of_cut(net, scratch, tree, walk, new)
                set_state(net, scratch, component, high)
        _leave(net, scratch)
    scratch.counts[WORK] += box // 4


@compiled
def count_members(tree: Tree, box: int) -> int:
    count = 0
    while tree.split[box] >= 0:
        earlier = tree.parent[tree.split[box]]
        while tree.split[earlier] >= 0 and tree.component[earlier] != tree.component[box]:
            earlier = tree.parent[tree.split[earlier]]
        count += tree.split[earlier] < 0
        box = tree.parent[tree.split[box]]
    return count


@compiled
def fewest_open_members(tree: Tree) -> int:
    fewest = len(tree.mass)
    for box in range(len(tree.mass)):
        if tree.fate[box] == OPEN:
            fewest = min(fewest, count_members(tree, as_int(box)))
    return fewest


@compiled
def accumulate(tree: Tree, sums: Table) -> None:
    """From each unsplit box's amount: running sums within each split, and each root's total."""
    for split in range(tree.counts[SPLITS] - 1, -1, -1):
        total = 0.0
        for box in range(tree.first_box[split], tree.first_box[split + 1]):
            total += sums[box]
            sums[box] = total
        sums[tree.parent[split]] = total


class Draws(NamedTuple):
    """``hazards[root]`` sums −log P(best state) over the components, in the walk's order."""

    sums: Table
    chances: Table
    hazards: Table
    order: Integers
    rank: Integers
    path: Integers
    generator: NDArray[np.uint64]


@inlined
def _uniform(generator: NDArray[np.uint64]) -> float:
    """In (0, 1), by SplitMix64, since numpy's generators need reference counting."""
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = generator[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _first_reaching(sums: Table, start: int, end: int, value: float) -> int:
    while start < end:
        middle = (start + end) >> 1
        if sums[middle] >= value:
            end = middle
        else:
            start = middle + 1
    return start


@inlined
def _state_between(draws: Draws, chances: Table, first: int, low: int, high: int) -> int:
    left, last = _uniform(draws.generator) * _chance(chances, first, low, high), low
    for state in range(low, high + 1):
        if chances[first + state] > 0:
            last, left = state, left - chances[first + state]
            if left <= 0:
                break
    return last


@compiled
def _lowest(tree: Tree, draws: Draws, depth: int, component: int) -> int:
    """The least state that the boxes before those on the path leave to a component."""
    low = 0
    for box in draws.path[:depth]:
        start, end = as_int(tree.first_box[tree.split[box]]), box
        while start < end:
            middle = (start + end) >> 1
            if draws.rank[tree.component[middle]] >= draws.rank[component]:
                end = middle
            else:
                start = middle + 1
        if start < box and tree.component[start] == component:
            low = max(low, tree.needs[start])
    return low


@compiled
def draw_states(
    best: Integers,
    first_state: Integers,
    tree: Tree,
    draws: Draws,
    roots: Integers,
    states: NDArray[np.uint8],
) -> None:
    """Pick a box under each root by its amount, and a state in it. ``states`` start as the best."""
    for case in range(len(roots)):
        box, depth = roots[case], 0
        chances, hazards = draws.chances[box], draws.hazards[box]
        while tree.fate[box] >= 0:
            start = as_int(tree.first_box[tree.fate[box]])
            last = as_int(tree.first_box[tree.fate[box] + 1]) - 1
            box = _first_reaching(
                draws.sums, start, last, _uniform(draws.generator) * draws.sums[last]
            )
            draws.path[depth] = box
            depth += 1
        # Skip from one component that is not at its best to the next.
        place, passed = -1, 0.0
        while True:
            passed -= math.log(_uniform(draws.generator))
            place = _first_reaching(hazards, place + 1, len(hazards), passed)
            if place == len(hazards):
                break
            component, passed = draws.order[place], hazards[place]
            first, top = first_state[component], best[component]
            state = _state_between(draws, chances, first, 0, top - 1)
            low = _lowest(tree, draws, as_int(depth), component)
            if state < low:
                state = _state_between(draws, chances, first, low, top)
            states[component, case] = state
        for box in draws.path[:depth]:
            component = as_int(tree.component[box])
            low = _lowest(tree, draws, as_int(depth), component)
            states[component, case] = _state_between(
                draws, chances, first_state[component], low, tree.needs[box] - 1
            )
