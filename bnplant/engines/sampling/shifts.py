"""Favouring strong values of correlated residuals, by shifting the mean of their normal scores."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import Table
from bnplant.engines.question import Snapshot
from bnplant.engines.residuals import Field

_DISTANCES = (1.5, 3.0, 4.5, 6.0)  # in standard deviations
_MOST_DIRECTIONS = 64
_CASES_AT_ONCE = 4096


class Shifts(NamedTuple):
    """A mixture of unit normals at ``means``, with ``shares[0]`` even and ``shares[1]`` fitted."""

    means: Table
    shares: Table

    def draw(self, rng: Generator, mixture: np.ndarray) -> Table:
        """The shift for each case, by its ``mixture``: none for 0, else that row of shares."""
        shifts = np.zeros((len(mixture), self.means.shape[1]))
        for number, shares in enumerate(self.shares, 1):
            cases = np.flatnonzero(mixture == number)
            shifts[cases] = self.means[rng.choice(len(shares), len(cases), p=shares)]
        return shifts

    def log_odds(self, scores: Table) -> Table:
        """For both mixtures and each case, the log of its density over the unshifted one."""
        pieces = np.split(scores, range(_CASES_AT_ONCE, len(scores), _CASES_AT_ONCE))
        return np.hstack(
            [np.log(self.shares @ odds) + top for odds, top in map(self._odds, pieces)]
        )

    def fitted(self, scores: Table, weights: Table) -> Shifts:
        """Shares by how well each mean explains the weighted cases, whose own mean is added."""
        shifts = _evenly(np.vstack([self.means[:-1], weights @ scores]))
        odds = shifts._odds(scores)[0]
        learnt = (odds / odds.sum(axis=0)) @ weights
        return Shifts(
            shifts.means,
            np.array([shifts.shares[0], 0.9 * learnt / learnt.sum() + 0.1 * shifts.shares[0]]),
        )

    def _odds(self, scores: Table) -> tuple[Table, Table]:
        logs = self.means @ scores.T - (self.means**2).sum(axis=1, keepdims=True) / 2
        top = logs.max(axis=0)
        return np.exp(logs - top), top


def shifts_towards(net: Snapshot, cuts: Iterable[Sequence[Hashable]]) -> dict[Field, Shifts]:
    """For each field, shifts that raise all its residuals, or those above the members of a cut."""
    above: dict[Hashable, set[tuple[Field, int]]] = {}
    for name, variable in net.variables.items():
        inherited = (above[parent] for parent in variable.parents if variable.logic is None)
        above[name] = {variable.residual} if variable.residual else set().union(*inherited)
    directions: dict[Field, dict[tuple[int, ...], None]] = defaultdict(dict)
    for members in (list(above), *cuts):
        rows = defaultdict(list)
        for source, row in {each for name in members for each in above[name]}:
            rows[source].append(row)
        for source, chosen in rows.items():
            directions[source][tuple(sorted(chosen))] = None
    shifts = {}
    for source, row_sets in directions.items():
        sums = np.array(
            [source.loadings[list(each)].sum(axis=0) for each in list(row_sets)[:_MOST_DIRECTIONS]]
        )
        units = sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-9)
        # The last mean is replaced by the fitted one.
        shifts[source] = _evenly(
            np.vstack([*(distance * units for distance in _DISTANCES), 0 * units[0]])
        )
    return shifts


def _evenly(means: Table) -> Shifts:
    return Shifts(means, np.full((2, len(means)), 1 / len(means)))
