"""The compiled max-flow, set up for one plant. Importing this imports numba."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bnplant.flow.batch_kernel import (
    SLOTS,
    WORDS,
    Memory,
    count_degraded,
    list_degraded,
    solve_cases,
)
from bnplant.flow.dinic import WORK, Integers, Network, Scratch, repair, save_flow
from bnplant.flow.random_graph import RandomGraph
from bnplant.flow.reduction import Block, Reduction, parts_first, reduce_graph

States = NDArray[np.integer]


class Solved(NamedTuple):
    """``pivots[case, component]`` says whether that component alone could turn the verdict.

    ``work`` counts the steps taken, each a few nanoseconds, and is the same on any machine.
    """

    flows: Integers
    pivots: NDArray[np.bool_]
    work: int


class FlowSolver:
    """Finds flows between ``floor`` and ``ceiling``. Those outside are 0 and ``ceiling``."""

    def __init__(self, graph: RandomGraph, floor: float, ceiling: float) -> None:
        reduction = reduce_graph(graph, ceiling)
        self._ceiling = ceiling
        # The ceiling in integers: a float's whole precision, unless a sum could then overflow.
        self._scale = 1 << min(52, 60 - len(graph.arcs).bit_length())
        self.network, self._intact_values = self._lay_out(reduction, floor)
        self._intact_flow = self.intact_flow(2 * self._scale)

    def flows(self, states: States) -> NDArray[np.floating]:
        """The flow for each column of ``states[component, case]``."""
        return self.solve(states).flows * (self._ceiling / self._scale)

    def outcomes(self, flows: Integers, bounds: Sequence[float]) -> NDArray[np.intp]:
        """How many of the increasing ``bounds`` each solved flow meets."""
        if len(bounds) == 1:
            return (flows > 0).astype(np.intp)
        return _integers(map(self._units, bounds)).searchsorted(flows, side="right")

    def solve(self, states: States, *, with_pivots: bool = False) -> Solved:
        components, cases = states.shape
        flows = _zeros(cases)
        pivots = np.zeros((cases, components if with_pivots else 0), np.uint8)
        net, scratch = self.network, self.scratch()
        if self._intact_flow[-1] >= net.floor:
            degraded = np.ascontiguousarray(states, np.uint8)
            counts = np.zeros(cases, np.int32)
            count_degraded(degraded, net.best, counts)
            starts = _starts(counts)
            found = np.empty(starts[-1], np.int64)
            list_degraded(degraded, net.best, starts.copy(), _zeros(cases + 1), found)
            memory = self._memory(scratch, cases * (4 if with_pivots else 1))
            solve_cases(net, scratch, memory, starts, found, flows, pivots)
        return Solved(flows, pivots.view(bool), int(scratch.counts[WORK]))

    def scratch(self) -> Scratch:
        """Working arrays, with every component in its best state."""
        net = self.network
        arcs, vertices = len(net.head) // 2, len(net.first_edge) - 1
        return Scratch(
            state=net.best.copy(),
            value=self._intact_values.copy(),
            capacity=self._intact_values[net.parent < 0].clip(max=2 * self._scale),
            changed=_zeros(arcs),
            is_changed=_zeros(arcs),
            residual=_zeros(2 * arcs),
            depth=_zeros(vertices),
            cursor=_zeros(vertices),
            queue=_zeros(vertices),
            share=_zeros(len(net.parent)),
            need=_zeros(len(net.best)),
            counts=_zeros(3),
        )

    def intact_flow(self, wanted: int) -> Integers:
        scratch = self.scratch()
        carried = _zeros(len(scratch.capacity) + 1)
        save_flow(scratch, repair(self.network, scratch, carried, wanted, True), carried)
        return carried

    def _memory(self, scratch: Scratch, questions: int) -> Memory:
        arcs = len(scratch.capacity)
        # A flow to remember costs a whole search, which only enough questions can repay.
        slots = min(SLOTS, questions // len(scratch.value))
        return Memory(
            intact_capacity=scratch.capacity.copy(),
            intact_flow=self._intact_flow,
            no_flow=_zeros(arcs + 1),
            own_flow=_zeros(arcs + 1),
            stored=_zeros(WORDS),
            breaks=_zeros(self.network.first_state[-1], WORDS),
            whole=_zeros(WORDS),
            in_cuts=_zeros(arcs, WORDS),
            cut_capacity=_zeros(SLOTS),
            cut_loss=_zeros(64),
            counts=_integers([0, 0, slots]),
            first_seen=_zeros(2 << questions.bit_length()),
        )

    def _lay_out(self, reduction: Reduction, floor: float) -> tuple[Network, Integers]:
        """The kernel's arrays, and each node's capacity in the intact plant."""
        nodes: list[tuple[bool, int, list[int]]] = []
        values: list[int] = []
        limits: list[tuple[int, int, int, list[int]]] = []
        node_of: dict[Block, int] = {}
        for number, arc in enumerate(reduction.arcs):
            for block in parts_first(arc.block):
                children = [node_of[part] for part in block.parts]
                for component, capacities in block.limits.items():
                    children.append(len(nodes))
                    limits.append((component, len(nodes), number, [*map(self._units, capacities)]))
                    nodes.append((True, 0, []))
                    values.append(limits[-1][3][-1])
                # Large parts first, so that a flow is shared out among few of them.
                children.sort(key=values.__getitem__, reverse=True)
                terms = [self._units(block.fixed), *map(values.__getitem__, children)]
                node_of[block] = len(nodes)
                nodes.append((block.in_series, terms[0], children))
                values.append(min(terms) if block.in_series else sum(terms))
        limits.sort()
        child_counts = [len(children) for *_, children in nodes]
        all_children = _integers(child for *_, children in nodes for child in children)
        parent = _zeros(len(nodes))
        parent[all_children] = np.repeat(np.arange(len(nodes)), child_counts)
        parent[[node_of[arc.block] for arc in reduction.arcs]] = ~np.arange(len(reduction.arcs))
        tails = _integers(end for arc in reduction.arcs for end in (arc.tail, arc.head))
        is_reverse = np.arange(len(tails)) & 1
        limit_counts = np.bincount(
            _integers(each[0] for each in limits), minlength=len(reduction.state_counts)
        )
        network = Network(
            head=tails[np.arange(len(tails)) ^ 1],
            first_edge=_starts(np.bincount(tails, minlength=reduction.vertex_count)),
            # In this order a search undoes a two-way pipe's flow before it adds the opposite.
            edges=np.lexsort((is_reverse, tails)).astype(np.int64),
            parent=parent,
            in_series=_integers(each[0] for each in nodes),
            fixed=_integers(each[1] for each in nodes),
            first_child=_starts(child_counts),
            children=all_children,
            best=_integers(reduction.state_counts) - 1,
            first_state=_starts(reduction.state_counts),
            first_limit=_starts(limit_counts),
            limit_node=_integers(each[1] for each in limits),
            limit_arc=_integers(each[2] for each in limits),
            first_capacity=_starts([len(each[3]) for each in limits]),
            limit_capacity=_integers(value for each in limits for value in each[3]),
            floor=max(self._units(floor), 1),
            ceiling=self._scale,
        )
        return network, _integers(values)

    def _units(self, capacity: float) -> int:
        # Rounding up lets parts that sum to the ceiling reach it. Up to twice that shows the spare.
        return math.ceil(min(capacity / self._ceiling, 2) * self._scale)


def _zeros(*shape: int) -> Integers:
    return np.zeros(shape, np.int64)


def _integers(values: Iterable[int]) -> Integers:
    return np.fromiter(values, np.int64)


def _starts(counts: ArrayLike) -> Integers:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
