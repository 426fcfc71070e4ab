"""The most probable complete states, where no exact engine can rank them.

A beam lists the likeliest states outright, which mostly proves the ranking. Where it does not,
sampled cases are tried too, each also with every failure undone that does not matter.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import LINEAR, Table
from bnplant.engines.beam_search import likeliest_states, summed_out
from bnplant.engines.sampling.design_choice import Designer
from bnplant.engines.sampling.drawing import States
from bnplant.engines.sampling.max_flow_source import PlainSource
from bnplant.errors import UnsupportedError, listing, warn

_ROUNDS = 8
_SHRUNK_PER_ROUND = 512


def likeliest_cases(
    source: PlainSource, designer: Designer, names: Sequence[Hashable], count: int, rng: Generator
) -> list[tuple[dict[Hashable, int], float]]:
    """Distinct states of ``names``, best first, each with its log probability times its weight."""
    if summed := summed_out(source.question, source.conditionals, names):
        raise UnsupportedError(
            f"the sampler cannot sum out {listing(summed)} when it ranks states; add that to the "
            "variables, ask about fewer of them, or use the exact method"
        )
    listed = likeliest_states(source.question, source.conditionals, names, count)
    if listed and listed.is_proven:
        if not listed.states:
            raise source.question.impossible()
        return listed.states
    found = {tuple(states.values()): score for states, score in (listed.states if listed else ())}
    design, rows = designer.design(source, rng), [source.drawer.row[name] for name in names]
    for _ in range(_ROUNDS):
        batch = source.weighed(design.draw(source.drawer, rng, source.pilot_size))
        drawn = batch.states[:, batch.weights > 0]
        for states in (drawn, _shrunk(source, drawn[:, :_SHRUNK_PER_ROUND].copy(), rng)):
            states = np.unique(states, axis=1)
            scores = _scores(source, states)
            for case in np.argsort(-scores, kind="stable")[:count]:
                if scores[case] > -np.inf:
                    found[tuple(states[rows, case].tolist())] = float(scores[case])
    warn("these states are the best that a search found; a likelier one may exist")
    best = sorted(found, key=found.__getitem__, reverse=True)[:count]
    return [(dict(zip(names, states, strict=True)), found[states]) for states in best]


def _scores(source: PlainSource, states: States) -> Table:
    values, scores = source.drawer.values(states), np.zeros(states.shape[1])
    for step in source.drawer.steps:
        if step.table is not None:
            scores += LINEAR.log(step.table[step.rows(values), values[step.name]])
    return sum((factor.at(values) for factor in source.conditionals.weights), scores)


def _shrunk(source: PlainSource, states: States, rng: Generator) -> States:
    """With every input restored that leaves the functions as they are, the least likely first."""
    drawer, functions = source.drawer, source.conditionals.functions
    values, best = drawer.values(states), drawer.blank(1)
    turns = np.full(states.shape, 2.0)
    for name in {name for function in functions for name in function.context}:
        row = drawer.row[name]
        if (table := drawer.steps[row].table) is not None:
            chances = table[drawer.steps[row].rows(values), values[name]]
            turns[row] = np.where(
                states[row] < best[row], chances * rng.uniform(0.5, 1, len(chances)), 2
            )
    degraded = (turns < 2).sum(axis=0)
    for turn, rows in enumerate(np.argsort(turns, axis=0)[: degraded.max(initial=0)]):
        cases = np.flatnonzero(degraded > turn)
        trial = states[:, cases]
        trial[rows[cases], np.arange(len(cases))] = best[rows[cases], 0]
        same = np.ones(len(cases), bool)
        for step in functions:
            assert step.variable.logic is not None
            outcomes = step.variable.logic.evaluate(drawer.inputs(trial, step.name))
            same &= outcomes == values[step.name][cases]
        states[:, cases[same]] = trial[:, same]
    return states
