"""Residuals of a hazard's intensity that a full correlation matrix ties together."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from scipy.special import ndtr

from bnplant.diagram.algebra import Table
from bnplant.errors import UnsupportedError
from bnplant.network.cpds import TablelessCPD

# A residual is a standard normal variable in bins this narrow, which hide 0.2% of its variance.
BIN_EDGES = np.linspace(-7.35, 7.35, 99)
BIN_CENTRES = np.round(np.append(BIN_EDGES - 0.075, BIN_EDGES[-1] + 0.075), 3)
_LOWER_HALF = np.diff(ndtr(BIN_EDGES[:50]), prepend=0)
BIN_PROBABILITIES = np.concatenate([_LOWER_HALF, _LOWER_HALF[::-1]])


@dataclass(frozen=True, eq=False)
class Field:
    """``loadings @ loadings.T`` is the correlation matrix."""

    loadings: Table


class ResidualCPD(TablelessCPD):
    """One row of a field. It has no table, because pgmpy would take the rows as independent."""

    def __init__(self, variable: Hashable, field: Field, row: int) -> None:
        super().__init__(variable, BIN_CENTRES.tolist(), {})
        self._field, self._row = field, row

    def _meaning(self) -> Hashable:
        return self._field.loadings[self._row].tobytes()

    def _summary(self) -> str:
        return f"one of {len(self._field.loadings)} correlated standard normal residuals"

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError(
            f"{self.variable!r} is tied to other residuals by a correlation matrix, which no table "
            "can hold; use bnplant.PlantInference(model), or zones in place of the matrix"
        )

    values = property(_refuse)
    get_values = to_factor = _refuse
