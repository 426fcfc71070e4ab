"""Drawing cases, either as they come or from a mixture that favours a rare event."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import LINEAR, Table
from bnplant.engines.conditionals import Conditional
from bnplant.engines.residuals import BIN_EDGES, Field
from bnplant.engines.sampling.families import Family, Odds, Term
from bnplant.engines.sampling.focus import NO_FOCUS, Focuses
from bnplant.engines.sampling.shifts import Shifts

SHARED, OWN = 0, 1
AS_IS, FLATTENED, TILTED, FOCUSED, CUT = range(5)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture, whose members treat the components' ``own`` variables and the shared ones apart.

    ``shares[shared, own]`` weighs the pairs of treatments: as in the model, which bounds every
    weight; flattened by ``powers[side]``, which reaches what the search missed; with the odds
    multiplied by ``tilts``; flattened within one of ``focuses[side]``; and, for own variables,
    with a cut from one of the ``families`` forced. Correlated residuals have no table to change,
    and get ``shifts`` instead.
    """

    own: frozenset[Hashable]
    shares: Table
    powers: tuple[float, float]
    tilts: Mapping[Hashable, Table] = field(default_factory=dict)
    shifts: Mapping[Field, Shifts] = field(default_factory=dict)
    families: Sequence[Family] = ()
    family_shares: Table = field(default_factory=lambda: np.zeros(0))
    focuses: tuple[Focuses, Focuses] = (NO_FOCUS, NO_FOCUS)

    def members(self, step: Conditional) -> Table:
        """The step's table under each treatment but a cut, as ``[member, context, state]``."""
        table, side = step.table, int(step.name in self.own)
        assert table is not None
        flattened = np.where(table > 0, table ** self.powers[side], 0)
        tilted = table * self.tilts.get(step.name, 1.0)
        tables = np.array([table, flattened, tilted, self.focuses[side].table(step)])
        return tables / tables.sum(axis=-1, keepdims=True)


class Draw(NamedTuple):
    """``log_ratio`` compares each case's probability under the steps and under the proposal.

    ``values`` has the states by variable, and the normal scores by field.
    """

    values: dict[Hashable, Any]
    log_ratio: Table


class Drawer:
    def __init__(self, steps: Sequence[Conditional]) -> None:
        self.steps = steps
        self.dtype = np.min_scalar_type(max((step.variable.size for step in steps), default=2) - 1)
        self._row = {step.name: row for row, step in enumerate(steps)}
        self._best = np.array([step.variable.size - 1 for step in steps], self.dtype)
        self._inputs = {
            step.name: np.array([self._row[name] for name in step.context], np.intp)
            for step in steps
            if step.variable.logic is not None
        }
        # Independent variables that are mostly in their last state are drawn by scattering the
        # exceptions. A Poisson number of hits at rate -log(1 - p) marks each case with chance p.
        marks = [
            (state, row, rate)
            for row, step in enumerate(steps)
            if step.table is not None and not step.context and step.table[0, -1] > 0.6
            for state, rate in enumerate(
                np.diff(-np.log1p(-step.table[0, :-1].cumsum()), prepend=0)
            )
        ]
        marks.sort(reverse=True)  # A worse state overwrites a better one.
        self._marks = [
            (
                state,
                np.array([row for each, row, _ in marks if each == state]),
                np.array([rate for each, _, rate in marks if each == state]),
            )
            for state in dict.fromkeys(mark[0] for mark in marks)
        ]
        scattered = {row for _, row, _ in marks}
        self._unscattered = [step for row, step in enumerate(steps) if row not in scattered]

    def draw(self, rng: Generator, count: int, proposal: Proposal | None = None) -> Draw:
        states = np.empty((len(self.steps), count), self.dtype)
        states[:] = self._best[:, np.newaxis]
        values: dict[Hashable, Any] = dict(zip(self._row, states, strict=True))
        mixture = None if proposal is None else _Mixture(proposal, rng, count)
        if mixture is None:
            for state, rows, rates in self._marks:
                starts = np.repeat(rows * count, rng.poisson(rates * count))
                states.reshape(-1)[starts + rng.integers(count, size=len(starts))] = state
        fields: dict[Field, Table] = {}
        for step in self._unscattered if mixture is None else self.steps:
            variable = step.variable
            if variable.logic is not None:
                values[step.name][:] = variable.logic.evaluate(states[self._inputs[step.name]])
            elif variable.residual is not None:
                source, row = variable.residual
                if source not in fields:
                    values[source] = rng.standard_normal((count, len(source.loadings)))
                    if mixture is not None:
                        mixture.shift(source, values[source], rng)
                    fields[source] = source.loadings @ values[source].T
                values[step.name][:] = BIN_EDGES.searchsorted(fields[source][row])
            elif mixture is None:
                assert step.table is not None
                values[step.name][:] = _pick(
                    _cumulative(step.table), step.rows(values), rng.random(count)
                )
            else:
                values[step.name][:] = mixture.pick(step, step.rows(values), rng.random(count))
        return Draw(values, np.zeros(count) if mixture is None else mixture.log_ratio())


