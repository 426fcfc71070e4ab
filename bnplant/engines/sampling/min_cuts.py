"""Graph cuts that are cheap to break, as starting points for likely cut sets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from bnplant.engines.algebra import Table
from bnplant.flow.capacities import RandomGraph
from bnplant.flow.stage_graph import SINK, SOURCE

# What leaving the whole target's worth of capacity costs, in failures of typical probability.
_CAPACITY_PRICES = 2.0 ** np.arange(0, 13, 1.5)


def cheap_cuts(
    graph: RandomGraph, least: float, costs: Table, typical: float, rng: Generator
) -> Iterator[Any]:
    """At each price of capacity, which components lie on the cheapest cut.

    An arc pays for the capacity that it keeps, and ``costs[state, component]`` for losing the rest.
    """
    arcs, size, count = graph.arcs, graph.vertex_count, len(graph.state_counts)
    tails, heads = np.array([(arc.tail, arc.head) for arc in arcs]).T
    fixed = np.array([arc.fixed for arc in arcs])
    options = [
        (number, component, state, min(capacity, arc.fixed))
        for number, arc in enumerate(arcs)
        for component, capacities in arc.by_component.items()
        for state, capacity in enumerate(capacities)
    ]
    *numbers, left = np.reshape(options, (-1, 4)).T
    on_arc, components, states = (each.astype(int) for each in numbers)
    arcs_of = np.bincount(components[states == 0], minlength=count)[components]
    for price in _CAPACITY_PRICES * typical:
        # A component on several arcs is paid for once, if the cut takes them all.
        spread = costs[states, components] / arcs_of ** rng.choice([0, 0.5, 1])
        weights = price * np.minimum(fixed / least, 1)
        np.minimum.at(weights, on_arc, spread + price * np.minimum(left / least, 1))
        units = np.ceil(np.minimum(weights * 100, 2**30 / len(arcs))).astype(np.int32)
        network = csr_array((units, (tails, heads)), shape=(size, size))
        spare = network - maximum_flow(network, SOURCE, SINK).flow
        near = np.zeros(size, bool)
        near[breadth_first_order(spare > 0, SOURCE, return_predecessors=False)] = True
        yield np.isin(np.arange(count), components[(near[tails] & ~near[heads])[on_arc]])
