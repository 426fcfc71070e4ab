"""What would have happened with a support asset forced down or restored, all else as it was.

A working support never hurts. So the cases that fail with it restored lie among those that fail as
things are, and those among the ones that fail with it lost; differences count the cases between.
Each of these is an ordinary question about a network with a second copy of what the asset reaches.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.estimate import Estimate
from bnplant.engines.question import Question, Snapshot, Variable

_WHAT_IF = object()
Joint = Callable[[Question, Sequence[Hashable]], Estimate]


def knock_on(net: Snapshot, support: Hashable) -> dict[Hashable, Variable]:
    """What a support asset takes down and brings back: its dependants, and theirs, parents first.

    Damage from other causes, a domino included, stays as it was.
    """
    reached: dict[Hashable, Variable] = {}
    for name, variable in net.variables.items():
        if name in net.support_links and any(
            p == support or p in reached for p in variable.parents
        ):
            reached[name] = variable
    return reached


def supports_of(net: Snapshot, name: Hashable) -> tuple[list[Hashable], Hashable]:
    """The support assets that it needs directly, and the variable for its state apart from them."""
    supports = []
    while name in net.support_links and net[name].parents:
        name, *needed = net[name].parents
        supports += needed
    return supports, name


def forced_supports(
    joint: Joint, question: Question, system: Hashable, supports: Sequence[Hashable]
) -> Table:
    """The chance that each support is pivotal, and that repairing it cures the plant.

    A repair does not stand in for another support asset that this one needs.

    The result is ``[value or low or high, pivotal or cured, support]``.
    """
    if question.net[system].logic is None:
        return np.zeros((3, 2, len(supports)))

    def weights(support: Hashable, state: int) -> Table:
        """By the verdict that the evidence sees, and by the one with the support forced."""
        found = joint(_with_forced(question, system, support, state), [system, (_WHAT_IF, system)])
        return np.array([found.value, found.low, found.high])

    opposite = [0, 2, 1]  # What is subtracted or divided by takes its other bound.
    actual = weights(None, 0)
    total = (actual[:, 0, 0] + actual[:, 1, 1])[opposite]
    columns = []
    for support in supports:
        cured = (actual[:, 0, 0] - weights(support, 1)[opposite, 0, 0]).clip(0)
        broken = (weights(support, 0)[:, 1, 0] - actual[opposite, 1, 0]).clip(0)
        repaired, own = cured, supports_of(question.net, support)[1]
        if own != support:
            repaired = (actual[:, 0, 0] - weights(own, 1)[opposite, 0, 0]).clip(0)
        with np.errstate(all="ignore"):
            columns.append(np.array([cured + broken, repaired]) / total)
    return np.transpose(columns)


def _with_forced(question: Question, system: Hashable, support: Hashable, state: int) -> Question:
    net = question.net
    changes = {system: net[system].as_root(np.full(2, 0.5))}
    forced = {}
    if support is not None:
        forced = {support: net[support].fixed_at(state)} | knock_on(net, support)
    for name, variable in (forced | {system: net[system]}).items():
        parents = tuple((_WHAT_IF, each) if each in forced else each for each in variable.parents)
        changes[_WHAT_IF, name] = replace(variable, parents=parents, stands_for=name)
    question = question.with_variables(changes)
    return question if support is None else question.observing({(_WHAT_IF, support): state})
