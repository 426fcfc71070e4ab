"""Making one layered diagram from several that each have one outcome, of 0 or 1.

Both operations work a whole layer at a time, and cost about the cells of their result, before equal
nodes are merged. The conjunction is Bryant's (1986) apply and reduce, done breadth first.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from bnplant.engines.algebra import Flags, Indexes
from bnplant.engines.budget import Budget
from bnplant.engines.diagram.layered import TOO_WIDE, Diagram, distinct


def substituted(outer: Diagram, inner: Mapping[Hashable, Diagram], budget: Budget) -> Diagram:
    """With each variable that is in ``inner`` replaced by the diagram whose outcome is its state.

    No two of the diagrams may share a variable. Each node that tests one gets its own copy of the
    inner diagram, and the other nodes pass straight through those layers.
    """
    variables: list[Hashable] = []
    steps, cells = [], 0
    for name, step in zip(outer.variables, outer.steps, strict=True):
        part = inner.get(name)
        if part is None:
            variables.append(name)
            steps.append(step)
            cells += step.size
            continue
        tests = step[0] != step[1]
        testing, passing = np.flatnonzero(tests), np.flatnonzero(~tests)
        cells += len(testing) * part.cells + len(passing) * sum(map(len, part.steps))
        budget.check_cells(2 * cells, TOO_WIDE)
        # Within, the passing nodes come first, then each inner node for every testing one.
        copies, through = len(passing) + np.arange(len(testing)), np.arange(len(passing))
        layers = []
        for place, inner_step in enumerate(part.steps, 1):
            if place < len(part.steps):
                onward = inner_step[..., np.newaxis] * len(testing) + copies
            else:
                through, onward = step[0, passing], step[:, testing][part.outcomes[0][inner_step]]
            layer = np.empty((len(onward), len(through) + onward[0].size), np.intp)
            layer[:, : len(through)] = through
            layer[:, len(through) :] = onward.reshape(len(onward), -1)
            layers.append(layer)
        layers[0] = layers[0].take(
            np.where(tests, len(passing) + tests.cumsum(), (~tests).cumsum()) - 1, axis=1
        )
        variables += part.variables
        steps += layers
    return Diagram(tuple(variables), steps, outer.outcomes)


def both_zero(first: Diagram, second: Diagram, budget: Budget) -> Diagram:
    """Its outcome is 0 where both of theirs are. They must have the same layers."""
    left = right = np.zeros(1, np.intp)
    steps, cells = [], 0
    layers = zip(first.steps, second.steps, _lost(first), _lost(second), strict=True)
    for left_step, right_step, left_lost, right_lost in layers:
        cells += len(left_step) * len(left)
        budget.check_cells(2 * cells, TOO_WIDE)
        left, right = left_step.take(left, axis=1), right_step.take(right, axis=1)
        keys, lost = left * len(right_lost) + right, left_lost[left] | right_lost[right]
        # Once either is sure to end in 1, the other no longer matters, so one pair stands for all.
        keys[lost] = keys.flat[lost.argmax()]
        pairs, step = distinct(keys)
        left, right = np.divmod(pairs, len(right_lost))
        steps.append(step)
    return _reduced(first.variables, steps, first.outcomes[0, left] | second.outcomes[0, right])


def _lost(diagram: Diagram) -> list[Flags]:
    """For the nodes that each step leads to, whether every path from there ends in 1."""
    lost = [diagram.outcomes[0] == 1]
    for step in reversed(diagram.steps):
        lost.append(np.logical_and.reduce(lost[-1][step]))
    return lost[-2::-1]


def _reduced(variables: tuple[Hashable, ...], steps: list[Indexes], ends: Indexes) -> Diagram:
    """From the bottom up, nodes with the same children become one. ``steps`` is used up."""
    outcomes, merged = distinct(ends)
    width, kept = len(outcomes), []
    while steps:
        step = merged[steps.pop()]
        merged, count = step[0], 0
        for children in step[1:] if len(step) > 1 else step:
            keys, merged = distinct(merged * width + children)
            count = len(keys)
        one_of_each = np.empty(count, np.intp)
        one_of_each[merged] = np.arange(len(merged))
        kept.append(step.take(one_of_each, axis=1))
        width = count
    return Diagram(variables, kept[::-1], outcomes[np.newaxis])
