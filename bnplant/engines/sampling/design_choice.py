"""Choosing a design for a question, from a pilot run and the question's structure."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import LINEAR, Table
from bnplant.engines.bounds.boxes import Boxes
from bnplant.engines.bounds.cases import Cases, shared_causes
from bnplant.engines.budget import Budget
from bnplant.engines.logic import FlowLogic
from bnplant.engines.memo import Memo
from bnplant.engines.sampling.case_source import Source
from bnplant.engines.sampling.designs import (
    AsTheyCome,
    Design,
    Drawn,
    Limit,
    Region,
    Stratified,
    Stratum,
)
from bnplant.engines.sampling.drawing import States
from bnplant.engines.sampling.max_flow_source import PlainSource
from bnplant.engines.sampling.settings import Settings
from bnplant.engines.sampling.tilting import effective_count, fit_tilt

_COMMON = 0.01  # An event that has this share of a pilot run needs no help.
_TIGHT = 1e-3  # Once the open mass is this share of the failed, sampling does the rest sooner.
_RARE_CAUSE = 1e-3
_CHEAP_SAMPLES = 1e6  # If plain draws need more than this for the accuracy, boxes are worth it.
_SMALL_PILOT = 1024


class Pilot(NamedTuple):
    """The share of plain cases that count towards the evidence, and towards failure."""

    evidence: float
    failure: float


class Designer:
    """With ``always_bound``, boxes are used wherever they can be, and not only where needed."""

    def __init__(self, settings: Settings, budget: Budget, *, always_bound: bool) -> None:
        self._settings, self._budget, self._always_bound = settings, budget, always_bound
        self._boxes: Memo[Boxes] = Memo(most=2)

    def pilot(self, source: Source, rng: Generator) -> Pilot:
        batch = source.weighed(AsTheyCome().draw(source.drawer, rng, source.pilot_size))
        evidence, failure = (
            effective_count(weights) / source.pilot_size
            for weights in (batch.weights, batch.weights * batch.fails)
        )
        can_fail = (
            source.system in batch.values and source.question.observed.get(source.system) != 1
        )
        return Pilot(evidence, failure if can_fail else 1.0)

    def wants_boxes(self, pilot: Pilot) -> bool:
        wanted = self._settings.relative_error
        is_slow = wanted is not None and pilot.failure * wanted**2 * _CHEAP_SAMPLES < 4
        return self._always_bound or is_slow or min(pilot) < _COMMON

    def cases(self, source: PlainSource) -> Cases | None:
        """None where boxes cannot be had: for a tree, or under causes that cannot be listed."""
        verdict = source.question.net[source.system]
        if not isinstance(verdict.logic, FlowLogic) or source.system not in source.drawer.row:
            return None
        steps = source.conditionals.ancestry(verdict.parents)
        if not steps or any(step.table is None for step in steps):
            return None
        return Cases(source.conditionals, verdict.parents)

    def boxes(self, logic: FlowLogic, outcome: int, cases: Cases) -> Boxes:
        """For the event that the logic's outcome is at most this."""
        if len(logic.targets) > 1:
            logic = logic.with_targets(logic.targets[outcome : outcome + 1])
        tight = min(max(5 * (self._settings.relative_error or 0), _TIGHT), 0.1)
        digest = hashlib.blake2b(cases.chances.tobytes() + cases.masses.tobytes()).digest()
        return self._boxes.get(
            (logic.graph, logic.targets, digest),
            lambda: Boxes(logic.solver, cases.chances, cases.masses, self._budget, tight),
        )

    def design(self, source: Source, rng: Generator, *, for_importance: bool = False) -> Design:
        if not isinstance(source, PlainSource):
            # Cases with exact components look alike until a rare cause turns up.
            return self._tilt(source, rng)
        pilot = self.pilot(source, rng)
        evenly = for_importance and _has_rare_cause(source)
        if (evenly or self.wants_boxes(pilot)) and (cases := self.cases(source)):
            strata = self._strata(source, cases, rng, evenly=evenly, for_importance=for_importance)
            # Boxes do nothing for evidence that is rare for another reason than a low flow.
            if min(pilot) >= _COMMON or _suits_the_evidence(source, strata, rng):
                return strata
        return self._tilt(source, rng) if min(pilot) < _COMMON else AsTheyCome()

    def for_rejection(self, source: PlainSource, rng: Generator) -> tuple[Design, float]:
        """A design, and a weight that no case passes, so cases can be kept by their weights."""
        cases = self.cases(source) if self.pilot(source, rng).evidence < _RARE_CAUSE else None
        if cases is None:
            return AsTheyCome(), 1.0
        strata = self._strata(source, cases, rng, evenly=False, for_importance=False).strata
        most = [each.region.mass * source.most_evidence(*each.flows) for each in strata]
        shares = [
            each._replace(share=weight / sum(most))
            for each, weight in zip(strata, most, strict=True)
        ]
        return Stratified(shares), sum(most)

    def _strata(
        self,
        source: PlainSource,
        cases: Cases,
        rng: Generator,
        *,
        evenly: bool,
        for_importance: bool,
    ) -> Stratified:
        inputs, strata = source.question.net[source.system].parents, []
        for low, high in pairwise([None, *_limits(source), None]):
            if not source.most_evidence(low.flow if low else 0.0, high.flow if high else math.inf):
                continue
            boxes = high and self.boxes(
                source.question.flow_logic(high.function), high.outcome, cases
            )
            region = Region(cases, inputs, boxes, evenly=evenly)
            if region.mass:
                strata.append(Stratum(low, high, region, 1.0))
        if not strata:
            raise source.question.impossible()
        # Each gets about the same work, and at least a twentieth of what the cheapest gets.
        costs = np.array([cost(source, Stratified([each]), rng, for_importance) for each in strata])
        shares = (costs.min() / costs).clip(0.05)
        shares /= shares.sum()
        return Stratified([each._replace(share=s) for each, s in zip(strata, shares, strict=True)])

    def _tilt(self, source: Source, rng: Generator) -> Design:
        def log_events(states: States) -> list[Table]:
            batch = source.weighed(Drawn(states, np.zeros(states.shape[1])))
            return [
                batch.log_weights + LINEAR.log(each * 1.0) for each in (np.ones(1), batch.fails)
            ]

        return fit_tilt(source.drawer, rng, source.pilot_size, log_events)