class _Mixture:
    """The state of one batch under a proposal."""

    def __init__(self, proposal: Proposal, rng: Generator, count: int) -> None:
        self.proposal = proposal
        chosen = rng.choice(proposal.shares.size, count, p=proposal.shares.ravel())
        self.member = np.unravel_index(chosen, proposal.shares.shape)
        self.table_of = [np.where(member >= FOCUSED, AS_IS, member) for member in self.member]
        # By side, member and case: the log of the member's probability over the model's.
        self.log_odds = np.zeros((2, CUT + 1, count))
        self.by_focus = [np.zeros((len(each.shares), count)) for each in proposal.focuses]
        self.in_focus = [
            _share_out(rng, np.flatnonzero(member == FOCUSED), each.shares)
            for member, each in zip(self.member, proposal.focuses, strict=True)
        ]
        self.forced: dict[Hashable, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
        self.odds: dict[Term, Odds] = {}
        by_family = _share_out(rng, np.flatnonzero(self.member[OWN] == CUT), proposal.family_shares)
        for family, cases in zip(proposal.families, by_family, strict=True):
            for choice in family:
                for (name, state), forced in choice.share_out(rng, cases):
                    self.forced[name][state].append(forced)

    def pick(self, step: Conditional, rows: Any, uniform: Table) -> Any:
        side = int(step.name in self.proposal.own)
        tables = self.proposal.members(step)
        _, contexts, size = tables.shape
        cumulative = _cumulative(tables.reshape(-1, size))
        # A cut cannot force what the context rules out, and then leaves that variable free.
        reach = {state: cumulative[rows, state] for state in self.forced.get(step.name, ())}
        for state, mass in reach.items():
            cases = np.concatenate(self.forced[step.name][state])
            share = mass[cases] if step.context else mass
            uniform[cases] *= np.where(share > 0, share, 1)
        starts = self.table_of[side] * contexts
        holding = self.proposal.focuses[side].holding.get(step.name, ())
        for focus in holding:
            starts[self.in_focus[side][focus]] = FOCUSED * contexts
        states = _pick(cumulative, starts + rows, uniform)

        odds = LINEAR.log(tables[1:]) - np.log(np.where(tables[0] > 0, tables[0], 1))
        cells = rows * size + states
        for member in (FLATTENED, TILTED):
            self.log_odds[side, member] += odds[member - 1].ravel().take(cells)
        if holding:
            focused = odds[FOCUSED - 1].ravel().take(cells)
            for focus in holding:
                self.by_focus[side][focus] += focused
        for state, mass in reach.items():
            cases = np.flatnonzero((states <= state) | (mass == 0))
            share = mass[cases] if step.context else np.full(len(cases), mass)
            self.odds[step.name, state] = Odds(cases, -np.log(np.where(share > 0, share, 1)))
        return states

    def shift(self, source: Field, scores: Table, rng: Generator) -> None:
        shifts = self.proposal.shifts[source]
        scores += shifts.draw(rng, self.table_of[SHARED])
        self.log_odds[SHARED, FLATTENED:FOCUSED] += shifts.log_odds(scores)

    def log_ratio(self) -> Table:
        for side, focuses in enumerate(self.proposal.focuses):
            if len(focuses.shares):
                logs = self.by_focus[side] + np.log(focuses.shares)[:, np.newaxis]
                self.log_odds[side, FOCUSED] = _log_sum(logs)
        by_cut = self.log_odds[OWN, CUT]
        by_cut[:] = -np.inf
        odds_of = cache(lambda choice: choice.odds(self.odds))
        for family, share in zip(self.proposal.families, self.proposal.family_shares, strict=True):
            parts = sorted(map(odds_of, family), key=lambda part: len(part.cases))
            cases, odds = reduce(Odds.both, parts)
            by_cut[cases] = np.logaddexp(by_cut[cases], odds + np.log(share))
        shares = self.proposal.shares
        members = [
            np.log(shares[shared, own]) + self.log_odds[SHARED, shared] + self.log_odds[OWN, own]
            for shared, own in np.argwhere(shares)
        ]
        return -_log_sum(np.array(members))


def _share_out(rng: Generator, cases: Any, shares: Table) -> list[Any]:
    if not len(shares):
        return []
    return np.split(rng.permutation(cases), rng.multinomial(len(cases), shares).cumsum()[:-1])


def _log_sum(logs: Table) -> Table:
    """On every batch, where it takes under half the time of scipy's ``logsumexp``."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def _cumulative(table: Table) -> Table:
    """Ending in exactly 1, so that rounding can never pick a state of probability 0."""
    sums = table.cumsum(axis=-1)
    return sums / sums[:, -1:]


def _pick(cumulative: Table, rows: Any, uniform: Table) -> Any:
    """The first state whose cumulative probability passes ``uniform``, by bisection."""
    size = cumulative.shape[1]
    if size == 2:
        return uniform >= cumulative[:, 0].take(rows)
    flat, starts = cumulative.ravel(), rows * size
    states = np.zeros(len(uniform), np.intp)
    for bit in reversed(range((size - 1).bit_length())):
        trial = np.minimum(states + (1 << bit), size)
        states = np.where(uniform >= flat.take(starts + trial - 1), trial, states)
    return states
