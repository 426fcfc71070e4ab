"""A decision diagram as flat arrays, with a layer of nodes for every variable."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bnplant.engines.algebra import Indexes
from bnplant.engines.budget import Budget

TOO_WIDE = "the decision diagram is too wide"
_NARROW = 400


@dataclass(frozen=True, eq=False)
class Diagram:
    """Start at node 0 and go to ``steps[k][state of variables[k], node]`` for each k in turn.

    ``outcomes[j, node]`` is then the state of the j-th function of those variables.
    """

    variables: tuple[Hashable, ...]
    steps: list[Indexes]
    outcomes: Indexes

    @cached_property
    def widths(self) -> list[int]:
        return [*(step.shape[1] for step in self.steps), self.outcomes.shape[1]]

    @cached_property
    def cells(self) -> int:
        return sum(step.size for step in self.steps)

    @cached_property
    def gathers(self) -> list[tuple[Indexes, Indexes]]:
        """For each step, its edges sorted by the node they enter, and where each node's begin."""
        gathers = []
        for step, width in zip(self.steps, self.widths[1:], strict=True):
            edges, order = _sorted(step.ravel())
            gathers.append((order, edges.searchsorted(np.arange(width))))
        return gathers

    def renamed(self, names: Sequence[Hashable]) -> Diagram:
        """The same diagram, with ``names[i]`` in place of each variable number i."""
        numbers: Any = self.variables
        return Diagram(tuple(names[number] for number in numbers), self.steps, self.outcomes)

    def evaluate(self, states: Any) -> Indexes:
        """The outcomes, by function and case, where ``states[variable]`` is an array of cases."""
        nodes: Any = np.zeros(1, np.intp)
        for variable, step in zip(self.variables, self.steps, strict=True):
            nodes = step[states[variable], nodes]
        return self.outcomes[:, nodes]


NO_DIAGRAM = Diagram((), [], np.zeros((0, 1), np.intp))


def distinct(keys: Indexes) -> tuple[Indexes, Indexes]:
    """The sorted distinct keys, and each key's position among them."""
    is_wide = keys.size > _NARROW
    ordered, order = _sorted(keys.ravel()) if is_wide else (np.sort(keys, axis=None), None)
    first = np.empty(len(ordered), bool)
    first[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
    values = ordered[first]
    if order is None:
        return values, values.searchsorted(keys)
    positions = np.empty(keys.size, np.intp)
    positions[order] = first.cumsum() - 1
    return values, positions.reshape(keys.shape)


def _sorted(keys: Indexes) -> tuple[Indexes, Indexes]:
    """The keys in order, and where each came from. Equal keys keep their order."""
    bits = len(keys).bit_length()
    if len(keys) <= _NARROW or int(np.abs(keys).max()) >> (np.iinfo(np.intp).bits - 1 - bits):
        order = keys.argsort(kind="stable")
        return keys[order], order
    # Sorting is several times as fast as argsort, so each key carries its place in its low bits.
    packed = keys.astype(np.intp, copy=False) << bits | np.arange(len(keys))
    packed.sort()
    return packed >> bits, packed & (1 << bits) - 1


def product(first: Diagram, second: Diagram, order: Sequence[Hashable], budget: Budget) -> Diagram:
    """One diagram for the functions of both. Each one's variables must follow ``order``."""
    diagrams = (first, second)
    own_steps = [dict(zip(each.variables, each.steps, strict=True)) for each in diagrams]
    variables = tuple(name for name in order if any(name in steps for steps in own_steps))
    stride = max(second.widths)
    nodes = (np.zeros(1, np.intp), np.zeros(1, np.intp))
    steps, cells = [], 0
    for name in variables:
        left, right = (
            own[name][:, here] if name in own else here
            for own, here in zip(own_steps, nodes, strict=True)
        )
        pairs, step = distinct(left * stride + right)
        nodes = np.divmod(pairs, stride)
        steps.append(step)
        cells += step.size
        budget.check_cells(4 * cells, "the deterministic nodes together need too wide a diagram")
    return Diagram(
        variables, steps, np.vstack([first.outcomes[:, nodes[0]], second.outcomes[:, nodes[1]]])
    )
