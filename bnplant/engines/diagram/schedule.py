"""Deciding when each table is multiplied in and each variable summed out.

Whatever can be summed out cheaply beside the diagram is. The rest is carried along the diagram
from its first use to its last, so that cost follows how many variables are live at once. Any
schedule gives the right sum; the rules here only make it small.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.program import Merge, Operand, Program, Scope, Step

_SMALL_TABLE = 1 << 14
_FEW_TABLES = 8
_MOST_AXES = 60  # numpy allows 64
_TOO_DENSE = "too many of the network's variables are tied together at once"


def schedule(
    families: Sequence[Scope],
    sizes: Sequence[int],
    levels: Sequence[int],
    widths: Sequence[int],
    keep: Collection[int],
    budget: Budget,
) -> Program:
    """A program that sums out every variable but those in ``keep``.

    ``families[v]`` is variable v, then its parents, which come earlier; it is also the axes of
    table v. ``levels`` is the variable of each layer. Variable ``len(families)`` stands for the
    node reached in the last layer, and may be anyone's parent.
    """
    return _Scheduler(families, [*sizes, widths[-1]], levels, widths, keep, budget).program()


def last_uses(families: Sequence[Scope], level_of: dict[int, int], end: int) -> list[int]:
    """For each variable, the last layer that it or a child is bound to; -1 if there is none."""
    times = [-1] * len(families) + [end]
    for child, *parents in families:
        times[child] = level_of.get(child, max((times[parent] for parent in parents), default=-1))
    for child, *parents in reversed(families):
        time = level_of.get(child, times[child])
        if len(families) in parents:
            times[child] = end
        for parent in parents:
            times[parent] = max(times[parent], time)
    return times


class _Scheduler:
    def __init__(
        self,
        families: Sequence[Scope],
        sizes: Sequence[int],
        levels: Sequence[int],
        widths: Sequence[int],
        keep: Collection[int],
        budget: Budget,
    ) -> None:
        self.sizes, self.levels, self.widths, self.budget = sizes, levels, widths, budget
        self.keep, self.terminal = set(keep), len(families)
        self.level_of = {variable: level for level, variable in enumerate(levels)}
        self.due = last_uses(families, self.level_of, len(levels))
        self.axes: list[Scope] = []
        self.table_due: list[int] = []
        self.tables_of: list[set[int]] = [set() for _ in sizes]
        self.pending: set[int] = set()
        for family in families:
            due = self.level_of.get(family[0], self.due[family[0]])
            self._new_table(family, len(levels) if self.terminal in family else due)
        self.merges: list[Merge] = []
        self.steps: list[Step] = []
        self.identities: dict[int, int] = {}
        self.live: set[int] = set()
        self.live_sizes: list[int] = []
        self.layer = 0
        self.cells = 0

    def program(self) -> Program:
        free = [v for v in range(self.terminal) if v not in self.level_of and v not in self.keep]
        self._sum_out(free, self._is_cheap)
        due_at = defaultdict(list)
        for variable in free:
            due_at[self.due[variable]].append(variable)
        for level in range(len(self.levels)):
            if level in due_at:
                self._sum_out([v for v in due_at[level] if v not in self.live])
            self._descend(level)
            self._retire(level)

        before_diagram, self.merges = self.merges, []
        message = self._new_table((*sorted(self.live), self.terminal), 0)
        self._sum_out([v for v in range(self.terminal + 1) if v not in self.keep])
        self._merge(sorted(self.pending), None)
        return Program(
            before_diagram,
            self.steps,
            message,
            tuple(self.sizes[v] for v in self.axes[message]),
            self.merges,
            self.identities,
            given=self.terminal,
            slot_count=len(self.axes),
            live_sizes=self.live_sizes,
        )

    def _is_cheap(self, variable: int) -> bool:
        """Whether summing it out now leaves the diagram no more to carry."""
        tables = self.tables_of[variable]
        if len(tables) > _FEW_TABLES:
            return False
        others = self._union(tables) - {variable}
        size, layers = self._size(others), sum(other in self.level_of for other in others)
        if self.terminal in others:
            return False
        if layers <= 1 and size <= max(self._size(self.axes[slot]) for slot in tables):
            return True
        is_link = sum(len(self.axes[slot]) > 1 for slot in tables) <= 2
        return is_link and layers <= 2 and size <= _SMALL_TABLE

    def _sum_out(
        self, variables: Iterable[int], allowed: Callable[[int], bool] | None = None
    ) -> None:
        """Sum out beside the diagram, smallest table first."""
        waiting = {variable for variable in variables if self.tables_of[variable]}
        queue = [(self._bits(variable), variable) for variable in waiting]
        heapq.heapify(queue)
        while queue:
            bits, variable = heapq.heappop(queue)
            if variable not in waiting or (allowed and not allowed(variable)):
                continue
            if (now := self._bits(variable)) > bits:
                heapq.heappush(queue, (now, variable))
                continue
            waiting.remove(variable)
            for other in self.axes[self._merge(sorted(self.tables_of[variable]), variable)]:
                # Weighing a hub again after each of its neighbours would take quadratic time.
                if other in waiting and len(self.tables_of[other]) <= _FEW_TABLES:
                    heapq.heappush(queue, (self._bits(other), other))

    def _merge(self, slots: list[int], variable: int | None) -> int:
        scope = tuple(sorted(self._union(slots)))
        self._spend(self._size(scope), len(scope), held=2 * self._size(scope))
        operands = self._take(slots, scope)
        rest = tuple(other for other in scope if other != variable)
        slot = self._new_table(rest, min(self.table_due[slot] for slot in slots))
        summed = () if variable is None else (scope.index(variable),)
        self.merges.append(Merge(operands, scope, summed, slot))
        return slot

    def _descend(self, level: int) -> None:
        variable = self.levels[level]
        tables = self.tables_of[variable]
        slots = sorted(slot for slot in tables if self.table_due[slot] <= level)
        outlasts = variable in self.live or variable in self.keep or len(slots) < len(tables)
        self.layer = level + 1
        self._step(slots, level, variable, outlasts)

    def _retire(self, level: int) -> None:
        """Multiply in what is left of each live variable that no later layer needs."""
        while due := [v for v in self.live if self.due[v] <= level and self._may_leave(v)]:
            variable = min(
                due, key=lambda v: (self._size(self._union(self.tables_of[v]) - self.live), v)
            )
            self._step(sorted(self.tables_of[variable]), None, None, False)

    def _may_leave(self, variable: int) -> bool:
        return variable not in self.keep and self.level_of.get(variable, -1) < self.layer

    def _step(
        self, slots: list[int], level: int | None, variable: int | None, outlasts: bool
    ) -> None:
        involved = self.live | self._union(slots)
        if variable is not None:
            involved = involved | {variable} if outlasts else involved - {variable}
        scope = tuple(sorted(involved))
        # -1 and -2 are axes that no table has: the layer's variable if it is in scope, and nodes.
        operands = self._take(slots, (*scope, -1 if variable is None or outlasts else variable, -2))
        states = 1 if variable is None else self.sizes[variable]
        if outlasts:
            slot = self._new_table((), 0)
            self.pending.remove(slot)
            self.identities[slot] = states
            operands.append(
                Operand(slot, None, (*(states if v == variable else 1 for v in scope), states, 1))
            )
        staying = {v for v in scope if self.tables_of[v] or not self._may_leave(v)}
        width = self.widths[self.layer if level is None else level]
        size = self._size(scope)
        self._spend(
            4 * size * states * width,
            len(scope),
            held=self._size(self.live) * width + size * states,
        )
        self.steps.append(
            Step(
                operands,
                scope,
                level,
                variable,
                before=(*(self.sizes[v] if v in self.live else 1 for v in scope), 1, width),
                after=tuple(self.sizes[v] if v in staying else 1 for v in scope),
                summed=tuple(axis for axis, v in enumerate(scope) if v not in staying),
                entering=(
                    *(axis - len(scope) - 2 for axis, v in enumerate(scope) if v not in self.live),
                    -2,
                ),
            )
        )
        if level is not None:
            self.live_sizes.append(size)
        self.live = staying

    def _new_table(self, axes: Scope, due: int) -> int:
        slot = len(self.axes)
        self.axes.append(axes)
        self.table_due.append(due)
        self.pending.add(slot)
        for variable in axes:
            self.tables_of[variable].add(slot)
        return slot

    def _take(self, slots: list[int], scope: Scope) -> list[Operand]:
        operands = []
        for slot in slots:
            axes = self.axes[slot]
            self.pending.remove(slot)
            for variable in axes:
                self.tables_of[variable].remove(slot)
            ordered = tuple(variable for variable in scope if variable in axes)
            transpose = None if ordered == axes else tuple(map(axes.index, ordered))
            operands.append(
                Operand(slot, transpose, tuple(self.sizes[v] if v in axes else 1 for v in scope))
            )
        return operands

    def _spend(self, passing: int, axes: int, *, held: int) -> None:
        self.cells += held
        if axes > _MOST_AXES:
            raise self.budget.refusal(_TOO_DENSE)
        self.budget.check_cells(self.cells + passing, _TOO_DENSE)

    def _union(self, slots: Iterable[int]) -> set[int]:
        return {variable for slot in slots for variable in self.axes[slot]}

    def _size(self, variables: Iterable[int]) -> int:
        return math.prod(self.sizes[variable] for variable in variables)

    def _bits(self, variable: int) -> float:
        return round(
            sum(math.log2(self.sizes[v]) for v in self._union(self.tables_of[variable])), 6
        )
