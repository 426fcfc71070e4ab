"""The table by which a support asset takes down a dependant."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.roles import INTERNAL, Kind, Role
from bnplant.network.cpds import TablelessCPD


def support_table(states: int, supports: int) -> Table:
    """``[state, state otherwise, *supports' states]``: the worst state if they have all failed."""
    table = np.multiply.outer(np.eye(states), np.ones((2,) * supports))
    table.reshape(states, states, -1)[..., 0] = np.eye(states)[:, :1]
    return table


def is_support_link(cpd: Any, roles: Mapping[Hashable, Role]) -> bool:
    return (
        len(cpd.variables) > 2
        and not isinstance(cpd, TablelessCPD)
        and all(roles.get(each, INTERNAL).kind is Kind.SUPPORT for each in cpd.variables[2:])
        and np.array_equal(cpd.values, support_table(cpd.variable_card, len(cpd.variables) - 2))
    )
