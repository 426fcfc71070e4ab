"""Sampled answers: choose a way to draw, run the batches, and say how far to trust the result."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bnplant.display import progress_bar
from bnplant.engines.algebra import Table
from bnplant.engines.diagram.engine import ExactEngine
from bnplant.engines.logic import FlowLogic, distinct_flows
from bnplant.engines.question import Question
from bnplant.engines.roles import Kind
from bnplant.engines.sampling.adapt import choose_proposal
from bnplant.engines.sampling.explain import likeliest_cases
from bnplant.engines.sampling.hybrid import HybridSource
from bnplant.engines.sampling.intervals import half_width, importance_intervals, proportions
from bnplant.engines.sampling.plain import PlainSource
from bnplant.engines.sampling.settings import MOST_SAMPLES_FOR_ACCURACY, Settings
from bnplant.engines.sampling.sources import Batch, Source
from bnplant.engines.sampling.sums import GROUPS, NOTHING, Job, Sums, generator
from bnplant.engines.sampling.workers import run_batches
from bnplant.errors import SamplingError, TooLargeError, warn
from bnplant.flow.capacities import random_graph
from bnplant.flow.solver import FlowSolver
from bnplant.flow.stage_graph import least_flow
from bnplant.inference.importance import knock_on, subjects
from bnplant.inference.results import Estimate, Probability, Run
from bnplant.plant.model import Plant

_MOST_CELLS = 1 << 20
_FEW_FAILURES = 10


@dataclass(frozen=True, eq=False)
class _Outcome:
    job: Job
    groups: list[Sums]

    @property
    def total(self) -> Sums:
        return sum(self.groups, NOTHING)

    @property
    def run(self) -> Run:
        weighted = "" if self.job.proposal is None else ", importance sampling"
        return Run(
            self.job.source.technique + weighted,
            self.total.count,
            self.total.effective(),
            self.job.seed,
        )

    def by_group(self, read: Callable[[Sums], Any]) -> Table:
        total = self.total
        blank = np.zeros_like(read(total))
        return np.array(
            [
                blank if each.tally is None else read(each.in_unit(total.log_unit))
                for each in self.groups
            ]
        )

    @property
    def is_weighted(self) -> bool:
        return self.job.proposal is not None or not self.job.source.counts_cases

    def shares(
        self,
        failing: Any,
        read: Callable[[Sums], Any] = lambda sums: sums.tally,
        *,
        counted: bool = True,
    ) -> Estimate:
        counted &= not self.is_weighted
        totals = self.by_group(lambda sums: sums.linear[0])
        return Estimate(
            *proportions(self.by_group(read), totals, self.total, failing, counted=counted),
            self.run,
        )

    @property
    def failure(self) -> Probability:
        share = self.shares(True, lambda sums: sums.linear[1:])
        return Probability(share.value[0], share.low[0], share.high[0], share.run)


class SamplingEngine:
    """With an ``exact`` engine to lean on, it draws only the causes where that is enough."""

    def __init__(self, settings: Settings, system: Hashable, exact: ExactEngine | None) -> None:
        self._settings, self._system, self._exact = settings, system, exact

    def failure(self, question: Question, system: Hashable) -> Probability:
        outcome = self._sample(question, [system], lambda source: _no_tally)
        self._comment_on_failures(outcome)
        return outcome.failure

    def joint(self, question: Question, names: Sequence[Hashable]) -> Estimate:
        shape = [question.net[name].size for name in names]
        if math.prod(shape) > _MOST_CELLS:
            raise TooLargeError(
                f"a joint table of {len(names)} variables is too large; use joint=False"
            )
        failing = np.zeros(shape, bool)
        if self._system in names:
            np.moveaxis(failing, names.index(self._system), 0)[0] = True
        outcome = self._sample(question, names, lambda source: partial(source.joint, names=names))
        shares = outcome.shares(failing.ravel())
        return Estimate(
            shares.value.reshape(shape),
            shares.low.reshape(shape),
            shares.high.reshape(shape),
            shares.run,
        )

    def marginals(self, question: Question, names: Sequence[Hashable]) -> list[Estimate]:
        failing = [
            (name, state) == (self._system, 0)
            for name in names
            for state in range(question.net[name].size)
        ]
        shares = self._sample(
            question, names, lambda source: partial(source.marginals, names=names)
        ).shares(failing)
        ends = np.cumsum([question.net[name].size for name in names])[:-1]
        pieces = zip(*(np.split(each, ends) for each in shares[:3]), strict=True)
        return [Estimate(value, low, high, shares.run) for value, low, high in pieces]

    def importance(self, question: Question, inputs: tuple[Hashable, ...]) -> Estimate:
        net = question.net
        rows = subjects(net, inputs)
        links = [
            link
            for name, role in rows.items()
            if role.kind is Kind.SUPPORT
            for link in knock_on(net, name).values()
        ]
        targets = [self._system, *rows, *(parent for link in links for parent in link.parents)]
        outcome = self._sample(
            question,
            targets,
            lambda source: partial(source.importance, inputs=inputs),
            for_importance=True,
        )
        self._comment_on_failures(outcome)
        averaged = np.array(
            [outcome.job.source.is_averaged(name) or name in question.observed for name in rows],
            bool,
        )
        possible = question.likelihoods.get(self._system, np.ones(2)) > 0
        groups = outcome.by_group(lambda sums: sums.tally)
        return Estimate(
            *importance_intervals(groups, outcome.total, averaged, possible.astype(float)),
            outcome.run,
        )

    def flows(
        self, question: Question, plant: Plant, inputs: tuple[Hashable, ...]
    ) -> tuple[list[float], Estimate]:
        solver = FlowSolver(random_graph(plant), 0.0, plant.max_flow().value or 1.0)
        source = PlainSource(question, [self._system, *inputs], self._system)
        outcome = self._run(
            self._job(source, partial(_tally_flows, solver, inputs), True, False), True
        )
        levels = distinct_flows(sorted(outcome.total.tally.index))

        def by_level(sums: Sums) -> Any:
            places = np.searchsorted(levels, sums.tally.index * (1 + 1e-10), side="right") - 1
            return np.bincount(places, sums.tally, len(levels))

        logic = question.net[self._system].logic
        least = least_flow(logic.targets[0]) if isinstance(logic, FlowLogic) else 0
        return levels, outcome.shares(np.less(levels, least), by_level)

    def availability(
        self, question: Question, plant: Plant, target: float, inputs: tuple[Hashable, ...]
    ) -> Probability:
        solver = FlowSolver(random_graph(plant), 0.0, target)
        source = PlainSource(question, [self._system, *inputs], self._system)
        tally = partial(_tally_shortfall, solver, target, inputs)
        outcome = self._run(self._job(source, tally, True, False), True)
        shortfall = outcome.shares(True, counted=False)
        return Probability(
            1 - shortfall.value[0], 1 - shortfall.high[0], 1 - shortfall.low[0], outcome.run
        )

    def most_probable(
        self, question: Question, names: Sequence[Hashable], count: int
    ) -> list[tuple[dict[Hashable, int], Probability]]:
        source = PlainSource(question, names, self._system)
        job = self._job(source, _no_tally, False, False)
        with np.errstate(under="ignore"):
            found = likeliest_cases(source, job.proposal, names, count, generator(job.seed, 2))
        outcome = self._run(job, False)
        sums = np.column_stack(
            [outcome.by_group(lambda each: each.linear[0]), [each.count for each in outcome.groups]]
        )
        mean = outcome.total.linear[0] / outcome.total.count
        error = float(half_width(lambda each: each[0] / each[1], sums)) / mean
        warn(
            "these states are the best that a search of the samples found; a likelier one may exist"
        )
        results = []
        for states, score in found:
            share = math.exp(score - outcome.total.log_unit) / mean
            value, low, high = np.minimum(share / np.array([1, 1 + error, max(1 - error, 1e-9)]), 1)
            results.append((states, Probability(value, low, high, outcome.run)))
        return results

    def _sample(
        self,
        question: Question,
        targets: Sequence[Hashable],
        tally_for: Callable[[Source], Callable[[Batch], Any]],
        *,
        for_importance: bool = False,
    ) -> _Outcome:
        for_failure = self._system in targets

        def job_for(source: Source) -> Job:
            return self._job(source, tally_for(source), for_failure, for_importance)

        job = None
        if self._exact is not None:
            try:
                job = job_for(HybridSource(question, targets, self._system, self._exact))
                job.run(0, job.source.batch_size)  # To be refused now rather than on a worker.
            except TooLargeError:
                job = None
        return self._run(job or job_for(PlainSource(question, targets, self._system)), for_failure)

    def _job(
        self, source: Source, tally: Callable[[Batch], Any], for_failure: bool, for_importance: bool
    ) -> Job:
        seed = self._settings.seed
        can_fail = source.question.observed.get(self._system, 0) == 0
        with np.errstate(under="ignore"):
            proposal = choose_proposal(
                source,
                generator(seed, 0),
                for_failure=for_failure and can_fail,
                for_importance=for_importance,
            )
        return Job(source, proposal, tally, seed)

    def _run(self, job: Job, for_failure: bool) -> _Outcome:
        settings = self._settings
        wanted = settings.relative_error
        limit = settings.samples or (
            MOST_SAMPLES_FOR_ACCURACY if wanted else job.source.default_samples
        )
        outcome = _Outcome(job, [NOTHING] * GROUPS)
        batches = _batches(limit, job.source.batch_size, growing=wanted is not None)
        with (
            progress_bar(settings.progress, " samples", limit) as bar,
            closing(run_batches(job, batches, settings.workers, settings.client)) as results,
        ):
            for index, sums in enumerate(results):
                outcome.groups[index % GROUPS] += sums
                bar.update(sums.count)
                if (
                    wanted
                    and (index + 1) % GROUPS == 0
                    and _relative_error(outcome, for_failure) <= wanted
                ):
                    break
        _check_weights(outcome.total)
        if wanted and (reached := _relative_error(outcome, for_failure)) > wanted:
            warn(
                f"after {limit:,} samples the relative error is {reached:.2g}, not {wanted:g}; "
                "raise samples"
            )
        return outcome

    def _comment_on_failures(self, outcome: _Outcome) -> None:
        total = outcome.total
        if self._system in outcome.job.source.question.observed:
            return
        if total.linear[1] == 0:
            warn(
                f"no failure was seen in {total.count:,} samples; the probability is not known to "
                f"be 0, only to be below {outcome.failure.high:.3g}"
            )
        elif total.effective(1) < _FEW_FAILURES and outcome.is_weighted:
            warn(
                f"the estimate rests on about {total.effective(1):.0f} weighted failures, so its "
                "interval may be too narrow; raise samples"
            )


def _batches(limit: int, largest: int, *, growing: bool) -> Iterator[tuple[int, int]]:
    """Rounds of one batch for each group. Where a run may stop early, they start small."""
    index, done = 0, 0
    while done < limit:
        size = min(largest, max(256, done // (2 * GROUPS))) if growing else largest
        rounds_left = math.ceil((limit - done) / (GROUPS * size))
        count = max((limit - done) // rounds_left, 1)
        for group in range(GROUPS):
            yield index, (count + group) // GROUPS
            index += 1
        done += count


def _relative_error(outcome: _Outcome, for_failure: bool) -> float:
    """The 95% interval's half-width over the estimate: of failure, or else of an even chance."""
    effective, source = outcome.total.effective(), outcome.job.source
    if effective < 100:
        return math.inf
    if not for_failure or source.system in source.question.observed:
        return 1.96 / math.sqrt(effective)
    failure = outcome.failure
    return (failure.high - failure.low) / (2 * failure) if failure else math.inf


