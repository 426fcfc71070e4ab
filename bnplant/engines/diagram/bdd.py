"""Working with oxidd: variables of several states, limits, and the copy into flat arrays."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from itertools import accumulate
from typing import TypeVar

import numpy as np
from oxidd.bdd import BDDFunction, BDDManager

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.layered import Diagram, Indexes, distinct

Result = TypeVar("Result")

_TOO_MANY_NODES = "the decision diagram has too many nodes"
_LEVELS_ON_ANY_STACK = 1000
_MOST_LEVELS = 500_000
_DEEP_STACK_BYTES = 250 << 20  # Windows allows just under 256 MB
_SECONDS_PER_LEVEL = 5e-4
_stack_size_lock = threading.Lock()


class _CacheTooSmallError(Exception):
    pass


def run_in_workspace(
    job: Callable[[Workspace], Result],
    state_counts: Sequence[int],
    order: Sequence[int],
    budget: Budget,
    *,
    expected_work: float,
    scratch: int = 0,
) -> Result:
    """Run ``job`` within the budget.

    Clearing a large operation cache would dominate a small job, and a small cache makes a large
    job repeat itself without end. So the job starts with a guess, and again if that proves slow.
    """
    full = max(budget.nodes, 1024)
    guess = int(min(max(expected_work, 1 << 16), 1 << 21, full))
    if expected_work > 8 * full:
        guess = full
    try:
        return Workspace(state_counts, order, budget, scratch, guess, trial=guess < full).run(job)
    except _CacheTooSmallError:
        pass
    return Workspace(state_counts, order, budget, scratch, full, trial=False).run(job)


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
        cache: int,
        *,
        trial: bool,
    ) -> None:
        self.order, self.state_counts, self.budget = order, state_counts, budget
        starts = list(accumulate((state_counts[i] - 1 for i in order), initial=scratch))
        self._first_level = dict(zip(order, starts, strict=False))
        self._levels = starts[-1]
        if self._levels > _MOST_LEVELS:
            raise budget.refusal(f"it has more than {_MOST_LEVELS} variables")
        self.manager = BDDManager(max(budget.nodes, 256), cache, 1)
        self.manager.add_vars(self._levels)
        self.true, self.false = self.manager.true(), self.manager.false()
        self._trial, self._interrupted = trial, False
        self._seconds = (
            0.5 + 1e-6 * cache if trial else budget.seconds
        ) + _SECONDS_PER_LEVEL * self._levels
        self._deadline = 0.0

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
        if time.thread_time() > self._deadline:
            if self._trial:
                raise _CacheTooSmallError
            raise self.budget.refusal(f"compiling it took over {self._seconds:.1f} s")
        if self.manager.approx_num_inner_nodes() > 0.8 * self.budget.nodes:
            self.manager.gc()
            if self.manager.num_inner_nodes() > 0.5 * self.budget.nodes:
                raise self.budget.refusal(_TOO_MANY_NODES)

    def run(self, job: Callable[[Workspace], Result]) -> Result:
        def timed() -> Result:
            self._deadline = time.thread_time() + self._seconds
            return job(self)

        try:
            # oxidd recurses once for each level, which overflows an ordinary stack.
            return timed() if self._levels <= _LEVELS_ON_ANY_STACK else self._on_deep_stack(timed)
        except MemoryError:
            raise self.budget.refusal(_TOO_MANY_NODES) from None

    def flatten(self, roots: Sequence[BDDFunction]) -> Diagram:
        """The diagram whose one outcome is the number of ``roots`` that are true."""
        levels, low, high, starts = self._arrays(roots)
        nodes = starts[:, np.newaxis]
        steps, cells = [], 0
        for variable in self.order:
            first, children = self._first_level[variable], []
            for level in range(first, first + self.state_counts[variable] - 1):
                tested = levels[nodes] == level
                children.append(np.where(tested, low[nodes], nodes))
                nodes = np.where(tested, high[nodes], nodes)
            cells += nodes.size * (len(children) + 1)
            self.budget.check_cells(2 * cells, "the decision diagram is too wide")
            nodes, step = _distinct_columns(np.concatenate([*children, nodes], axis=1))
            steps.append(step.reshape(len(children) + 1, -1))
        return Diagram(tuple(self.order), steps, nodes.sum(axis=0, keepdims=True))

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

    def _on_deep_stack(self, job: Callable[[], Result]) -> Result:
        outcome: Future[Result] = Future()

        def work() -> None:
            try:
                outcome.set_result(job())
            except BaseException as error:
                outcome.set_exception(error)

        with _stack_size_lock:
            usual = threading.stack_size(_DEEP_STACK_BYTES)
            try:
                threading.Thread(target=work, daemon=True).start()
            finally:
                threading.stack_size(usual)
        try:
            return outcome.result()
        except KeyboardInterrupt:
            self._interrupted = True
            raise


def _distinct_columns(nodes: Indexes) -> tuple[Indexes, Indexes]:
    if len(nodes) == 1:
        values, positions = distinct(nodes[0])
        return values[np.newaxis], positions
    columns = np.ascontiguousarray(nodes.T).view(f"V{nodes.itemsize * len(nodes)}").ravel()
    _, firsts, positions = np.unique(columns, return_index=True, return_inverse=True)
    return nodes[:, firsts], positions
