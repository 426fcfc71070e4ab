"""What the sampler's two ways of working have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import Table
from bnplant.engines.question import Question
from bnplant.engines.sampling.proposal import Drawer, Proposal


@dataclass(frozen=True, eq=False)
class Batch:
    """Cases, with weights in units of ``exp(log_unit)``.

    ``fails`` is the chance that the plant fails in each case. ``fit`` is how well its
    deterministic nodes agree with the evidence, from 0 to 1.
    """

    values: dict[Hashable, Any]
    log_weights: Table
    log_unit: float
    weights: Table
    fails: Any
    fit: Any

    @classmethod
    def of(cls, values: dict[Hashable, Any], log_weights: Table, fails: Any, fit: Any) -> Batch:
        top = float(log_weights.max())
        weights = np.exp(log_weights - top) if top > -np.inf else np.zeros(len(log_weights))
        return cls(values, log_weights, top, weights, fails, fit)


class Source(ABC):
    """Draws batches for one question, and sums their weights in the ways that answers need."""

    question: Question
    system: Hashable
    drawer: Drawer
    technique: str
    batch_size: int
    pilot_size: int
    default_samples: int
    # Whether every case that is drawn as it comes has the same weight, or none.
    counts_cases: bool
    # For each input of a deterministic node, the variable whose own failure fails it.
    handles: dict[Hashable, Hashable]
    # The variables that belong to one input each. All others are shared.
    own: frozenset[Hashable] = frozenset()

    @property
    def scout(self) -> Source:
        """A source for the same question that draws the components too, and so can find cuts."""
        return self

    @abstractmethod
    def batch(self, rng: Generator, count: int, proposal: Proposal | None) -> Batch: ...

    @abstractmethod
    def joint(self, batch: Batch, names: Sequence[Hashable]) -> Table:
        """The weight of each joint state, flattened."""

    @abstractmethod
    def marginals(self, batch: Batch, names: Sequence[Hashable]) -> Table:
        """The weight of each state of each variable, end to end."""

    @abstractmethod
    def importance(self, batch: Batch, inputs: tuple[Hashable, ...]) -> Table:
        """The tally by cell and subject."""

    @abstractmethod
    def is_averaged(self, name: Hashable) -> bool:
        """Whether tallies use the variable's probabilities in each case, not its drawn state."""
