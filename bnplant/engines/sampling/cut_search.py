"""A search of the plant itself for all its ways of failing, however unlike they are.

Random failures mostly show the way with the most cuts, such as a large pool of units, and can hide
a small group that is far likelier to fail. So each round takes likely cuts from min-cuts, fails
first what no cut has had yet, and looks again within what it has found. Each cut is widened to a
family.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from bnplant.engines.algebra import LINEAR, Table
from bnplant.engines.sampling.families import (
    Chances,
    Choice,
    Family,
    Term,
    log_total,
    order,
    shares_of,
)
from bnplant.engines.sampling.min_cuts import cheap_cuts
from bnplant.flow.capacities import RandomGraph

_LARGEST_ORDER = 128
_CASES = 32
_MOST_ROUNDS = 40
# A new family's share of all that has been found, which keeps the search going.
_WORTHWHILE, _WORTH_A_VARIANT = 1e-4, 0.1


class Found(NamedTuple):
    """``scale`` is the chance of the cuts that the family stands for, over that of its members."""

    family: Family
    scale: float

    @property
    def log_chance(self) -> float:
        return log_total(self.family) + math.log(self.scale)


class CutSearch:
    """Cuts that leave less flow than ``least``. ``names`` stand for the graph's components."""

    def __init__(
        self,
        graph: RandomGraph,
        least: float,
        names: Sequence[Hashable],
        chances: Chances,
        rng: Generator,
    ) -> None:
        from bnplant.flow.solver import FlowSolver

        self._graph, self._least, self._names = graph, least, names
        self._chances, self._rng = chances, rng
        self._solver = FlowSolver(graph, least, least)
        self._number = {name: number for number, name in enumerate(names)}
        masses = np.ones((max(graph.state_counts), len(names)))
        for number, name in enumerate(names):
            masses[: len(chances[name]), number] = chances[name].cumsum()
        certain = masses > 1 - 1e-9
        self._intact = certain.argmax(axis=0).astype(np.uint8)
        # By state and component, -log P(that state or worse); infinite where there is no choice.
        self._costs = np.where(certain, np.inf, -LINEAR.log(masses))[:-1]
        self._uses = np.zeros(len(names))
        self._taken = np.zeros(len(names))
        self._members: list[list[int]] = []
        self._holding: dict[Term, set[int]] = defaultdict(set)
        self.found: list[Found] = []

    def run(self) -> bool:
        """Fills ``found``, and says whether the search came to its end."""
        if not np.isfinite(self._costs).any() or self._fails(self._intact[:, np.newaxis])[0]:
            return True
        idle = 0
        for _ in range(_MOST_ROUNDS):
            used, known, taken = np.count_nonzero(self._uses), len(self.found), self._taken > 0
            self._taken += self._widen(self._minimal(self._min_cut_turns()))
            self._widen(self._minimal(self._random_turns()))
            shares = self.shares()
            for number in np.flatnonzero(shares > shares.max(initial=0) / 100):
                members = self._members[number]
                self._taken[members] = np.maximum(self._taken[members], 1)
            # A mixed pool has endless variants of its families, which one focus covers anyway.
            gained = np.count_nonzero(self._uses) > used or any(
                share > (_WORTH_A_VARIANT if taken[members].all() else _WORTHWHILE)
                for share, members in zip(shares[known:], self._members[known:], strict=True)
            )
            idle = 0 if gained else idle + 1
            if idle == 2:
                return True
        return False

    def shares(self, power: float = 1.0) -> Table:
        """Of the families found, by their chances to that power."""
        return shares_of([power * each.log_chance for each in self.found])

    def _fails(self, states: Any) -> Any:
        return self._solver.flows(states) == 0

    def _random_turns(self) -> Table:
        """When each state is reached, by state, component and case.

        The least used components go first in half of the cases, and one family's in the others.
        """
        delays = np.repeat(self._uses[:, np.newaxis], _CASES, axis=1)
        if self.found:
            shares = self.shares(power=0.3)
            for case, number in enumerate(self._rng.choice(len(shares), _CASES // 2, p=shares)):
                delays[:, case] = 1
                delays[self._members[number], case] = 0
        noise = -self._rng.gumbel(size=(*self._costs.shape, _CASES))
        turns = self._costs[..., np.newaxis] * self._rng.uniform(0.02, 1, _CASES) ** 2 + noise
        return np.where(np.isfinite(turns), np.minimum.accumulate(turns) + 1e4 * delays, np.inf)

    def _min_cut_turns(self) -> Table:
        """The same for the components on cheap cuts, which avoid those already taken."""
        costs = np.vstack([self._costs * (1 + 2 * self._taken), np.full(len(self._names), np.inf)])
        costs[self._intact, np.arange(len(self._names))] = 0
        typical = max(float(np.median(self._costs[np.isfinite(self._costs)])), 1.0)
        cuts = np.array(list(cheap_cuts(self._graph, self._least, costs, typical, self._rng))).T
        noise = 0.01 * self._rng.random(cuts.shape)
        return np.where(cuts, self._costs[..., np.newaxis] + noise, np.inf)

    def _minimal(self, turns: Table) -> Any:
        """For each case that can fail, a minimal cut of its earliest turns, as states.

        Bisection finds the turn that first fails the plant. That one is held, and so on.
        """
        levels, count, cases = turns.shape
        # A milder state comes before a worse one of the same chance.
        sequence = np.argsort(turns[::-1].reshape(-1, cases), axis=0, kind="stable")
        ranks = np.argsort(sequence, axis=0).reshape(turns.shape)[::-1]
        held = np.repeat(self._intact[:, np.newaxis], cases, axis=1)

        def fails_after(first: Any, chosen: Any) -> Any:
            steps = (ranks[:, :, chosen] < first).sum(axis=0, dtype=np.uint8)
            return self._fails(np.minimum(held[:, chosen], self._intact[:, np.newaxis] - steps))

        high = np.isfinite(turns).sum(axis=(0, 1))
        failing = fails_after(high, np.arange(cases))
        growing = np.flatnonzero(failing)
        for _ in range(_LARGEST_ORDER):
            low = np.zeros(cases, np.intp)
            while len(unsure := growing[high[growing] - low[growing] > 1]):
                middle = (low[unsure] + high[unsure]) // 2
                fails = fails_after(middle, unsure)
                high[unsure[fails]], low[unsure[~fails]] = middle[fails], middle[~fails]
            high[growing] -= 1
            level, component = np.divmod(sequence[high[growing], growing], count)
            held[component, growing] = levels - 1 - level
            if not len(growing := growing[~self._fails(held[:, growing])]):
                break
        # What is too large to force has still been seen.
        self._uses += (held[:, growing] < self._intact[:, np.newaxis]).any(axis=1)
        failing[growing] = False
        return held[:, failing]

    def _widen(self, cuts: Any) -> Any:
        """Add a family for each cut that has none. Returns which components they all have."""
        used = np.zeros(len(self._names), bool)
        for states in cuts.T:
            members = np.flatnonzero(states < self._intact).tolist()
            terms = [(self._names[member], int(states[member])) for member in members]
            holders = set.intersection(*(self._holding[term] for term in terms))
            home = next(
                (
                    each
                    for each in sorted(holders)
                    if self._has(self.found[each].family, set(terms))
                ),
                None,
            )
            if home is None:
                home = self._add(self._family(states, members))
            used[self._members[home]] = True
        self._uses += used
        return used

    def _add(self, found: Found) -> int:
        number, terms = len(self.found), [term for choice in found.family for term in choice.terms]
        self.found.append(found)
        self._members.append([self._number[name] for name, _ in terms])
        for term in terms:
            self._holding[term].add(number)
        return number

    @staticmethod
    def _has(family: Family, cut: set[Term]) -> bool:
        return order(family) == len(cut) and all(
            len(cut.intersection(choice.terms)) == choice.count for choice in family
        )

    def _family(self, states: Any, members: Any) -> Found:
        """The cut with whatever can stand in for each member.

        Members in one state that share a stand-in are pooled. A component can be in only one pool,
        so where states are mixed the family is a random part of all such cuts.
        """
        from bnplant.flow.kernel import PIVOTAL

        slots = np.arange(len(members))
        less_one = np.repeat(states[:, np.newaxis], len(members), axis=1)
        less_one[members, slots] = self._intact[members]
        stands_in: Any = self._solver.effects(less_one) == PIVOTAL
        if len(members) > 1:  # What fails the plant with fewer belongs to a smaller cut.
            less_two = np.maximum(less_one, np.roll(less_one, 1, axis=1))
            smaller = self._solver.effects(less_two) == PIVOTAL
            stands_in &= ~(smaller | np.roll(smaller, -1, axis=1))
        stands_in[np.isinf(self._costs).all(axis=0)] = False
        stands_in[members] = np.eye(len(members), dtype=bool)

        links = csr_array(stands_in.astype(np.int32))
        alike = (links.T @ links).toarray() * np.equal.outer(states[members], states[members])
        pools: Any = connected_components(alike, directed=False)[1]
        suits: Any = stands_in @ np.equal.outer(pools, np.arange(pools.max() + 1))
        home = (suits * self._rng.uniform(1, 2, suits.shape)).argmax(axis=1)
        choices, scale = [], 1.0
        for pool, count in enumerate(np.bincount(pools).tolist()):
            terms = []
            for each in np.flatnonzero(suits[:, pool] & (home == pool)).tolist():
                rest = less_one[:, (stands_in[each] & (pools == pool)).argmax()]
                state = self._mildest_state(each, rest)
                if np.isfinite(self._costs[state, each]):
                    terms.append((self._names[each], state))
            choices.append(Choice.of(tuple(terms), count, self._chances))
            scale *= (suits[:, pool].sum() / (suits[:, pool] & (home == pool)).sum()) ** count
        return Found(tuple(choices), scale * self._share_failing(tuple(choices)))

    def _mildest_state(self, component: int, rest: Any) -> int:
        """The best state in which the component completes a cut. Its worst is known to."""
        count = int(self._intact[component])
        if count == 1:
            return 0
        trials = np.repeat(rest[:, np.newaxis], count, axis=1)
        trials[component] = np.arange(count)
        return int(self._fails(trials).sum()) - 1

    def _share_failing(self, family: Family) -> float:
        states = np.repeat(self._intact[:, np.newaxis], _CASES, axis=1)
        for choice in family:
            terms = np.array([(self._number[name], state) for name, state in choice.terms])
            components, levels = terms[choice.draw(self._rng, _CASES)].transpose(2, 0, 1)
            states[components, np.arange(_CASES)] = levels
        return (self._fails(states).sum() + 0.5) / (_CASES + 0.5)
