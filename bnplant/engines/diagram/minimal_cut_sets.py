"""Minimal cut sets, as the failing paths of a second diagram, most probable first.

A failing state is minimal if no better one fails. From the bottom layer up, each node gets two
functions: the states at or below one that fails, and the minimal ones. A state with this layer's
variable made worse is minimal only if the better branch does not already cover the rest (Rauzy,
"New algorithms for fault trees analysis", 1993). The second diagram can be far larger than the
first, so a limit on the order prunes it as it is built.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.bdd import Workspace, run_in_workspace
from bnplant.engines.diagram.layered import Diagram

# Each member is a layer, and the state that its variable is in or below.
CutSet = tuple[tuple[int, int], ...]


def minimal_diagram(diagram: Diagram, most_members: int | None, budget: Budget) -> Diagram:
    """Has outcome 1 where the outcome was 0 and no better assignment also gives 0."""
    sizes = [len(step) for step in diagram.steps]
    limit = math.inf if most_members is None or most_members >= len(sizes) else most_members
    allowances = _allowances(diagram, limit)

    def job(space: Workspace) -> Diagram:
        nothing = (space.false, space.false)
        # For each node: where some assignment as good or better fails, and the minimal ones.
        below = dict.fromkeys(
            np.flatnonzero(allowances[-1] >= 0).tolist(), (space.true, space.true)
        )
        at_most = [space.true] * (0 if limit == math.inf else int(limit) + 1)
        for level in reversed(range(len(sizes))):
            better = [space.at_least(level, state + 1) for state in range(sizes[level])]
            at_most = [
                better[-2].ite(same, fewer)
                for same, fewer in zip(at_most, [space.false, *at_most], strict=False)
            ]
            nodes = np.flatnonzero(allowances[level] >= 0)
            here = {}
            for node, children in zip(
                nodes.tolist(), diagram.steps[level].T[nodes].tolist(), strict=True
            ):
                space.check()
                covered = closure = minimal = space.false
                for state in reversed(range(sizes[level])):
                    child_closure, child_minimal = below.get(children[state], nothing)
                    minimal = better[state].ite(minimal, covered.imp_strict(child_minimal))
                    covered |= child_closure
                    closure = better[state].ite(closure, covered)
                small = at_most[int(allowances[level][node])] if at_most else space.true
                here[node] = closure & small, minimal & small
            below = here
        return space.flatten([below.get(0, nothing)[1]])

    return run_in_workspace(
        job, sizes, range(len(sizes)), budget, expected_work=64 * diagram.cells, effort=4
    )


def count_sets(minimal: Diagram) -> int:
    paths = minimal.outcomes[0].astype(object)
    for step in reversed(minimal.steps):
        paths = paths[step].sum(axis=0)
    return int(paths[0])


def likeliest_sets(minimal: Diagram, chances: Sequence[Sequence[float]]) -> Iterator[CutSet]:
    """In order of the product of ``chances[layer][state]`` over the members.

    The best completion from every node is known, so each set costs one walk down the diagram,
    which queues the turns that it did not take.
    """
    costs = [
        [-math.log(max(chance, 1e-300)) + 1e-9 for chance in row[:-1]] + [0.0] for row in chances
    ]
    best = [np.where(minimal.outcomes[0] == 1, 0.0, np.inf)]
    for step, row in zip(reversed(minimal.steps), reversed(costs), strict=True):
        best.append((best[-1][step] + np.array(row)[:, np.newaxis]).min(axis=0))
    best.reverse()
    tickets = count()
    queue: list[tuple[float, int, int, int, float, CutSet]] = []
    if best[0][0] < np.inf:
        queue.append((0.0, next(tickets), 0, 0, 0.0, ()))
    while queue:
        _, _, start, node, spent, members = heapq.heappop(queue)
        for level in range(start, len(costs)):
            step, ahead, turns = minimal.steps[level], best[level + 1], []
            for state, cost in enumerate(costs[level]):
                child = step.item(state, node)
                if (rest := ahead.item(child)) < math.inf:
                    chosen = (*members, (level, state)) if cost else members
                    turns.append(
                        (spent + cost + rest, next(tickets), level + 1, child, spent + cost, chosen)
                    )
            turns.sort()
            node, spent, members = turns[0][3:]
            for turn in turns[1:]:
                heapq.heappush(queue, turn)
        yield members


def _allowances(diagram: Diagram, most_members: float) -> list[np.ndarray]:
    """For each layer's nodes, how many more members a set may have; -1 if too few to fail."""
    costs = [(np.arange(len(step)) < len(step) - 1)[:, np.newaxis] for step in diagram.steps]
    ahead = [np.where(diagram.outcomes[0] == 0, 0.0, np.inf)]
    for step, cost in zip(reversed(diagram.steps), reversed(costs), strict=True):
        ahead.append((ahead[-1][step] + cost).min(axis=0))
    behind = [np.zeros(1)]
    for cost, (order, starts) in zip(costs, diagram.gathers, strict=True):
        behind.append(np.minimum.reduceat((behind[-1] + cost).ravel()[order], starts))
    spare = [most_members - spent for spent in behind]
    return [
        np.where(np.isfinite(needed) & (needed <= left), left, -1)
        for left, needed in zip(spare, reversed(ahead), strict=True)
    ]
