"""Where to draw a plant whose columns would be far too tall, such as a field or a town's mains.

It is drawn like a map: distances on the page follow those along the pipes, by stress majorisation
(Gansner, Koren and North, 2004). Each node then takes the nearest free cell of a grid, and the ends
of branches gather round what they hang on. The cost is the square of the number of other nodes.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

from bnplant.engines.algebra import Table

Point = tuple[float, float]
_MOST_NODES = 2500
_ROUNDS = 60
_CELL = 1.5
_CELLS_A_NODE = 5
_FURTHEST = 60


def as_a_map(graph: nx.Graph[str]) -> dict[str, Point] | None:
    """None if there are too many nodes."""
    parents = {
        name: parent
        for name in graph
        if graph.degree[name] == 1 and graph.degree[parent := next(iter(graph[name]))] > 1
    }
    core = [name for name in graph if name not in parents]
    if len(core) > _MOST_NODES:
        return None
    sizes = Counter([*core, *parents.values()])
    lengths: nx.Graph[Any] = nx.Graph(graph.subgraph(core))
    for *ends, data in lengths.edges(data=True):
        data["weight"] = sum(math.sqrt(sizes[each] + graph.degree[each]) for each in ends)
    points = _by_stress(shortest_path(nx.to_scipy_sparse_array(lengths, core), directed=False))
    area = np.prod(np.ptp(points, axis=0).clip(1))
    wishes = dict(zip(core, points * math.sqrt(_CELLS_A_NODE * len(graph) / area), strict=True))
    nearest_first = sorted(
        product(range(-_FURTHEST, _FURTHEST), repeat=2), key=lambda step: math.hypot(*step)
    )
    cells: dict[tuple[int, int], str] = {}
    for name in (*core, *parents):
        x, y = map(round, wishes[parents.get(name, name)].tolist())
        around = ((x + right, y + up) for right, up in nearest_first)
        if (cell := next((each for each in around if each not in cells), None)) is None:
            return None
        cells[cell], wishes[name] = name, np.array(cell)
    return {name: (_CELL * x, _CELL * y) for (x, y), name in cells.items()}


def _by_stress(distances: Table) -> Table:
    count = len(distances)
    distances = np.where(
        np.isinf(distances), distances[np.isfinite(distances)].max() + 1, distances
    )
    # Classical scaling gives the start, shaken so that twins part.
    rng, squares = np.random.default_rng(0), distances**2
    points = rng.normal(size=(count, 2))
    if count > 3:
        centred = (
            squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
        )
        values, vectors = eigsh(-centred / 2, 2, which="LA", v0=rng.random(count))
        points += (vectors * np.sqrt(values.clip(0)))[:, ::-1]
    pulls = np.divide(1, distances, out=np.zeros(distances.shape), where=distances > 0)
    solve = np.linalg.inv(laplacian(pulls**2) + 1 / count)
    for _ in range(_ROUNDS):
        points = solve @ (laplacian(pulls / cdist(points, points).clip(1e-9)) @ points)
    return points
