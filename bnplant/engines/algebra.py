"""Arithmetic on probabilities, either as they are or as logarithms."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Table = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Indexes = NDArray[np.intp]


def sums_by(keys: NDArray[Any], weights: Table, length: int = 0) -> Table:
    """The total weight of each key from 0 up."""
    return np.bincount(keys, weights, length).astype(float, copy=False)


class Linear:
    """Fast, and right for as long as nothing underflows."""

    times: np.ufunc = np.multiply
    plus: np.ufunc = np.add
    zero = 0.0
    one = 1.0

    def encode(self, table: Table) -> Table:
        return table

    def decode(self, table: Table) -> Table:
        return table

    def log(self, table: Table) -> Table:
        with np.errstate(divide="ignore"):
            return np.log(table)

    def rescale(self, table: Table) -> tuple[Table, float]:
        """The table in units that keep it accurate, and the logarithm of the unit."""
        return table, 0.0

    def share(self, part: Table, whole: Table) -> Table:
        """``part / whole``, where a part of nothing is nothing."""
        return part / np.where(whole > 0, whole, np.inf)

    def ratio(self, top: ArrayLike, bottom: ArrayLike) -> Table:
        """``top / bottom`` as a plain number: NaN for 0/0 and infinite for x/0."""
        with np.errstate(all="ignore"):
            return np.true_divide(top, bottom)

    def excess(self, larger: Table, smaller: Table) -> Table:
        return np.maximum(larger - smaller, 0.0)


class Logarithmic(Linear):
    """Cannot underflow, however long the evidence or rare the failure."""

    times = np.add
    plus = np.logaddexp
    zero = -np.inf
    one = 0.0

    def encode(self, table: Table) -> Table:
        return super().log(table)

    def decode(self, table: Table) -> Table:
        return np.exp(table)

    def log(self, table: Table) -> Table:
        return table

    def rescale(self, table: Table) -> tuple[Table, float]:
        top = float(table.max())
        return (table - top, top) if top > -np.inf else (table, 0.0)

    def share(self, part: Table, whole: Table) -> Table:
        return part - np.where(whole > -np.inf, whole, np.inf)

    def ratio(self, top: ArrayLike, bottom: ArrayLike) -> Table:
        with np.errstate(all="ignore"):
            return np.exp(np.subtract(top, bottom))

    def excess(self, larger: Table, smaller: Table) -> Table:
        with np.errstate(all="ignore"):
            return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


LINEAR, LOGARITHMIC = Linear(), Logarithmic()
