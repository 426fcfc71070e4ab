"""Correlated normal residuals of a hazard's intensity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bnplant.engines.algebra import Table

# A residual is a standard normal variable in bins this narrow, which hide 0.2% of its variance.
BIN_EDGES = np.linspace(-7.35, 7.35, 99)
BIN_CENTRES = np.round(np.append(BIN_EDGES - 0.075, BIN_EDGES[-1] + 0.075), 3)
_LOWER_HALF = np.diff(ndtr(BIN_EDGES[:50]), prepend=0)
BIN_PROBABILITIES = np.concatenate([_LOWER_HALF, _LOWER_HALF[::-1]])


@dataclass(frozen=True, eq=False)
class Field:
    """``loadings @ loadings.T`` is the correlation matrix."""

    loadings: Table
