"""Choosing a proposal from pilot runs, where failure or the evidence is rare.

The model is flattened until the event is common. The cases found are shrunk to minimal cuts, a
search of the plant adds whole families of them, and a few rounds fit the mixture to these.
Any proposal is unbiased; a good one has a small variance.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import LINEAR, Table
from bnplant.engines.conditionals import Values
from bnplant.engines.sampling.cut_search import Found
from bnplant.engines.sampling.families import Cut, log_masses, shares_of
from bnplant.engines.sampling.focus import NO_FOCUS, focuses_on
from bnplant.engines.sampling.forcing import find_families, forcing
from bnplant.engines.sampling.proposal import CUT, FOCUSED, SHARED, Proposal
from bnplant.engines.sampling.shifts import shifts_towards
from bnplant.engines.sampling.sources import Batch, Source

Event = Callable[[Batch], Any]
Explored = tuple[Proposal, Batch, list[Cut]]

_COMMON_ENOUGH = 0.01
_LEAST_GAIN = 3
_SEARCH_UNTIL = 0.05
_POWERS = [*(0.8**rung for rung in range(1, 21)), 0.0]
_MOST_SHRUNK = 512
_MOST_CUTS = 1000
# Rows treat the shared variables and columns the own ones: as they are, flattened, tilted, focused,
# cut. A strong hazard fails the plant by itself, so it is mostly paired with untouched components.
_ONLY_FLATTENED = np.array([[0, 0], [0, 1.0]])
_WITH_SHARED = np.array(
    [
        [0.1, 0.05, 0.02, 0.07, 0.15],
        [0.15, 0.03, 0, 0.02, 0.05],
        [0.15, 0.02, 0.08, 0.05, 0.15],
        [0.1, 0.01, 0.02, 0.02, 0.07],
    ]
)
_WITHOUT_SHARED = np.array([[0.1, 0.12, 0.13, 0.2, 0.45]])
# With this few causes, flattening them all reaches every set of them.
_FEW_CAUSES = 3


def effective_count(weights: Table) -> float:
    """Kish's effective sample size."""
    top = weights.max(initial=0)
    return float((weights / top).sum() ** 2 / ((weights / top) ** 2).sum()) if top else 0.0


def choose_proposal(
    source: Source, rng: Generator, *, for_failure: bool, for_importance: bool
) -> Proposal | None:
    """A proposal, or None where cases are best drawn as they come."""
    events: list[Event] = [_agrees, _fails] if for_failure else [_agrees]
    plain = source.batch(rng, source.pilot_size, None)
    # Averaged cases all look alike until a rare cause turns up, so their pilot proves nothing.
    averaged = source.scout is not source
    rare = [event for event in events if averaged or _quality(plain, event) < _COMMON_ENOUGH]
    found = _explore(source, rng, rare)
    if found is None:
        return None
    _, batch, cuts = found
    proposal, families = _aimed(source, rng, plain, rare, found)
    for _ in range(3):
        proposal = _fit(source, proposal, batch, rare, cuts, families, for_importance)
        batch = source.batch(rng, source.pilot_size, proposal)
    # Drawing from a mixture takes a few times as long, so it has to earn its place.
    before, after = (min(_quality(each, event) for event in rare) for each in (plain, batch))
    return (
        None
        if before and after <= _LEAST_GAIN * before and not (averaged or proposal.shifts)
        else proposal
    )


def _aimed(
    source: Source, rng: Generator, plain: Batch, rare: list[Event], found: Explored
) -> tuple[Proposal, list[Found]]:
    """The proposal with its causes aimed at the plant's cuts, and the families to force."""
    proposal, scout = found[0], source.scout
    averaged = scout is not source
    seen = scout.batch(rng, scout.pilot_size, None) if averaged else plain
    missed = [event for event in rare if _quality(seen, event) < _COMMON_ENOUGH]
    scouted: Explored | None = found
    if averaged:
        scouted = _explore(scout, rng, rare) if missed or proposal.shifts else None
    if proposal.shifts:
        members = [[name for name, _ in cut] for cut in (scouted[2] if scouted else ())]
        proposal = replace(proposal, shifts=shifts_towards(source.question.net, members))
    families = []
    if scouted and missed:
        views = [_chances(scout, each) for each in (seen, scouted[1])]
        families = find_families(scout, rng, _outcomes_needed(scout, scouted[1], missed), views)
    causes = {step.name for step in source.drawer.steps if step.table is not None} - source.own
    if len(causes) > _FEW_CAUSES:
        even = {each.family: 1.0 for each in families}
        focuses = focuses_on(even, scout.drawer.steps, causes, upsets_per_failure=0.5)
        proposal = replace(proposal, focuses=(focuses, NO_FOCUS))
    # Averaged components are not drawn, so none can be forced.
    return proposal, [] if averaged else families


