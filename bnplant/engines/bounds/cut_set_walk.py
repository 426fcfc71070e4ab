"""Minimal cut sets from the same walk as the bounds, where no diagram can be had.

Every minimal cut set is the best state of exactly one failed box. The walk first settles all sets
of one and two members, and then goes by probability. An open box can only hold sets with more or
worse members than its own, which bounds what may be missing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bnplant.display import progress_bar
from bnplant.engines.bounds import kernel
from bnplant.engines.bounds.boxes import new_walk, trimmed
from bnplant.engines.bounds.kernel import BOXES, FAILED, OPEN, Tree
from bnplant.engines.budget import Budget
from bnplant.engines.cut_sets import Listing, Members
from bnplant.flow.dinic import WORK
from bnplant.flow.solver import FlowSolver

_WORK_PER_MB = 1_500_000  # A few seconds for 1000 MB.
_LEAST_CHANCE = 1e-30  # A component that never fails still has its cut sets.


def walk_cut_sets(
    solver: FlowSolver,
    chances: Sequence[Sequence[float]],
    max_order: int | None,
    max_count: int,
    budget: Budget,
) -> Listing:
    """The likeliest sets. ``chances[component][state]`` is that of the state or a worse one."""
    net, scratch = solver.network, solver.scratch()
    by_state = np.concatenate([np.diff(row, prepend=0) for row in chances]).clip(_LEAST_CHANCE)
    tree, walk = new_walk(solver, by_state[np.newaxis], np.ones(1), budget)
    if walk.start[-1] < net.ceiling:
        return Listing([[]], 1)
    most_members, most_work = max_order or len(chances), int(_WORK_PER_MB * budget.memory_mb)
    # One more member, or a member one state worse, multiplies a probability by at most this.
    step = max(
        max(worse, _LEAST_CHANCE) / max(better, _LEAST_CHANCE)
        for row in chances
        for worse, better in pairwise(row)
    )
    with progress_bar(budget.progress, " steps", most_work, "cut sets") as bar:
        kernel.split_for_cuts(net, scratch, tree, walk, 0.0, 1, most_members, most_work)
        while True:
            fate, mass = (each[: tree.counts[BOXES]] for each in (tree.fate, tree.mass))
            found, top = np.sort(mass[fate == FAILED]), float(mass[fate == OPEN].max(initial=0))
            work = int(scratch.counts[WORK])
            bar.update(min(work, most_work) - bar.n)
            is_ranked = len(found) >= max_count and found[-max_count] >= top * step
            # With an order to stop at, the walk goes on, to count the sets as well.
            if not top or (is_ranked and not max_order) or work >= most_work:
                break
            if not kernel.has_room(net, tree):
                break
            limit = min(2 * work + 100_000, most_work)
            kernel.split_for_cuts(
                net, scratch, tree, walk, top / 4, most_members, most_members, limit
            )
            scratch.counts[WORK] += len(mass)
    failed = np.flatnonzero(fate == FAILED)
    best = failed[np.argsort(-mass[failed], kind="stable")[:max_count]]
    sets = [_members(tree, box) for box in best.tolist()]
    if not top:
        return Listing(sets, len(failed))
    is_binary = math.prod(len(row) - 1 for row in chances) == 1
    return Listing(sets, None, kernel.fewest_open_members(trimmed(tree)) + is_binary, top * step)


def _members(tree: Tree, box: int) -> Members:
    states: dict[int, int] = {}
    while tree.split[box] >= 0:
        states.setdefault(int(tree.component[box]), int(tree.needs[box]) - 1)
        box = tree.parent[tree.split[box]]
    return sorted(states.items())
