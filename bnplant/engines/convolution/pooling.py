"""A smaller question with the same failure probability, for a plant whose core is a mesh.

A pool of units or a tree of wells that hangs on the core matters only through its capacity. So it
becomes one component, whose states are its capacities and whose table comes from a pass up. Causes
that act only inside it are summed out, and the others become its parents.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from copy import copy

import numpy as np

from bnplant.engines.budget import Budget
from bnplant.engines.conditionals import condition
from bnplant.engines.convolution.grid import Grid
from bnplant.engines.convolution.plan import Planner, childless_inputs, in_order
from bnplant.engines.convolution.upward import Upward
from bnplant.engines.logic import FlowLogic
from bnplant.engines.question import Question, Snapshot, Variable
from bnplant.errors import TooLargeError
from bnplant.flow.reduction import Block, CoreArc, Reduction, expand, parts_first
from bnplant.flow.stage_graph import SINK, SOURCE

_MOST_STATES = 256  # The sampler holds a state in a byte.
_LEAST_POOL = 3
_LARGEST_TABLE = 1 << 16
_TRIAL_MB = 50


def pooled(question: Question, system: Hashable, budget: Budget) -> Question | None:
    """None if nothing can be pooled, or if the evidence bears on more than the verdict."""
    logic, inputs = question.net[system].logic, question.net[system].parents
    if not isinstance(logic, FlowLogic) or question.has_correlated_residuals([system]):
        return None
    conditionals = condition(question, [system])
    if len(conditionals.functions) > 1 or any(
        each.scope != (system,) for each in conditionals.weights
    ):
        return None
    reduction = logic.reduction
    blocks = reduction.blocks()
    grid = Grid.of(blocks, logic.bounds[0])
    steps, names = childless_inputs(conditionals.ancestry(inputs), inputs, ())
    planner = Planner(steps, names, (), blocks, grid)
    pooler = _Pooler(planner, names, blocks, grid, Budget(min(budget.memory_mb, _TRIAL_MB)))
    arcs = [
        CoreArc(arc.tail, arc.head, pooler.pooled(arc.block, floor))
        for arc, floor in zip(reduction.arcs, _floors(reduction, grid), strict=True)
    ]
    if not pooler.pools:
        return None

    variables = {
        name: Variable(step.variable.states, step.context, np.moveaxis(step.factor.table, -1, 0))
        for name, step in pooler.planner.waiting.items()
    } | pooler.pools
    names += pooler.pools
    numbers = _renumber(arcs)
    parents = tuple(names[number] for number in numbers)
    sizes = tuple(variables[name].size for name in parents)
    graph = expand(Reduction(reduction.vertex_count, arcs, sizes))
    variables[system] = Variable(
        question.net[system].states, parents, logic=FlowLogic(graph, logic.targets)
    )
    likelihoods = (
        {system: np.exp(sum(each.table for each in conditionals.weights))}
        if conditionals.weights
        else {}
    )
    observed = {system: question.observed[system]} if system in question.observed else {}
    return Question(Snapshot(variables), likelihoods, observed)


class _Pooler:
    def __init__(
        self,
        planner: Planner,
        names: list[Hashable],
        blocks: list[Block],
        grid: Grid,
        budget: Budget,
    ) -> None:
        self.planner, self._grid, self._budget = planner, grid, budget
        self.pools: dict[Hashable, Variable] = {}
        self._first_number = len(names)
        self._uses = Counter(number for block in blocks for number in block.limits)

    def pooled(self, top: Block, floor: int, depth: int = 3) -> Block:
        """A copy of the block, with it or else its parts pooled."""
        blocks = parts_first(top)
        uses = Counter(number for block in blocks for number in block.limits)
        is_private = all(self._uses[number] == count for number, count in uses.items())
        if len(uses) < _LEAST_POOL or not depth:
            return _copy(top)
        if is_private and (pool := self._pool(top, floor)):
            return pool
        floor = floor if top.in_series else -1
        parts = [self.pooled(part, floor, depth - 1) for part in top.parts]
        return Block(top.in_series, top.fixed, parts, dict(top.limits))

    def _pool(self, block: Block, floor: int) -> Block | None:
        planner = copy(self.planner)
        operations = in_order(planner.plan(block), floor)
        try:
            found = Upward(operations, self._grid.cells(np.inf), self._budget).top
        except TooLargeError:
            return None
        if not 1 < len(found.values) <= _MOST_STATES or found.table.size > _LARGEST_TABLE:
            return None
        self.planner = planner
        capacities = tuple(map(self._grid.capacity, found.values.tolist()))
        number = self._first_number + len(self.pools)
        table = np.moveaxis(found.table, -1, 0)
        self.pools["pool", number] = Variable(list(capacities), found.scope, table)
        return Block(True, np.inf, [], {number: capacities})


def _floors(reduction: Reduction, grid: Grid) -> Iterator[int]:
    """For each arc, a capacity that is too little whatever the rest of the plant does."""
    most: dict[Block, int] = {}
    for block in reduction.blocks():
        terms = [block.fixed, *(each[-1] for each in block.limits.values())]
        cells = [*map(grid.cells, terms), *(most[part] for part in block.parts)]
        most[block] = min(cells) if block.in_series else sum(cells)
    leaving = sum(most[arc.block] for arc in reduction.arcs if arc.tail == SOURCE)
    entering = sum(most[arc.block] for arc in reduction.arcs if arc.head == SINK)
    for arc in reduction.arcs:
        totals = [leaving] * (arc.tail == SOURCE) + [entering] * (arc.head == SINK)
        beside = min(totals) - most[arc.block] if totals else np.inf
        yield int(max(grid.cells(np.inf) - 1 - beside, -1))


def _copy(top: Block) -> Block:
    copies: dict[Block, Block] = {}
    for block in parts_first(top):
        parts = [copies.pop(part) for part in block.parts]
        copies[block] = Block(block.in_series, block.fixed, parts, dict(block.limits))
    return copies[top]


def _renumber(arcs: list[CoreArc]) -> dict[int, int]:
    """Number the components that are left from 0, and return the new number of each."""
    numbers: dict[int, int] = {}
    for arc in arcs:
        for block in parts_first(arc.block):
            block.limits = {
                numbers.setdefault(number, len(numbers)): capacities
                for number, capacities in block.limits.items()
            }
    return numbers
