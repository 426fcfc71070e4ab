"""A network in which each failure mode, and each unit of a standby group, is a variable.

The model keeps one node for a component, whatever its modes. Studies of root causes need them
apart, and get a network with the same distribution, in which each is a link of the component's
chain.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.question import Snapshot, Variable
from bnplant.network.causes.chains import worse_of
from bnplant.network.cpds import SystemCPD
from bnplant.network.ledger import ledger_of
from bnplant.plant.elements import FAILED, WORKING, Component, Mode

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork

BINARY = [FAILED, WORKING]


@dataclass(frozen=True)
class ModeOf:
    """The name of a mode's variable. It prints as the user knows it."""

    owner: Hashable
    mode: Mode

    def __str__(self) -> str:
        return f"{self.owner}: {self.mode.name}" if self.mode.name else str(self.owner)


@dataclass(frozen=True)
class UnitOf:
    """The name of the variable that says whether a standby group has this unit down."""

    owner: Hashable
    group: Hashable
    place: int

    def __str__(self) -> str:
        return str(self.owner)


class Apart(NamedTuple):
    net: Snapshot
    owners: dict[Hashable, Hashable]


def items_of(model: DiscreteBayesianNetwork, system: SystemCPD) -> dict[Hashable, Component]:
    """By node, the data of the components and the support assets."""
    components = zip(system.variables[1:], system.plant.components.values(), strict=True)
    return {**dict(components), **ledger_of(model).supports}


def modes_apart(
    net: Snapshot, owners: Mapping[Hashable, Hashable], items: Mapping[Hashable, Component]
) -> Apart:
    """``owners`` has the target of each link of a chain."""
    variables: dict[Hashable, Variable] = {}
    owners = dict(owners)
    for name, variable in net.variables.items():
        owner = owners.get(name, name)
        item = items.get(owner)
        if item and item.modes and not variable.parents and variable.size == len(item.states):
            before: Hashable = ("no mode", owner)
            variables[before] = variable.fixed_at(variable.size - 1)
            for mode, state, chance in _modes_in(item, variable.probabilities):
                cause, link = ModeOf(owner, mode), ("with mode", owner, mode.name)
                variables[cause] = Variable(BINARY, table=np.array([chance, 1 - chance]))
                effect = np.eye(variable.size)[:, [state, -1]]
                variables[link] = replace(variable, parents=(before, cause), table=worse_of(effect))
                owners[before], before = owner, link
            variable = variables.pop(before)
        elif variable.parents and (chain := net.standby.get(variable.parents[-1])):
            variable = _through_its_unit(variable, owner, chain.members, variables)
        variables[name] = variable
    return Apart(replace(net, variables=variables), owners)


def _through_its_unit(
    link: Variable,
    owner: Hashable,
    members: tuple[Hashable, ...],
    variables: dict[Hashable, Variable],
) -> Variable:
    """The link with the unit's own variable, which is added, in place of the group's."""
    if owner not in members or len(link.parents) != 2:
        return link
    unit = UnitOf(owner, link.parents[1], members.index(owner))
    is_down = np.arange(1 << len(members)) >> unit.place & 1
    table = link.probabilities[:, :, [-1, 0]]
    if not np.array_equal(table[:, :, 1 - is_down], link.probabilities):
        return link
    variables[unit] = Variable(BINARY, (unit.group,), np.array([is_down, 1 - is_down], float))
    return replace(link, parents=(link.parents[0], unit), table=table)


def _modes_in(item: Component, own: Table) -> Iterator[tuple[Mode, int, float]]:
    """Each mode, its state, and the chance that it must have for these to be the states' chances.

    Those differ from the data where a group has taken its share, or a CPD was set by hand.
    """
    for state, each in enumerate(item.states[:-1]):
        left = own[state:].sum()
        chance = float(own[state] / left) if left else 0.0
        modes = [mode for mode in item.modes if mode.fraction == each.fraction]
        hazards = [_hazard(mode.probability) for mode in modes]
        if not any(hazards):
            modes, hazards = [Mode("", each.fraction, chance) if not modes else modes[0]], [1.0]
        for mode, hazard in zip(modes, hazards, strict=True):
            yield mode, state, -math.expm1(-_hazard(chance) * hazard / sum(hazards))


def _hazard(chance: float) -> float:
    """What adds up over independent events."""
    return -math.log1p(-chance) if chance < 1 else 1e3
