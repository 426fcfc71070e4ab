"""Correlated normal residuals of a hazard's intensity, each held as a variable of narrow bins."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from bnplant.engines.algebra import Table

USUAL_WIDTH, USUAL_REACH = 0.15, 7.35  # Such bins hide 0.2% of a residual's variance.


@dataclass(frozen=True, eq=False)
class Field:
    """``loadings @ loadings.T`` is the correlation matrix.

    Bins are ``width`` standard deviations wide, and the two end ones begin at about ± ``reach``.
    """

    loadings: Table
    width: float = USUAL_WIDTH
    reach: float = USUAL_REACH

    @cached_property
    def edges(self) -> Table:
        half = round(self.reach / self.width)
        return self.width * np.arange(-half, half + 1)

    @cached_property
    def centres(self) -> Table:
        return np.round(np.append(self.edges, self.edges[-1] + self.width) - self.width / 2, 6)

    @cached_property
    def probabilities(self) -> Table:
        lower = np.diff(ndtr(self.edges[self.edges <= 0]), prepend=0)
        return np.concatenate([lower, lower[::-1]])
