"""The order in which to walk the arcs, which decides the size of everything exact.

A *tie* is anything that joins arcs and must be remembered from the first of them to the last: a
vertex, a shared component, or a cause of several components. The best order keeps few ties open.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from bnplant.engines.algebra import Table
from bnplant.flow.random_graph import RandomGraph

# Sets of inputs that share a cause, each with the bits that it takes to remember the cause.
Groups = Mapping[frozenset[int], float]

# An open vertex widens a diagram about threefold, as measured on grids.
_VERTEX_BITS = 1.5
_NARROW_BITS = 6 * _VERTEX_BITS + 1


@dataclass(frozen=True)
class ArcOrder:
    arcs: list[int]
    most_open_vertices: int
    cut_states: Table  # Of the vertices open at each arc: a guide to the work of compiling.


def order_arcs(graph: RandomGraph, groups: Groups) -> ArcOrder:
    if not graph.arcs:
        return ArcOrder([], 0, np.zeros(0))
    ties, sites = _Ties(graph, groups), _Sites(graph)
    tried = [sites.arcs_by(order) for order in (sites.depth_first(), sites.breadth_first())]
    best = min(tried, key=ties.cost)
    if ties.open_bits(best).max() > _NARROW_BITS or groups:
        tried += [sites.arcs_by(order) for order in sites.sweeps()]
        if groups:
            tried.append(ties.group_by_group(best))
        tried += [ties.greedy(order) for order in tried]
        best = min(tried, key=ties.cost)
    open_vertices = ties.open_bits(best, np.arange(len(ties.bits)) < ties.vertex_ties)
    return ArcOrder(best, int(open_vertices.max()), np.exp2(open_vertices.clip(max=64)))


class _Ties:
    def __init__(self, graph: RandomGraph, groups: Groups) -> None:
        at_vertex, of_component = defaultdict(list), defaultdict(list)
        for number, arc in enumerate(graph.arcs):
            for vertex in (arc.tail, arc.head):
                if vertex > 1:
                    at_vertex[vertex].append(number)
            for component in arc.by_component:
                of_component[component].append(number)
        weighted = [(arcs, _VERTEX_BITS) for arcs in at_vertex.values()]
        self.vertex_ties = len(weighted)
        weighted += [
            (arcs, math.log2(graph.state_counts[component]))
            for component, arcs in of_component.items()
            if len(arcs) > 1
        ]
        self._first_group = len(weighted)
        for members, bits in groups.items():
            if arcs := sorted({arc for member in members for arc in of_component.get(member, ())}):
                weighted.append((arcs, bits))
        self.arc_count = len(graph.arcs)
        self.members = [arcs for arcs, _ in weighted]
        self.bits = [bits for _, bits in weighted]
        self._flat = np.array([arc for arcs in self.members for arc in arcs], np.intp)
        self._starts = np.cumsum([0, *map(len, self.members)])[:-1]

    def open_bits(self, order: Sequence[int], weights: np.ndarray | None = None) -> np.ndarray:
        """The total weight of the ties that are open at each arc."""
        if not self.members:
            return np.zeros(self.arc_count)
        weights = np.array(self.bits) if weights is None else weights
        places = np.argsort(order)[self._flat]
        size = self.arc_count + 1
        opens = np.bincount(np.minimum.reduceat(places, self._starts), weights, size)
        closes = np.bincount(np.maximum.reduceat(places, self._starts) + 1, weights, size)
        return np.cumsum(opens - closes)[:-1]

    def cost(self, order: Sequence[int]) -> float:
        return round(float(np.logaddexp2.reduce(self.open_bits(order))), 9)

    def group_by_group(self, order: list[int]) -> list[int]:
        """Finish each group at the place where it starts, large groups before those inside them."""
        place = {arc: index for index, arc in enumerate(order)}
        keys: dict[int, list[int]] = {arc: [] for arc in order}
        for arcs in sorted(self.members[self._first_group :], key=len, reverse=True):
            start = min(place[arc] for arc in arcs)
            for arc in arcs:
                keys[arc].append(start)
        return sorted(order, key=lambda arc: [*keys[arc], place[arc]])

    def greedy(self, order: list[int]) -> list[int]:
        """Always take the arc that leaves the least open, following ``order`` among equals."""
        place = {arc: index for index, arc in enumerate(order)}
        ties_of: list[list[int]] = [[] for _ in order]
        growth = [0.0] * len(order)
        for tie, arcs in enumerate(self.members):
            if len(arcs) > 1:
                for arc in arcs:
                    ties_of[arc].append(tie)
                    growth[arc] += self.bits[tie]
        remaining = [len(arcs) for arcs in self.members]
        taken: dict[int, None] = {}
        queue: list[tuple[float, int, int]] = []
        for start in order:
            queue.append((0.0, 0, start))
            while queue:
                arc = heapq.heappop(queue)[2]
                if arc in taken:
                    continue
                taken[arc] = None
                for tie in ties_of[arc]:
                    remaining[tie] -= 1
                    # The others no longer pay to open it, and the last one gains by closing it.
                    savings = (remaining[tie] == len(self.members[tie]) - 1) + (remaining[tie] == 1)
                    for other in self.members[tie] if savings else ():
                        if other not in taken:
                            growth[other] -= savings * self.bits[tie]
                            heapq.heappush(queue, (round(growth[other], 6), place[other], other))
        return list(taken)


class _Sites:
    """The plant's own nodes, so that a junction's copies for all stages are handled together."""

    def __init__(self, graph: RandomGraph) -> None:
        numbers: dict[str, int] = {}
        self.of_arc: list[list[int]] = []
        self.sources: list[int] = []
        for arc in graph.arcs:
            ends = [(arc.tail, arc.nodes[0]), (arc.head, arc.nodes[1])]
            sites = [numbers.setdefault(name, len(numbers)) for vertex, name in ends if vertex > 1]
            self.of_arc.append(sites)
            if arc.tail == 0:
                self.sources += sites
        links: list[dict[int, None]] = [{} for _ in numbers]
        for sites in self.of_arc:
            if len(set(sites)) == 2:
                links[sites[0]][sites[1]] = links[sites[1]][sites[0]] = None
        self.neighbours = [list(each) for each in links]

    def arcs_by(self, order: list[int]) -> list[int]:
        """Each arc as soon as both its ends are reached."""
        place = {site: index for index, site in enumerate(order)}
        keys = [[place[site] for site in sites] or [-1] for sites in self.of_arc]
        return sorted(range(len(keys)), key=lambda arc: (max(keys[arc]), min(keys[arc])))

    def depth_first(self) -> list[int]:
        """Small branches first, so that few junctions of the trunk wait at once: for trees."""
        order = []
        for parents in self._pieces():
            sizes, branches = dict.fromkeys(parents, 1), defaultdict(list)
            for site, parent in reversed(parents.items()):
                branches[parent].append(site)
                if parent is not None:
                    sizes[parent] += sizes[site]
            stack = branches[None]
            while stack:
                order.append(stack.pop())
                stack += sorted(branches[order[-1]], key=sizes.__getitem__, reverse=True)
        return order

    def breadth_first(self) -> list[int]:
        """With the flow, from all sources at once: for parallel trains."""
        return list(self._spread(self.sources) | dict.fromkeys(range(len(self.neighbours))))

    def sweeps(self) -> Iterator[list[int]]:
        """From one far end to the other, by distance and by the Fiedler vector: for meshes."""
        pieces = [list(self._spread([next(reversed(piece))])) for piece in self._pieces()]
        yield [site for piece in pieces for site in piece]
        yield [site for piece in pieces for site in self._spectral(piece)]

    def _pieces(self) -> Iterator[dict[int, int | None]]:
        seen: set[int] = set()
        for start in [*self.sources, *range(len(self.neighbours))]:
            if start not in seen:
                piece = self._spread([start])
                seen.update(piece)
                yield piece

    def _spread(self, starts: list[int]) -> dict[int, int | None]:
        """The sites in breadth-first order, each with the one that it was reached from."""
        parents: dict[int, int | None] = dict.fromkeys(starts)
        queue = list(parents)
        for site in queue:
            for other in self.neighbours[site]:
                if other not in parents:
                    parents[other] = site
                    queue.append(other)
        return parents

    def _spectral(self, piece: list[int]) -> list[int]:
        size = len(piece)
        if size < 8:
            return piece
        place = {site: index for index, site in enumerate(piece)}
        rows, columns = zip(
            *((place[site], place[other]) for site in piece for other in self.neighbours[site]),
            strict=True,
        )
        adjacency = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
        laplacian = sparse.diags_array(adjacency.sum(axis=0)).tocsc() - adjacency
        try:
            # A fixed start vector makes the order repeatable.
            values, vectors = eigsh(
                laplacian, k=2, sigma=-1e-9, v0=np.arange(1.0, size + 1), tol=1e-8
            )
        except ArpackError:
            return piece
        fiedler = vectors[:, values.argmax()]
        fiedler *= -1 if fiedler[0] > 0 else 1
        return [piece[index] for index in np.argsort(fiedler.round(7), kind="stable")]
