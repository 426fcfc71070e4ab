"""Favouring rare states where boxes cannot be had: correlated residuals, trees, tangled causes.

Cases come from a mixture: the model itself, and versions of it with flatter tables and with the
residuals shifted. Weights make up for that, so any mixture is unbiased, and a few pilot runs give
more of it to the members that meet the event (population Monte Carlo; Cappé and others, 2008).

The model keeps a fixed share, which bounds the weights. But that bound says little of a very rare
event, and then only the scatter of the samples is left to go by. The engine warns when that is so.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from bnplant.engines.algebra import LINEAR, Flags, Indexes, Table
from bnplant.engines.conditionals import Conditional
from bnplant.engines.residuals import Field
from bnplant.engines.sampling.designs import Design, Drawn
from bnplant.engines.sampling.drawing import Drawer, States, cumulative, pick

_POWERS = np.array([1, 0.8, 0.6, 0.45, 0.3, 0.2, 0.12, 0.06, 0.02])
_DISTANCES = (1.5, 3.0, 4.5, 6.0, 7.5, 9.0)  # in standard deviations
_MOST_DIRECTIONS = 64
_KEPT_BY_THE_MODEL = 0.3
_ROUNDS = 4


class Mixture(NamedTuple):
    """The share of each member. The first is the model; a field's has its ``means`` by member."""

    shares: Table
    means: Table

    @classmethod
    def even(cls, means: Table) -> Mixture:
        return cls(np.zeros(0), means).given(np.ones(len(means)))

    def given(self, use: Table) -> Mixture:
        shares = (1 - _KEPT_BY_THE_MODEL) * (0.85 * use / use.sum() + 0.15 / len(use))
        shares[0] += _KEPT_BY_THE_MODEL
        return Mixture(shares, self.means)


@dataclass(frozen=True, eq=False)
class Tilt(Design):
    """``mixtures`` has one for each field, and one under None for all the tables together."""

    mixtures: Mapping[Field | None, Mixture]
    flattened: Mapping[Hashable, tuple[Table, Table]]  # Cumulative tables and log odds, by power.
    is_weighted = True

    def draw(self, drawer: Drawer, rng: Generator, count: int) -> Drawn:
        return self.draw_with_account(drawer, rng, count)[0]

    def draw_with_account(
        self, drawer: Drawer, rng: Generator, count: int
    ) -> tuple[Drawn, _Account]:
        account = _Account(self, rng, count)
        states = drawer.start(rng, count, bias=account)
        drawer.finish(rng, states)
        return Drawn(states, -sum(account.log_densities().values(), np.zeros(count))), account

    def heaviest(self) -> list[tuple[float, float, float]]:
        return [(0.0, math.inf, 1 / math.prod(each.shares[0] for each in self.mixtures.values()))]


class _Account:
    """One batch under a tilt: by member and case, the log of its density over the model's."""

    def __init__(self, tilt: Tilt, rng: Generator, count: int) -> None:
        self._tilt = tilt
        self._members = {
            key: rng.choice(len(each.shares), count, p=each.shares)
            for key, each in tilt.mixtures.items()
        }
        self.log_odds: dict[Field | None, Table] = {None: np.zeros((len(_POWERS), count))}
        self.scores: dict[Field, Table] = {}

    def pick(self, step: Conditional, rows: Indexes | int, uniform: Table) -> Indexes | Flags:
        sums, log_odds = self._tilt.flattened[step.name]
        contexts, size = step.chances.shape
        states = pick(sums, self._members[None] * contexts + rows, uniform)
        self.log_odds[None] += log_odds.take(rows * size + states, axis=1)
        return states

    def shift(self, field: Field, scores: Table) -> None:
        means = self._tilt.mixtures[field].means
        scores += means[self._members[field]]
        self.log_odds[field] = means @ scores.T - (means**2).sum(axis=1, keepdims=True) / 2
        self.scores[field] = scores

    def log_densities(self) -> dict[Field | None, Table]:
        return {
            key: logsumexp(self.log_odds[key], axis=0, b=each.shares[:, np.newaxis])
            for key, each in self._tilt.mixtures.items()
        }


def fit_tilt(
    drawer: Drawer, rng: Generator, count: int, log_events: Callable[[States], list[Table]]
) -> Tilt:
    """``log_events`` says, for each event that matters, how well each case meets it."""
    fields = dict.fromkeys(
        step.variable.residual[0] for step in drawer.steps if step.variable.residual
    )
    mixtures: dict[Field | None, Mixture] = {field: Mixture.even(_means(field)) for field in fields}
    mixtures[None] = Mixture.even(_POWERS)
    flattened = {
        step.name: _flattened(step.table) for step in drawer.steps if step.table is not None
    }
    tilt = Tilt(mixtures, flattened)
    for _ in range(_ROUNDS):
        drawn, account = tilt.draw_with_account(drawer, rng, count)
        weights = sum(_softened(drawn.log_weights + each) for each in log_events(drawn.states))
        if not np.any(weights):
            continue
        fitted = {}
        for key, density in account.log_densities().items():
            mixture = tilt.mixtures[key]
            use = mixture.shares * (np.exp(account.log_odds[key] - density) @ weights)
            if key is not None:  # The last member follows the cases that were found.
                mean = weights @ account.scores[key] / np.sum(weights)
                mixture = Mixture(mixture.shares, np.vstack([mixture.means[:-1], mean]))
                use[-1] += use.sum() / 4
            fitted[key] = mixture.given(use)
        tilt = replace(tilt, mixtures=fitted)
    return tilt


def effective_count(weights: Table) -> float:
    """Kish's effective sample size."""
    top = weights.max(initial=0)
    return float((weights / top).sum() ** 2 / ((weights / top) ** 2).sum()) if top else 0.0


def _softened(log_weights: Table) -> Table:
    """Shares evened out until enough cases count, as a fit to a few would lock on to them."""
    finite = np.count_nonzero(log_weights > -np.inf)
    if not finite:
        return np.zeros(len(log_weights))
    log_weights = log_weights - log_weights.max()
    while effective_count(weights := np.exp(log_weights)) < min(50, finite / 4):
        log_weights = log_weights * 0.6
    return weights / weights.sum()


def _means(field: Field) -> Table:
    """No shift, then shifts that raise all the residuals or one alone, then one to be fitted."""
    together = field.loadings.sum(axis=0)
    together /= max(float(np.linalg.norm(together)), 1e-9)
    alone = field.loadings[:_MOST_DIRECTIONS]
    shifts = [distance * together for distance in _DISTANCES]
    shifts += [distance * row for distance in _DISTANCES[1::2] for row in alone]
    return np.array([0 * together, *shifts, 2 * together])


def _flattened(table: Table) -> tuple[Table, Table]:
    tables = np.where(table > 0, table ** _POWERS[:, np.newaxis, np.newaxis], 0)
    tables /= tables.sum(axis=-1, keepdims=True)
    log_odds = LINEAR.log(tables) - np.log(np.where(table > 0, table, 1))
    return cumulative(tables.reshape(-1, table.shape[1])), log_odds.reshape(len(_POWERS), -1)