def _explore(source: Source, rng: Generator, events: list[Event]) -> Explored | None:
    """A flattened model that meets the events, a batch from it, and the cuts that it shows."""
    found = [result for event in events if (result := _search(source, rng, event))]
    if not found:
        return None
    flattened, batch = min(found, key=lambda result: result[0].powers)
    return (
        flattened,
        batch,
        _discover_cuts(source, rng, flattened, [each for _, each in found], events),
    )


def _outcomes_needed(source: Source, batch: Batch, events: list[Event]) -> dict[Hashable, int]:
    """For each deterministic node, the outcome that the events mostly need, if they need one."""
    outcomes = {}
    if _agrees in events:
        hits = _agrees(batch)
        for step in source.drawer.steps:
            if step.variable.logic is not None:
                outcomes[step.name] = int(np.bincount(batch.values[step.name], hits).argmax())
    return outcomes | ({source.system: 0} if _fails in events else {})


def shrink(source: Source, values: Values, cases: Any, rng: Generator) -> dict[Hashable, Any]:
    """The chosen cases, with every input restored that leaves the deterministic nodes as they are.

    The least likely failures are tried first, so that likely cuts remain.
    """
    names = list(source.handles)
    steps = {step.name: step for step in source.drawer.steps}
    picked = {name: states[cases] for name, states in values.items()}
    states = np.array([picked[name] for name in names]).reshape(len(names), len(cases))
    best = np.array([steps[name].variable.size - 1 for name in names], states.dtype)
    chances = np.ones(states.shape)
    for row, name in enumerate(names):
        if (table := steps[name].table) is not None:
            chances[row] = table[steps[name].rows(picked), picked[name]]
    degraded = states != best[:, np.newaxis]
    turns = np.argsort(np.where(degraded, chances * rng.uniform(0.5, 1, states.shape), 2), axis=0)
    row_of = {name: row for row, name in enumerate(names)}
    functions = [
        (step, [row_of[name] for name in step.context])
        for step in steps.values()
        if step.variable.logic
    ]
    for turn, rows in enumerate(turns[: degraded.sum(axis=0).max(initial=0)]):
        open_cases = np.flatnonzero(degraded.sum(axis=0) > turn)
        rows = rows[open_cases]
        trial = states[:, open_cases]
        trial[rows, np.arange(len(open_cases))] = best[rows]
        same = np.ones(len(open_cases), bool)
        for step, inputs in functions:
            assert step.variable.logic is not None
            same &= step.variable.logic.evaluate(trial[inputs]) == picked[step.name][open_cases]
        states[rows[same], open_cases[same]] = best[rows[same]]
    return picked | dict(zip(names, states, strict=True))


def _agrees(batch: Batch) -> Any:
    return np.broadcast_to(batch.fit, batch.weights.shape)


def _fails(batch: Batch) -> Any:
    return batch.fit * batch.fails


def _log_target(batch: Batch, event: Event) -> Table:
    """Each case's log weight towards the event. The weights already hold the evidence."""
    return (
        batch.log_weights if event is _agrees else batch.log_weights + LINEAR.log(batch.fails * 1.0)
    )


def _quality(batch: Batch, event: Event) -> float:
    return effective_count(shares_of(_log_target(batch, event))) / len(batch.weights)


