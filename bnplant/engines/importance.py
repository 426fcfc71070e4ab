"""The importance measures, from weights that any engine can tally."""

from __future__ import annotations

from collections.abc import Hashable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bnplant.engines.algebra import LINEAR, Flags, Linear, Table
from bnplant.engines.question import Question, Snapshot
from bnplant.engines.roles import CAUSES, Kind, Role

COLUMNS = (
    "p_failed",
    "birnbaum",
    "cpim",
    "criticality",
    "raw",
    "rrw",
    "birnbaum_forced",
    "repair_gain",
)
# The least and the most that each column can be.
RANGES = np.array(
    [(0, 1), (-1, 1), (0, 1), (-np.inf, 1), (0, np.inf), (0, np.inf), (0, 1), (-1, 1)]
).T[..., np.newaxis]
_COMPONENT = Role(Kind.INTERNAL)


class Cell(IntEnum):
    """The rows of a tally. Each is a weight of cases, in any common unit."""

    WORST_FAILS = 0
    WORST_WORKS = 1
    BEST_FAILS = 2
    BEST_WORKS = 3
    FAILS = 4
    WORKS = 5
    PIVOTAL = 6  # fails if forced to its worst, and works if forced to its best
    CURED = 7  # fails, but works if restored
    HARMED = 8  # works, but fails if restored: only in trees with NOT or XOR


class Tally(NamedTuple):
    """``cells[cell, subject]`` in the algebra's form, with proven ``bounds`` if rounded."""

    cells: Table
    algebra: Linear = LINEAR
    bounds: tuple[Table, Table] | None = None

    def shares(self) -> Table:
        """Each cell over the total, as ``[value or low or high, cell, subject]``."""
        value, low, high = (self.cells, *(self.bounds or (self.cells, self.cells)))
        pairs = ((value, value), (low, high), (high, low))
        return np.array([self.algebra.ratio(top, self._total(bottom)) for top, bottom in pairs])

    def set_shares(self, first: Cell, subjects: list[int], shares: Table) -> None:
        """Fill in cells from ``first`` on, from what the method ``shares`` is to give for them."""
        for cells, share in zip((self.cells, *(self.bounds or ())), shares, strict=False):
            weights = self.algebra.times(self.algebra.encode(share), self._total(cells)[subjects])
            cells[first : first + len(share), subjects] = weights

    def _total(self, cells: Table) -> Table:
        return self.algebra.plus(cells[Cell.FAILS], cells[Cell.WORKS])


def subjects(net: Snapshot, inputs: tuple[Hashable, ...]) -> dict[Hashable, Role]:
    """The rows of the table: the components, then hazards, common causes and support assets."""
    causes = {name: role for name, role in net.roles.items() if role.kind in CAUSES}
    return dict.fromkeys(inputs, _COMPONENT) | causes


def independent_subjects(question: Question, system: Hashable, names: list[Hashable]) -> Flags:
    """Whether seeing each subject's state tells nothing of anything but the system."""
    variables, verdict = question.net.variables, question.net[system]
    tied = {
        relative
        for name in question.relevant([system, *names])
        if name != system and (parents := variables[name].parents)
        for relative in (name, *parents)
    }
    if verdict.logic is None or system in tied or system in question.likelihoods:
        return np.zeros(len(names), bool)
    tied.update(verdict.parents[number] for number in verdict.logic.unruly_inputs())
    return np.array([name not in tied and name not in question.observed for name in names], bool)


def measures(tally: Table, algebra: Linear = LINEAR, independent: Flags | None = None) -> Table:
    """The measures, by column and subject, from ``tally[cell, subject]``.

    For an ``independent`` subject ``birnbaum`` equals ``birnbaum_forced``, which needs no
    subtraction and so stays accurate however small it is. That also gives the limit where one of
    its states has probability 0.
    """
    plus, ratio = algebra.plus, algebra.ratio
    with np.errstate(all="ignore"):
        total = plus(tally[Cell.FAILS], tally[Cell.WORKS])
        worst = plus(tally[Cell.WORST_FAILS], tally[Cell.WORST_WORKS])
        best = plus(tally[Cell.BEST_FAILS], tally[Cell.BEST_WORKS])
        failure, p_failed = ratio(tally[Cell.FAILS], total), ratio(worst, total)
        if_worst = ratio(tally[Cell.WORST_FAILS], worst)
        if_best = ratio(tally[Cell.BEST_FAILS], best)
        forced = ratio(tally[Cell.PIVOTAL], total)
        gain = ratio(tally[Cell.CURED], total) - ratio(tally[Cell.HARMED], total)
        birnbaum = if_worst - if_best
        if independent is not None:
            known = independent & np.isfinite(forced)
            birnbaum = np.where(known, forced, birnbaum)
            incurable = np.where(gain < failure * (1 - 1e-14), failure - gain, 0)
            if_best = np.where(known & np.isnan(if_best), incurable, if_best)
            if_worst = np.where(known & np.isnan(if_worst), if_best + forced, if_worst)
        return np.array(
            [
                p_failed,
                birnbaum,
                ratio(tally[Cell.WORST_FAILS], tally[Cell.FAILS]),
                birnbaum * p_failed / failure,
                if_worst / failure,
                np.where(if_best == 0, np.inf, failure / if_best),
                forced,
                gain,
            ]
        )


def measure_bounds(low: Table, high: Table, independent: Flags) -> tuple[Table, Table]:
    """The least and the most that each measure can be, if each cell lies between the two given."""
    cells = np.array([low, high]).swapaxes(0, 1)  # From here on, each quantity is a (low, high).

    def share(part: Table, rest: Table) -> Table:
        return part / (part + rest[::-1])

    with np.errstate(all="ignore"):
        total = cells[Cell.FAILS] + cells[Cell.WORKS]
        failure = share(cells[Cell.FAILS], cells[Cell.WORKS])
        if_worst = share(cells[Cell.WORST_FAILS], cells[Cell.WORST_WORKS])
        if_best = share(cells[Cell.BEST_FAILS], cells[Cell.BEST_WORKS])
        p_failed = (cells[Cell.WORST_FAILS] + cells[Cell.WORST_WORKS]) / total[::-1]
        forced = cells[Cell.PIVOTAL] / total[::-1]
        birnbaum = np.where(independent, forced, if_worst - if_best[::-1])
        scale = p_failed / failure[::-1]
        bounds = np.array(
            [
                p_failed,
                birnbaum,
                cells[Cell.WORST_FAILS] / cells[Cell.FAILS][::-1],
                birnbaum * np.where(birnbaum >= 0, scale, scale[::-1]),
                if_worst / failure[::-1],
                failure / if_best[::-1],
                forced,
                cells[Cell.CURED] / total[::-1],
            ]
        )
    return np.fmax(bounds[:, 0], RANGES[0]), np.fmin(bounds[:, 1], RANGES[1])
