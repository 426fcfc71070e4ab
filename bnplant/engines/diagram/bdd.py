"""Working with oxidd: variables of several states, limits, and the copy into flat arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import TypeVar

import numpy as np
from oxidd.bdd import BDDFunction

from bnplant.engines.algebra import Indexes
from bnplant.engines.budget import Budget
from bnplant.engines.diagram.layered import TOO_WIDE, Diagram, distinct
from bnplant.engines.diagram.manager import new_manager, on_deep_stack

Result = TypeVar("Result")

TOO_MANY_NODES = "the decision diagram has too many nodes"
_TOO_MUCH_WORK = "compiling its decision diagram would take too many steps"
_LEAST_ROOM = 1 << 16
_LARGEST_GUESS = 1 << 21
_MOST_LEVELS = 500_000
# Work is counted in nodes made. A step in Python takes about as long as this many.
_STEP_COST = 8
_WORK_PER_LEVEL = 500
_LEAST_TO_JUDGE = 100_000


class _OutgrownError(Exception):
    pass


def run_in_workspace(
    job: Callable[[Workspace], Result],
    state_counts: Sequence[int],
    order: Sequence[int],
    budget: Budget,
    *,
    expected_work: float,
    scratch: int = 0,
    effort: float = 1,
    most_nodes: int | None = None,
) -> Result:
    """Run ``job`` within the budget.

    Setting up a large manager would dominate a small job, and a small one's cache makes a large
    job repeat itself. So the job starts with a guess, and again with more room if it outgrows that.
    A job whose nodes come cheaply may make ``effort`` times as many. A trial is refused at
    about ``most_nodes``.
    """
    full = max(budget.nodes if most_nodes is None else min(budget.nodes, most_nodes // 2), 1024)
    room = int(min(max(expected_work, _LEAST_ROOM), _LARGEST_GUESS, full))
    while True:
        try:
            return Workspace(state_counts, order, budget, scratch, room, effort).run(job)
        except (_OutgrownError, MemoryError) as error:
            # More room would only enlarge the cache, once the manager has all the budget's nodes.
            if room == full or (isinstance(error, MemoryError) and 4 * room >= budget.nodes):
                raise budget.refusal(TOO_MANY_NODES) from None
        room = full if 16 * room > full else 8 * room


class Workspace:
    """A BDD manager whose levels are ``scratch`` free variables, then the inputs in ``order``.

    An input with k states is k - 1 bits, and its state is the number of leading true ones. Every
    assignment is then a valid state, so the BDD stays canonical.
    """

    def __init__(
        self,
        state_counts: Sequence[int],
        order: Sequence[int],
        budget: Budget,
        scratch: int,
        room: int,
        effort: float,
    ) -> None:
        self.order, self.state_counts, self.budget = order, state_counts, budget
        starts = list(accumulate((state_counts[i] - 1 for i in order), initial=scratch))
        self._first_level = dict(zip(order, starts, strict=False))
        self._levels = starts[-1]
        if self._levels > _MOST_LEVELS:
            raise budget.refusal(f"it has more than {_MOST_LEVELS} variables")
        self._capacity = min(4 * room, max(budget.nodes, room))
        self.manager = new_manager(self._capacity, room, budget)
        self.manager.add_vars(self._levels)
        self.true, self.false = self.manager.true(), self.manager.false()
        self._room, self._interrupted = room, False
        self._steps = self._collections = self._collected = self._held = 0
        self._most_work = effort * max(budget.nodes / 2, 1e6) + _WORK_PER_LEVEL * self._levels

    @property
    def nodes_made(self) -> int:
        """As of the last ``check``."""
        return self._collected + self._held

    @property
    def work(self) -> int:
        """As of the last ``check``."""
        return self.nodes_made + _STEP_COST * self._steps

    def at_least(self, variable: int, state: int) -> BDDFunction:
        if state >= self.state_counts[variable]:
            return self.false
        result = self.true
        for bit in reversed(range(state)):
            result = self.manager.var(self._first_level[variable] + bit) & result
        return result

    def check(self) -> None:
        """Jobs call this often, since nothing can stop them inside an oxidd operation."""
        if self._interrupted:
            raise KeyboardInterrupt
        self._steps += 1
        self._held = self.manager.approx_num_inner_nodes()
        # Near its capacity oxidd collects on a thread of its own, at no fixed moment. Whether the
        # job would then survive is luck, so to get that far always counts as outgrowing the room.
        if self._held > 0.9 * self._capacity or self.manager.gc_count() != self._collections:
            raise _OutgrownError
        if self.work > self._most_work:
            raise self.budget.refusal(_TOO_MUCH_WORK)
        if self._held > 2 * self._room:
            raise _OutgrownError
        if self._held > 0.7 * self._capacity:
            self._collected += self.manager.gc()
            self._collections, self._held = self.manager.gc_count(), self.manager.num_inner_nodes()
            if self._held > 0.5 * self._capacity:
                raise _OutgrownError

    def charge(self, work: int) -> None:
        """Count work that makes no nodes."""
        self._steps += work // _STEP_COST

    def expect(self, further_work: float) -> None:
        """Give up now on a job that is plainly hopeless."""
        if self.work > _LEAST_TO_JUDGE and self.work + further_work > self._most_work:
            raise self.budget.refusal(_TOO_MUCH_WORK)

    def run(self, job: Callable[[Workspace], Result]) -> Result:
        try:
            return on_deep_stack(lambda: job(self), self._levels, self.budget)
        except KeyboardInterrupt:
            self._interrupted = True
            raise

    def flatten(self, roots: Sequence[BDDFunction], order: Sequence[int] | None = None) -> Diagram:
        """The diagram whose one outcome is the number of ``roots`` that are true.

        ``order`` is a part of the workspace's, if the roots depend on no more than that.
        """
        order = self.order if order is None else order
        self.check()
        levels, low, high, starts = self._arrays(roots)
        nodes = starts[:, np.newaxis]
        steps, cells = [], 0
        for variable in order:
            first, children = self._first_level[variable], []
            for level in range(first, first + self.state_counts[variable] - 1):
                tested = levels[nodes] == level
                children.append(np.where(tested, low[nodes], nodes))
                nodes = np.where(tested, high[nodes], nodes)
            cells += nodes.size * (len(children) + 1)
            self.budget.check_cells(2 * cells, TOO_WIDE)
            nodes, step = _distinct_columns(np.concatenate([*children, nodes], axis=1))
            steps.append(step.reshape(len(children) + 1, -1))
        return Diagram(tuple(order), steps, nodes.sum(axis=0, keepdims=True))

    def _arrays(self, roots: Sequence[BDDFunction]) -> tuple[Indexes, Indexes, Indexes, Indexes]:
        """Each node's level and children, and the roots. Nodes 0 and 1 are false and true."""
        numbers = {self.false: 0, self.true: 1}
        starts = [numbers.setdefault(root, len(numbers)) for root in roots]
        found = list(numbers)[2:]
        levels: list[int | None] = [-1, -1]
        children = [0, 0, 1, 1]
        for node in found:
            levels.append(node.node_level())
            for child in node.cofactors() or ():
                number = numbers.get(child)
                if number is None:
                    number = numbers[child] = len(numbers)
                    found.append(child)
                children.append(number)
        high, low = np.array(children, np.intp).reshape(-1, 2).T
        return np.array(levels, np.intp), low.copy(), high.copy(), np.array(starts, np.intp)


def _distinct_columns(nodes: Indexes) -> tuple[Indexes, Indexes]:
    if len(nodes) == 1:
        values, positions = distinct(nodes[0])
        return values[np.newaxis], positions
    columns = np.ascontiguousarray(nodes.T).view(f"V{nodes.itemsize * len(nodes)}").ravel()
    _, firsts, positions = np.unique(columns, return_index=True, return_inverse=True)
    return nodes[:, firsts], positions