def _search(source: Source, rng: Generator, event: Event) -> tuple[Proposal, Batch] | None:
    """The mildest flattening that makes the event common, or else that which meets it most."""
    own, shifts = source.own, shifts_towards(source.question.net, ())
    best, most = None, 0.0
    for power in _POWERS:
        proposal = Proposal(own, _ONLY_FLATTENED, (power, power), shifts=shifts)
        batch = source.batch(rng, max(source.pilot_size // 2, 16), proposal)
        share = float(np.mean(event(batch) * (batch.log_weights > -np.inf)))
        if share > most:
            best, most = (proposal, batch), share
        if share >= _SEARCH_UNTIL:
            break
    return best


def _discover_cuts(
    source: Source, rng: Generator, flattened: Proposal, batches: list[Batch], events: list[Event]
) -> list[Cut]:
    """Shrink more cases for as long as they show cuts that matter beside those known."""
    if not source.handles:
        return []
    chances = _chances(source, batches[0])
    known: dict[Cut, float] = {}
    for _ in range(8):
        new = {
            cut: sum(log_masses(cut, chances))
            for batch in batches
            for event in events
            for cut in _cuts_in(source, batch, event, rng)
            if cut not in known
        }
        known |= new
        gain, total = (np.logaddexp.reduce([-np.inf, *each.values()]) for each in (new, known))
        if gain <= total + np.log(1e-3) or len(known) > 2 * _MOST_CUTS:
            break
        batches = [source.batch(rng, source.pilot_size, flattened)]
    return sorted(known, key=known.__getitem__, reverse=True)[:_MOST_CUTS]


def _cuts_in(source: Source, batch: Batch, event: Event, rng: Generator) -> Iterator[Cut]:
    hits = event(batch)
    cases = np.flatnonzero((hits > 0) & (hits >= hits.max() / 2))[:_MOST_SHRUNK]
    shrunk = shrink(source, batch.values, cases, rng)
    net = source.question.net
    terms: list[list[tuple[Hashable, int]]] = [[] for _ in cases]
    for name, handle in source.handles.items():
        if net[handle].logic is None:
            for case in np.flatnonzero(shrunk[name] < net[name].size - 1):
                terms[case].append((handle, int(shrunk[name][case])))
    return (tuple(cut) for cut in terms if cut)


def _chances(source: Source, batch: Batch, weights: Table | None = None) -> dict[Hashable, Table]:
    """Each variable's distribution under the model, averaged over the contexts of these cases."""
    if weights is None:
        weights = np.full(len(batch.weights), 1 / len(batch.weights))
    return {
        step.name: np.bincount(step.rows(batch.values), weights, len(step.table)) @ step.table
        if step.context
        else step.table[0]
        for step in source.drawer.steps
        if step.table is not None
    }


def _softened(log_weights: Table) -> Table:
    """Weights evened out until enough cases count, since a fit to a few would lock on to them."""
    wanted = min(200, np.isfinite(log_weights).sum() / 4)
    while effective_count(weights := shares_of(log_weights)) < wanted:
        log_weights = log_weights * 0.6
    return weights


def _fit(
    source: Source,
    previous: Proposal,
    batch: Batch,
    events: list[Event],
    cuts: list[Cut],
    families: list[Found],
    for_importance: bool,
) -> Proposal:
    weights = np.sum([_softened(_log_target(batch, event)) for event in events], axis=0)
    if not np.any(weights):
        return previous
    weights = weights / np.sum(weights)
    chances = _chances(source, batch, weights)
    tilts = {}
    for name, expected in chances.items():
        seen = np.bincount(batch.values[name], weights, len(expected))
        tilts[name] = 0.1 + 0.9 * np.divide(
            seen, expected, out=np.ones(len(seen)), where=expected > 1e-300
        )
    shared = [each for name, each in chances.items() if name not in previous.own]
    shares = (_WITH_SHARED if shared or previous.shifts else _WITHOUT_SHARED).copy()
    shares[FOCUSED:] *= len(previous.focuses[SHARED].shares) > 0
    shares[:, FOCUSED] *= bool(families)
    shares[:, CUT] *= bool(cuts or families)
    powers = (min(previous.powers[0], _power_for(shared, 0.7)), previous.powers[1])
    shifts = {
        key: each.fitted(batch.values[key], weights) if key in batch.values else each
        for key, each in previous.shifts.items()
    }
    proposal = replace(
        previous, shares=shares / shares.sum(), powers=powers, tilts=tilts, shifts=shifts
    )
    if not cuts and not families:
        return proposal

    forced = forcing(cuts, families, chances, for_importance=for_importance)
    focuses = focuses_on(forced.found, source.drawer.steps, previous.own, upsets_per_failure=1)
    own = [chances[name] for name in previous.own if name in chances]
    return replace(
        proposal,
        powers=(powers[0], _power_for(own, forced.mean_order)),
        families=forced.families,
        family_shares=forced.shares,
        focuses=(previous.focuses[SHARED], focuses),
    )


def _power_for(distributions: list[Table], extra: float) -> float:
    """The flattening under which about ``extra`` more variables are out of their usual state."""
    worse = np.sort([np.sort(each)[:-1].sum() for each in distributions])
    worse = worse[(worse > 0) & (worse < 0.5)]
    if not len(worse):
        return 1.0
    for power in np.linspace(1, 0.01, 100).tolist():
        if (worse**power / (worse**power + (1 - worse) ** power)).sum() >= worse.sum() + extra:
            break
    return power
