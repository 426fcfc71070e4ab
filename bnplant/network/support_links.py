"""The table by which a support asset takes down a dependant."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.roles import INTERNAL, Kind, Role
from bnplant.network.cpds import TablelessCPD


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
