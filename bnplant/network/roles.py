"""What the nodes that helpers add stand for."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from bnplant.diagram.algebra import Table
from bnplant.network.cpds import TablelessCPD


class Kind(Enum):
    HAZARD = auto()
    INTENSITY = auto()
    COMMON_CAUSE = auto()
    SUPPORT = auto()
    READING = auto()  # a sensor, or the throughput
    INTERNAL = auto()  # a residual, an own failure, or a link of a chain of causes


class Role(NamedTuple):
    """``worst`` and ``best`` are the states that importance measures compare."""

    kind: Kind
    worst: tuple[int, ...] = (0,)
    best: tuple[int, ...] = (-1,)


INTERNAL = Role(Kind.INTERNAL)
READING = Role(Kind.READING)
CAUSES = {
    Kind.HAZARD: "hazard",
    Kind.INTENSITY: "hazard",
    Kind.COMMON_CAUSE: "common cause",
    Kind.SUPPORT: "support asset",
}


def support_table(states: int) -> Table:
    """``[state, state otherwise, support's state]``: the worst state if the support has failed."""
    table = np.zeros((states, states, 2))
    table[0, :, 0], table[:, :, 1] = 1, np.eye(states)
    return table


def is_support_link(cpd: Any, roles: Mapping[Hashable, Role]) -> bool:
    return (
        len(cpd.variables) == 3
        and not isinstance(cpd, TablelessCPD)
        and roles.get(cpd.variables[2], INTERNAL).kind is Kind.SUPPORT
        and np.array_equal(cpd.values, support_table(cpd.variable_card))
    )