def cost(source: PlainSource, design: Design, rng: Generator, with_pivots: bool) -> float:
    """The counted work of one sample, in steps of a few nanoseconds."""
    drawn = design.draw(source.drawer, rng, _SMALL_PILOT)
    work = (50 + len(source.drawer.steps) / 2) * _SMALL_PILOT
    logic = source.question.net[source.system].logic
    if isinstance(logic, FlowLogic) and source.system in source.drawer.row:
        inputs = source.drawer.inputs(drawn.states, source.system)
        work += logic.solver.solve(inputs).work
        if with_pivots:
            work += logic.solver.solve(
                inputs[:, drawn.log_weights > -np.inf], with_pivots=True
            ).work
    return work / _SMALL_PILOT


def _limits(source: PlainSource) -> list[Limit]:
    """The target, and the flow that the evidence all but rules out, in increasing order."""
    question = source.question
    limits = {source.system: 0}
    for name, weights in source.flow_evidence().items():
        highest: int = np.flatnonzero(weights >= _COMMON * weights.max())[-1]
        if highest < len(weights) - 1:
            limits[name] = int(highest)
    by_flow: dict[float, tuple[Hashable, int]] = {
        question.flow_logic(name).bounds[outcome]: (name, outcome)
        for name, outcome in limits.items()
    }
    return [Limit(flow, *by_flow[flow]) for flow in sorted(by_flow)]


def _has_rare_cause(source: PlainSource) -> bool:
    causes = shared_causes(source.conditionals, source.question.net[source.system].parents)
    tables = [step.table for step in causes if step.table is not None]
    return any(((table > 0) & (table < _RARE_CAUSE)).any() for table in tables)


def _suits_the_evidence(source: PlainSource, strata: Stratified, rng: Generator) -> bool:
    """Whether, among the cases that the top stratum keeps, enough agree with the evidence."""
    top = Stratified([strata.strata[-1]._replace(share=1.0)])
    drawn = top.draw(source.drawer, rng, source.pilot_size)
    kept = np.count_nonzero(drawn.log_weights > -np.inf)
    if strata.strata[-1].high is None and kept < _COMMON * source.pilot_size:
        return len(strata.strata) > 1
    agree = source.weighed(Drawn(drawn.states, np.where(drawn.log_weights > -np.inf, 0, -np.inf)))
    return effective_count(agree.weights) >= _COMMON * int(kept)
