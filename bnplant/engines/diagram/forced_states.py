"""What would have happened with one variable forced to its worst or best state, all else as it was.

For every layer at once, three weights are found: that of the cases which fail with the variable at
its worst and work with it at its best; of those that fail, and would work with it at its best; and
of those that work, and would fail with it at its best.

A *twin* diagram follows the actual path and the two forced ones together, like the twin network of
Balke and Pearl (1994). It needs no subtraction, but is several times the diagram's size.
Differences cost one more pass, and are accurate only beside the failure probability.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bnplant.engines.algebra import Flags, Indexes, Table
from bnplant.engines.diagram.layered import Diagram, distinct
from bnplant.engines.diagram.passes import Sweep

_WIDEST_LAYER = 2_000_000  # so that three node numbers fit one 64-bit key


@dataclass(frozen=True)
class Twin:
    """Follows the actual path and the two forced ones together, from the layer where they part.

    A node is a triple of the diagram's nodes. ``steps[k]`` has a column for each of layer k's
    triples, then one for paths that have met again, then one for each node of the diagram, where
    paths part.
    """

    steps: list[Indexes]
    ends: Indexes
    levels: Collection[int]


def build_twin(
    diagram: Diagram, levels: Collection[int], costs: list[int], limit: int
) -> Twin | None:
    """The twin for forcing the variables of ``levels``, or None if it costs more than ``limit``."""
    if max(diagram.widths) > _WIDEST_LAYER:
        return None
    triples = np.zeros((3, 1), np.intp)
    steps = []
    for level, (step, width) in enumerate(zip(diagram.steps, diagram.widths[1:], strict=True)):
        actual, worst, best = step.take(triples, axis=1).swapaxes(0, 1)
        if level in levels:
            actual = np.concatenate([actual, step], axis=1)
            worst = np.concatenate([worst, step[:1].repeat(len(step), axis=0)], axis=1)
            best = np.concatenate([best, step[-1:].repeat(len(step), axis=0)], axis=1)
        limit -= actual.size * costs[level]
        if limit < 0:
            return None
        keys = (actual * width + worst) * width + best
        # Paths that have met can never differ again. They all go to the last column.
        met = width**3
        keys[(actual == worst) & (worst == best)] = met
        values, twin_step = distinct(keys)
        values[-1] = 0
        triples = np.array(np.unravel_index(values, (width,) * 3))
        steps.append(twin_step)
    return Twin(steps, triples, levels)


def by_twin(sweep: Sweep, twin: Twin, last: Table, fails: Flags) -> dict[int, Table]:
    """The three weights for each of the twin's levels. Nothing is subtracted."""
    plus, times = sweep.algebra.plus, sweep.algebra.times
    actual, worst, best = fails[twin.ends]
    kinds = np.array([worst & ~best, actual & ~best, ~actual & best])
    kinds = kinds if kinds[2].any() else kinds[:2]
    weight = plus.reduce(last, axis=0).reshape(-1, len(fails))[:, twin.ends[0]]
    beyond = np.where(kinds[:, np.newaxis], weight, sweep.algebra.zero)
    found = {}
    for step, message, weights in sweep.steps_upward():
        beyond = beyond.reshape(len(kinds), *step.after, -1)
        if step.level is None:
            beyond = plus.reduce(times(beyond[..., np.newaxis, :], weights), axis=step.entering)
            continue
        onward = times(beyond.take(twin.steps[step.level], axis=-1), weights)
        beyond = plus.reduce(onward, axis=step.entering, keepdims=True)
        if step.level in twin.levels:
            width = message.shape[-1]
            parting = times(beyond[..., -width:], message)
            found[step.level] = plus.reduce(parting.reshape(len(kinds), -1), axis=1)
            beyond = beyond[..., :-width]
    return found


def by_difference(sweep: Sweep, last: Table, fails: Flags) -> dict[int, Table]:
    """The three weights by subtraction, which is cheap but accurate only in absolute terms.

    If improving a variable never makes a working case fail, the cases that fail from a better node
    are among those that fail from a worse one, so a difference counts those between. For other
    variables only the second weight less the third is right, and only without evidence on the
    outcome. The diagram must have no other function.
    """
    algebra = sweep.algebra
    plus, times = algebra.plus, algebra.times
    # Failing paths, weighed as if the actual case had failed, and as if it had worked.
    weight = plus.reduce(last.reshape(len(last), -1, len(fails)), axis=-1, keepdims=True)
    beyond = np.where(fails, weight, algebra.zero)
    found = {}
    for step, message, weights in sweep.steps_upward():
        edges = sweep.gather(step, beyond)
        if step.level is not None:
            here = times(message, weights)
            cured = algebra.excess(edges[0], edges[0][..., -1:, :])
            broken = algebra.excess(edges[1][..., :1, :], edges[1])
            harmed = algebra.excess(edges[0][..., -1:, :], edges[0])
            gain, loss, harm = (
                plus.reduce(times(here, each), axis=None) for each in (cured, broken, harmed)
            )
            found[step.level] = np.array([plus(gain, loss), gain, harm])
        beyond = plus.reduce(times(edges, weights), axis=step.entering)
    return found
