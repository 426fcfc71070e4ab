"""Residuals of a hazard's intensity that a full correlation matrix ties together."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NoReturn

from bnplant.engines.residuals import Field
from bnplant.errors import UnsupportedError
from bnplant.network.cpds import TablelessCPD


class ResidualCPD(TablelessCPD):
    """One row of a field. It has no table, because pgmpy would take the rows as independent."""

    def __init__(self, variable: Hashable, field: Field, row: int) -> None:
        super().__init__(variable, field.centres.tolist(), {})
        self.field, self.row = field, row

    def _meaning(self) -> Hashable:
        return self.field.loadings[self.row].tobytes()

    def _summary(self) -> str:
        return f"one of {len(self.field.loadings)} correlated standard normal residuals"

    def refuse(self, *_: object, **__: object) -> NoReturn:
        raise UnsupportedError(
            f"{self.variable!r} is tied to other residuals by a correlation matrix, which no table "
            "can hold; use bnplant.PlantInference(model), or zones in place of the matrix"
        )

    values = property(refuse)
    get_values = to_factor = refuse