def _check_weights(total: Sums) -> None:
    effective = total.effective()
    if effective == 0:
        raise SamplingError(
            f"none of {total.count:,} samples agrees with the evidence, which is impossible or "
            "too rare to sample; check it, or use the exact method"
        )
    message = (
        f"the weights have collapsed: {total.count:,} samples count as {effective:.0f}; raise "
        "samples, give less evidence, or use the exact method"
    )
    if effective < 10:
        raise SamplingError(message)
    if effective < min(200, total.count / 10):
        warn(message)


def _no_tally(batch: Batch) -> Table:
    return np.zeros(0)


def _tally_flows(
    solver: FlowSolver, inputs: tuple[Hashable, ...], batch: Batch
) -> pd.Series[float]:
    cases = np.flatnonzero(batch.weights)
    states = np.array([batch.values[name][cases] for name in inputs]).reshape(
        len(inputs), len(cases)
    )
    flows, places = np.unique(solver.flows(states), return_inverse=True)
    return pd.Series(np.bincount(places, batch.weights[cases]), index=flows)


def _tally_shortfall(
    solver: FlowSolver, target: float, inputs: tuple[Hashable, ...], batch: Batch
) -> Table:
    flows = _tally_flows(solver, inputs, batch)
    return np.array([np.dot(flows, 1 - flows.index.to_numpy() / target)])
