"""The order of the sums and minimums, and where each variable of the network is summed out.

A distribution has an axis for every variable that it shares with the rest of the plant. A hazard,
a support asset or a component on several arcs is therefore carried up to the lowest operation that
holds all its uses, and summed out there. Parts that share a variable are combined first, so that
few are carried at once.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from bnplant.engines.conditionals import Conditional, Scope
from bnplant.engines.convolution.grid import Grid
from bnplant.flow.reduction import Block, parts_first


class Action(Enum):
    LIMIT = auto()  # One component's capacities, or a constant.
    SUM = auto()
    LEAST = auto()
    WEIGH = auto()  # Multiplies in one variable's table, and sums it out unless it is kept.


@dataclass(eq=False, slots=True)
class Operation:
    """Its capacity lies from ``least`` to ``most``. At or below ``floor`` nothing can make up for
    it.
    """

    action: Action
    scope: Scope
    least: int
    most: int
    parts: list[Operation] = field(default_factory=list)
    capacities: Sequence[int] = ()
    step: Conditional | None = None
    floor: int = -1


class Planner:
    """``inputs`` names the variable of each component. The ``kept`` are never summed out."""

    def __init__(
        self,
        steps: Sequence[Conditional],
        inputs: Sequence[Hashable],
        kept: Collection[Hashable],
        blocks: Sequence[Block],
        grid: Grid,
    ) -> None:
        self.waiting = {step.name: step for step in steps}
        self._inputs, self._kept, self._grid = inputs, kept, grid
        # How many waiting tables, unplanned limits and unfinished operations have each variable.
        self._users = Counter(name for step in steps for name in step.context)
        self._users.update(inputs[number] for block in blocks for number in block.limits)

    def __copy__(self) -> Planner:
        """For a trial, which leaves this one as it is."""
        twin = Planner((), self._inputs, self._kept, (), self._grid)
        twin.waiting, twin._users = dict(self.waiting), self._users.copy()
        return twin

    def plan(self, top: Block) -> Operation:
        done: dict[Block, Operation] = {}
        for block in parts_first(top):
            parts = [done.pop(part) for part in block.parts]
            fixed = self._grid.cells(block.fixed)
            for number, capacities in block.limits.items():
                cells = [min(self._grid.cells(each), fixed) for each in capacities]
                parts.append(self._settled(_limit((self._inputs[number],), cells)))
            neutral = self._grid.cells(math.inf) if block.in_series else 0
            if not parts or (fixed != neutral and not block.limits):
                parts.append(_limit((), [fixed]))
            done[block] = self._combined(Action.LEAST if block.in_series else Action.SUM, parts)
        return done[top]

    def finished(self, operation: Operation) -> Operation:
        """With every remaining table multiplied in, so that only kept variables are left."""
        for name in reversed(list(self.waiting)):
            if name in self.waiting:
                operation = self._settled(self._weighed(operation, name))
        return operation

    def _combined(self, action: Action, parts: list[Operation]) -> Operation:
        holders: dict[Hashable, dict[Operation, None]] = defaultdict(dict)
        for part in parts:
            for name in part.scope:
                holders[name][part] = None
        left = dict.fromkeys(parts)
        names = list(holders)
        queue = [(len(holders[name]), place) for place, name in enumerate(names)]
        heapq.heapify(queue)
        while queue:
            name = names[heapq.heappop(queue)[1]]
            group = list(holders[name])
            if not 1 < len(group) < len(left) or len(group) < self._users[name]:
                continue
            merged = self._merged(action, group)
            for part in group:
                del left[part]
                for other in part.scope:
                    del holders[other][part]
            left[merged] = None
            for other in merged.scope:
                holders[other][merged] = None
                names.append(other)
                heapq.heappush(queue, (len(holders[other]), len(names) - 1))
        return self._merged(action, list(left))

    def _merged(self, action: Action, parts: list[Operation]) -> Operation:
        if len(parts) == 1:
            return parts[0]
        holders = Counter(name for part in parts for name in part.scope)
        self._users.subtract({name: count - 1 for name, count in holders.items()})
        combine = sum if action is Action.SUM else min
        least, most = combine(part.least for part in parts), combine(part.most for part in parts)
        return self._settled(Operation(action, tuple(holders), least, most, parts))

    def _settled(self, operation: Operation) -> Operation:
        """With every variable summed out that nothing else has."""
        while done := [
            name for name in operation.scope if self._users[name] == 1 and name not in self._kept
        ]:
            operation = self._weighed(operation, done[0])
        return operation

    def _weighed(self, operation: Operation, name: Hashable) -> Operation:
        step = self.waiting.pop(name)
        self._users.subtract(each for each in step.context if each in operation.scope)
        self._users[name] += name not in operation.scope
        scope = dict.fromkeys((*operation.scope, *step.context, name))
        if name not in self._kept:
            del scope[name]
        return Operation(
            Action.WEIGH, tuple(scope), operation.least, operation.most, [operation], step=step
        )


def in_order(top: Operation, floor: int) -> list[Operation]:
    """Every operation after its parts, each with its floor, given that of the top."""
    top.floor, order, stack = floor, [], [top]
    while stack:
        order.append(operation := stack.pop())
        for part in operation.parts:
            beside = operation.most - part.most if operation.action is Action.SUM else 0
            part.floor = operation.floor - beside
        stack += operation.parts
    return order[::-1]


def childless_inputs(
    steps: Sequence[Conditional], inputs: Sequence[Hashable], kept: Collection[Hashable]
) -> tuple[list[Conditional], list[Hashable]]:
    """Give a stand-in to each input that is also a cause of others, such as a domino's source.

    Forcing the stand-in then changes the flow alone, and leaves all else as it was.
    """
    by_name = {step.name: step for step in steps}
    busy = {*kept, *(name for step in steps for name in step.context)}
    steps, names = list(steps), []
    for name in inputs:
        names.append(("stand-in", name) if name in busy else name)
        if name in busy:
            variable = by_name[name].variable
            table = np.eye(variable.size)
            steps.append(Conditional(names[-1], variable, (name,), (variable.size,), table))
    return steps, names


def _limit(scope: Scope, cells: list[int]) -> Operation:
    return Operation(Action.LIMIT, scope, cells[0], cells[-1], capacities=cells)
