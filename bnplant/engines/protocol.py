"""The questions that every engine answers.

An engine says from a question's structure whether it ``suits`` it. If its counted work would then
pass the budget, it raises ``TooLargeError``. Neither depends on a clock, so a model and a seed
always give the same answer.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

import numpy as np

from bnplant.engines.estimate import Estimate
from bnplant.engines.forced_supports import forced_supports, supports_of
from bnplant.engines.importance import (
    Cell,
    Tally,
    independent_subjects,
    measure_bounds,
    measures,
    subjects,
)
from bnplant.engines.question import Question
from bnplant.engines.roles import Kind

Inputs = tuple[Hashable, ...]
# The states of the variables that were asked about, and the probability of that.
Ranked = list[tuple[dict[Hashable, int], Estimate]]
FLOW = ("bnplant", "flow")  # The name of the variable that ``flows`` asks about.


class Engine(ABC):
    """Answers questions about networks in which ``system`` is the verdict: 0 if it fails."""

    def __init__(self, system: Hashable) -> None:
        self.system = system

    def suits(self, question: Question, targets: Collection[Hashable]) -> bool:
        return True

    def failure(self, question: Question) -> Estimate:
        """The probability that the system fails."""
        return self.joint(question, [self.system]).at(0)

    @abstractmethod
    def joint(self, question: Question, names: Sequence[Hashable]) -> Estimate:
        """The probability of each joint state, with an axis for each name."""

    @abstractmethod
    def marginals(self, question: Question, names: Sequence[Hashable]) -> list[Estimate]:
        """The distribution of each variable."""

    @abstractmethod
    def importance(self, question: Question, inputs: Inputs) -> Estimate:
        """The measures by column and subject, for these inputs of the system and for all causes."""

    @abstractmethod
    def flows(self, question: Question) -> tuple[list[float], Estimate]:
        """The distribution of the flow of ``FLOW``, whose one target is the intact flow."""

    @abstractmethod
    def availability(self, question: Question) -> Estimate:
        """The mean of the flow of ``FLOW`` over its one target, capped at 1 in each state."""

    @abstractmethod
    def most_probable(self, question: Question, names: Sequence[Hashable], count: int) -> Ranked:
        """The likeliest joint states, best first."""


class TallyingEngine(Engine):
    """An engine that sums over every case, and so can give importance from one tally."""

    name: str

    @abstractmethod
    def tally_components(self, question: Question, inputs: Inputs) -> Tally:
        """The tally, without the forced cells of support assets."""

    def tally(self, question: Question, inputs: Inputs) -> Tally:
        tally = self.tally_components(question, inputs)
        roles = subjects(question.net, inputs)
        supports = {
            row: name for row, (name, role) in enumerate(roles.items()) if role.kind is Kind.SUPPORT
        }
        if supports:
            chances = forced_supports(self.joint, question, self.system, list(supports.values()))
            tally.set_shares(Cell.PIVOTAL, list(supports), chances)
        if question.net.support_links:
            self._limit_repairs(question, inputs, tally)
        return tally

    def _limit_repairs(self, question: Question, inputs: Inputs, tally: Tally) -> None:
        """A component's repair counts only in the cases where its support assets all work."""
        dependants = defaultdict(list)
        for row, name in enumerate(inputs):
            if needed := supports_of(question.net, name)[0]:
                dependants[tuple(dict.fromkeys(needed))].append(row)
        without_causes = replace(question, net=replace(question.net, roles={}))
        for supports, rows in dependants.items():
            by_verdict = self.joint(question, [*supports, self.system]).at((1,) * len(supports))
            supplied = by_verdict.mapped(np.sum)
            gains = np.zeros((3, len(Cell) - Cell.CURED, len(rows)))
            if supplied.high:
                given = without_causes.observing(dict.fromkeys(supports, 1))
                shares = self.tally_components(given, tuple(inputs[row] for row in rows)).shares()
                chances = np.reshape([supplied.value, supplied.low, supplied.high], (3, 1, 1))
                gains = shares[:, Cell.CURED :] * chances
            tally.set_shares(Cell.CURED, rows, gains)

    def importance(self, question: Question, inputs: Inputs) -> Estimate:
        tally = self.tally(question, inputs)
        names = list(subjects(question.net, inputs))
        independent = independent_subjects(question, self.system, names)
        value = measures(tally.cells, tally.algebra, independent)
        if tally.bounds is None:
            return Estimate.exact(value, self.name)
        low, high = measure_bounds(*tally.bounds, independent)
        return Estimate(value, np.minimum(low, value), np.maximum(high, value), self.name)
