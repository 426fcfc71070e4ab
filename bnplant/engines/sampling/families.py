"""Families of cuts, such as "any 6 of these 300 pumps", which a proposal forces one at a time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import LINEAR, Table

# The variable is at the given state or worse.
Term = tuple[Hashable, int]
Cut = tuple[Term, ...]
Chances = Mapping[Hashable, Table]


def log_masses(terms: tuple[Term, ...], chances: Chances) -> Table:
    return LINEAR.log(np.array([chances[name][: state + 1].sum() for name, state in terms]))


class Odds(NamedTuple):
    """The cases that some forcing can give, in order, and the log of how much it favours each."""

    cases: Any
    logs: Table

    def both(self, other: Odds) -> Odds:
        places = other.cases.searchsorted(self.cases).clip(max=len(other.cases) - 1)
        shared = other.cases[places] == self.cases
        return Odds(self.cases[shared], self.logs[shared] + other.logs[places[shared]])


@dataclass(frozen=True, eq=False)
class Choice:
    """Any ``count`` of the terms. A set of them is drawn in proportion to its weights' product."""

    terms: tuple[Term, ...]
    count: int
    log_weights: Table

    @classmethod
    def of(cls, terms: tuple[Term, ...], count: int, chances: Chances) -> Choice:
        return cls(terms, count, log_masses(terms, chances))

    def evened(self) -> Choice:
        """With some weight for every term, since the chances are only a pilot's."""
        total = max(np.logaddexp.reduce(self.log_weights), -1e6)
        floor = np.log(0.05 / len(self.terms))
        return Choice(self.terms, self.count, np.logaddexp(self.log_weights - total, floor))

    @cached_property
    def _log_sums(self) -> Table:
        """By ``[size, start]``, the weight of all sets of that size from ``terms[start:]``."""
        sums = np.full((self.count + 1, len(self.terms) + 1), -np.inf)
        sums[0] = 0
        for size in range(1, self.count + 1):
            starting = self.log_weights + sums[size - 1, 1:]
            sums[size, :-1] = np.logaddexp.accumulate(starting[::-1])[::-1]
        return sums

    @property
    def log_total(self) -> float:
        return float(self._log_sums[-1, 0])

    def draw(self, rng: Generator, cases: int) -> Any:
        """The numbers of the chosen terms, as ``[pick, case]``."""
        picks, start = np.empty((self.count, cases), np.intp), np.zeros(cases, np.intp)
        for row, sums in zip(picks, self._log_sums[:0:-1], strict=True):
            level = sums[start] + np.log1p(-rng.random(cases))
            row[:] = np.searchsorted(-sums, -level, side="right") - 1
            start = row + 1
        return picks

    def share_out(self, rng: Generator, cases: Any) -> Iterator[tuple[Term, Any]]:
        """Each term, with those of the cases that must have it."""
        if len(self.terms) == 1:
            return iter([(self.terms[0], cases)])
        picks = self.draw(rng, len(cases)).ravel()
        ends = np.bincount(picks, minlength=len(self.terms)).cumsum()[:-1]
        by_term = np.tile(cases, self.count)[np.argsort(picks, kind="stable")]
        return zip(self.terms, np.split(by_term, ends), strict=True)

    def odds(self, by_term: Mapping[Term, Odds]) -> Odds:
        """Averaged over every set that could have been drawn for the case."""
        if len(self.terms) == 1:
            return by_term[self.terms[0]]
        parts = [by_term[term] for term in self.terms]
        cases = np.concatenate([part.cases for part in parts])
        logs = np.concatenate([part.logs for part in parts])
        logs += np.repeat(self.log_weights, [len(part.cases) for part in parts])
        met = np.bincount(cases)
        kept = np.flatnonzero(met[cases] >= self.count)
        logs = logs[kept[np.argsort(cases[kept], kind="stable")]]
        cases = np.flatnonzero(met >= self.count)
        met = met[cases]
        starts = met.cumsum() - met
        sums = np.full((len(cases), self.count + 1), -np.inf)
        sums[:, 0] = 0
        for turn in range(met.max(initial=0)):
            rows = np.flatnonzero(met > turn)
            grown = sums[rows, :-1] + logs[starts[rows] + turn, np.newaxis]
            sums[rows, 1:] = np.logaddexp(sums[rows, 1:], grown)
        return Odds(cases, sums[:, -1] - self.log_total)


# One choice from each part. No variable is in two terms.
Family = tuple[Choice, ...]


def single(cut: Cut) -> Family:
    return tuple(Choice((term,), 1, np.zeros(1)) for term in cut)


def reweighted(family: Family, chances: Chances) -> Family:
    return tuple(Choice.of(choice.terms, choice.count, chances) for choice in family)


def log_total(family: Family) -> float:
    return sum(choice.log_total for choice in family)


def order(family: Family) -> int:
    return sum(choice.count for choice in family)


def one_short(family: Family) -> list[Family]:
    """The families whose members each lack one term of a member of this."""
    return [
        (
            *family[:place],
            *[Choice(choice.terms, choice.count - 1, choice.log_weights)] * (choice.count > 1),
            *family[place + 1 :],
        )
        for place, choice in enumerate(family)
        if order(family) > 1
    ]


def shares_of(logs: Any) -> Table:
    """Weights that sum to 1, from their logarithms; or all 0."""
    top = np.max(logs, initial=-np.inf)
    if top == -np.inf:
        return np.zeros(len(logs))
    weights = np.exp(np.subtract(logs, top))
    return weights / weights.sum()
