"""The most probable assignments of some of the layers' variables, the rest being summed out.

A pass up bounds what each partial assignment can still become, by taking the best state at the
chosen layers and summing elsewhere. A best-first search down then meets complete assignments in
order of their exact probability.
"""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from bnplant.engines.algebra import LOGARITHMIC, Indexes, Table
from bnplant.engines.budget import Budget
from bnplant.engines.diagram.layered import Diagram, distinct
from bnplant.engines.diagram.passes import Sweep
from bnplant.engines.diagram.program import Program, Step

_TIE = 1e-10
_CELLS_PER_ENTRY = 200  # An entry of the queue, and the time to make it, in the budget's terms.


def best_first(
    program: Program,
    diagram: Diagram,
    tables: Sequence[Table],
    chosen: Collection[int],
    budget: Budget,
) -> Iterator[tuple[dict[int, int], float]]:
    """Assignments of the ``chosen`` variables, each with its share of the sum, largest first."""
    sweep = Sweep(program, diagram, tables, LOGARITHMIC)
    if sweep.total == -np.inf:
        return
    bounds = _bounds(sweep, chosen)
    total = float(
        np.logaddexp.reduce(sweep.slots[program.message_slot].ravel() + bounds[-1].ravel())
    )
    tickets = count()
    # Each entry: minus the bound, a ticket, the next step, the choices so far as a linked list,
    # and the message at the few nodes that those choices can reach.
    queue: list[Any] = [(-np.inf, next(tickets), 0, None, np.zeros(1, np.intp), np.zeros((1, 1)))]
    cells = 0
    while queue:
        entry = heapq.heappop(queue)
        while entry is not None and entry[2] < len(program.steps):
            _, _, index, choices, nodes, message = entry
            step, options = program.steps[index], []
            edges = _edges(step, message, sweep.weights[index])
            is_choice = step.variable in chosen
            for state in range(edges.shape[1]) if is_choice else [None]:
                reached, onward = _advance(diagram, step, nodes, edges, state)
                bound = np.logaddexp.reduce(onward + bounds[index + 1][:, reached], axis=None)
                if bound > -np.inf:
                    made = (step.variable, state, choices) if is_choice else choices
                    options.append((-bound, next(tickets), index + 1, made, reached, onward))
                    cells += _CELLS_PER_ENTRY + onward.size
            budget.check_cells(cells, "too many states are about as probable as the best")
            options.sort()
            # Following a tie to its end keeps symmetric plants from being searched breadth-first.
            leads = options and (not queue or options[0][0] <= queue[0][0] + _TIE)
            entry = options.pop(0) if leads else None
            for option in options:
                heapq.heappush(queue, option)
        if entry is not None:
            assignment, choices = {}, entry[3]
            while choices:
                variable, assignment[variable], choices = choices
            yield assignment, float(np.exp(-entry[0] - total)) if program.steps else 1.0


def _bounds(sweep: Sweep, chosen: Collection[int]) -> list[Table]:
    """For each step and after the last, an upper bound as ``[live state, node]``."""
    beyond = sweep.marginals(np.reshape(sweep.total, 1))[1]
    bounds = [beyond.reshape(-1, beyond.shape[-1])]
    for step, _, weights in sweep.steps_upward():
        onward = np.logaddexp.reduce(sweep.gather(step, beyond) + weights, axis=step.entering[:-1])
        beyond = (np.maximum if step.variable in chosen else np.logaddexp).reduce(onward, axis=-2)
        bounds.append(beyond.reshape(-1, beyond.shape[-1]))
    return bounds[::-1]


def _edges(step: Step, message: Table, weights: Table) -> Table:
    """The weight of each edge as ``[live state, state, node]``."""
    edges = np.logaddexp.reduce(message.reshape(*step.before[:-1], -1) + weights, axis=step.summed)
    return edges.reshape(-1, *edges.shape[-2:])


def _advance(
    diagram: Diagram, step: Step, nodes: Indexes, edges: Table, state: int | None
) -> tuple[Indexes, Table]:
    if step.level is None:
        return nodes, edges[:, 0]
    states = slice(None) if state is None else slice(state, state + 1)
    heads = diagram.steps[step.level][states, nodes].ravel()
    edges = edges[:, states].reshape(len(edges), -1)
    if len(heads) == 1:
        return heads, edges
    reached, positions = distinct(heads)
    message = np.full((len(edges), len(reached)), -np.inf)
    np.logaddexp.at(message.T, positions, edges.T)
    return reached, message
