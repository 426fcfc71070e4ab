"""Proven bounds on the failure probability, by Doulliez and Jamoulle's decomposition (1972).

A *box* gives each component a range of states. One maximum flow of its best state settles part of
it. If that fails, so does the whole box, since flow never falls when a component improves.
Otherwise every state that can carry this flow works, and the rest splits into disjoint boxes, by
the first component that cannot. The failed boxes are a lower bound, and with those still open an
upper bound.

The likeliest boxes go first, and the walk stops at a fixed amount of counted work. It settles
nearly everything where failures are few, and little where many components are down at once.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bnplant.display import progress_bar
from bnplant.engines.algebra import Table
from bnplant.engines.bounds import kernel
from bnplant.engines.bounds.kernel import BOXES, FAILED, OPEN, SPLITS, Draws, Tree, Walk
from bnplant.engines.budget import Budget
from bnplant.engines.interruption import stop_if_stale
from bnplant.flow.dinic import WORK, Integers
from bnplant.flow.solver import FlowSolver

_MOST_WORK = 300_000_000  # About a second.
_MOST_BOXES = 4_000_000
_HOPELESS = 0.3  # If this much is still open after a fiftieth of the work, more would not tell.
_CERTAIN_HAZARD = 60.0


def new_walk(
    solver: FlowSolver, chances: Table, masses: Table, budget: Budget
) -> tuple[Tree, Walk]:
    """One open root for each row of ``chances``. Components go likeliest to fail first."""
    net, roots = solver.network, len(masses)
    size = min(_MOST_BOXES, budget.cells // 3) + roots + len(net.best) + 1
    component, needs, split, fate, first_box, parent = (
        np.empty(size + 1, np.int32) for _ in range(6)
    )
    tree = Tree(
        component, needs, split, fate, np.empty(size), first_box, parent, np.array([roots, 0])
    )
    split[:roots], fate[:roots], tree.mass[:roots], first_box[0] = -1, OPEN, masses, roots
    order = np.argsort(-(masses @ _worse_than_best(solver, chances)), kind="stable")
    start, spare = solver.intact_flow(net.ceiling), solver.intact_flow(2 * net.ceiling)
    return tree, Walk(chances, order, start, spare, spare.copy(), net.best.copy(), net.best.copy())


def trimmed(tree: Tree) -> Tree:
    """Without the room that was never used."""
    boxes, splits = tree.counts[BOXES], tree.counts[SPLITS]
    return Tree(
        component=tree.component[:boxes].copy(),
        needs=tree.needs[:boxes].copy(),
        split=tree.split[:boxes].copy(),
        fate=tree.fate[:boxes].copy(),
        mass=tree.mass[:boxes].copy(),
        first_box=tree.first_box[: splits + 1].copy(),
        parent=tree.parent[:splits].copy(),
        counts=tree.counts,
    )


class Boxes:
    """The bounds for independent components, under each of several *cases* of their causes.

    ``chances[case]`` has every state's probability, end to end, and ``masses`` that of each case.
    The walk ends early once the open mass is ``tight`` times the failed.
    """

    def __init__(
        self, solver: FlowSolver, chances: Table, masses: Table, budget: Budget, tight: float
    ) -> None:
        net, scratch = solver.network, solver.scratch()
        tree, walk = new_walk(solver, chances, masses, budget)
        with progress_bar(budget.progress, " steps", _MOST_WORK, "bounding") as bar:
            while True:
                fate, mass = (each[: tree.counts[BOXES]] for each in (tree.fate, tree.mass))
                still_open, work = mass[fate == OPEN], int(scratch.counts[WORK])
                self.failed, self.open = float(mass[fate == FAILED].sum()), float(still_open.sum())
                bar.update(min(work, _MOST_WORK) - bar.n)
                stop_if_stale()
                if (
                    self.open <= tight * self.failed
                    or work >= (_MOST_WORK // 50 if self.open > _HOPELESS else _MOST_WORK)
                    or not kernel.has_room(net, tree)
                ):
                    break
                # Each round may double the work, so that the tests above are made often enough.
                limit = min(2 * work + 100_000, _MOST_WORK)
                kernel.split_boxes(net, scratch, tree, walk, still_open.max() / 2, limit)
                scratch.counts[WORK] += len(mass)
        self._tree, self._chances, self._order = trimmed(tree), chances, walk.order
        self._best, self._first_state = net.best, net.first_state
        with np.errstate(divide="ignore"):
            rates = -np.log1p(-_worse_than_best(solver, chances).clip(max=1))
        self._hazards = rates.clip(max=_CERTAIN_HAZARD)[:, walk.order].cumsum(axis=1)

    def amounts(self, *, with_failed: bool) -> Table:
        """Sums for ``draw``, of the open boxes and perhaps the failed. Each case's comes first."""
        fate = self._tree.fate
        sums = self._tree.mass * ((fate == OPEN) | ((fate == FAILED) & with_failed))
        kernel.accumulate(self._tree, sums)
        return sums

    def draw(self, rng: Generator, amounts: Table, cases: Integers) -> NDArray[np.uint8]:
        """States by component, one column for each of the cases, from the boxes in ``amounts``."""
        states = np.empty((len(self._best), len(cases)), np.uint8)
        states[:] = self._best[:, np.newaxis]
        draws = Draws(
            amounts,
            self._chances,
            np.ascontiguousarray(self._hazards),
            self._order,
            rank=np.argsort(self._order),
            path=np.empty(self._first_state[-1] + 1, np.int64),
            generator=rng.integers(1 << 63, size=1).astype(np.uint64),
        )
        kernel.draw_states(self._best, self._first_state, self._tree, draws, cases, states)
        return states


def _worse_than_best(solver: FlowSolver, chances: Table) -> Table:
    """By case and component; summed, since 1 − P(best) would lose a small probability."""
    first_state = solver.network.first_state
    worse = chances.copy()
    worse[:, first_state[1:] - 1] = 0
    return np.add.reduceat(worse, first_state[:-1], axis=1)
