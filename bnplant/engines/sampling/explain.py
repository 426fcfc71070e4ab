"""A search of the samples for the most probable complete states."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import LINEAR
from bnplant.engines.sampling.adapt import shrink
from bnplant.engines.sampling.plain import PlainSource
from bnplant.engines.sampling.proposal import Proposal
from bnplant.errors import UnsupportedError, listing

_ROUNDS = 8
_SHRUNK_PER_ROUND = 512


def likeliest_cases(
    source: PlainSource,
    proposal: Proposal | None,
    names: Sequence[Hashable],
    count: int,
    rng: Generator,
) -> list[tuple[dict[Hashable, int], float]]:
    """Distinct states of ``names``, best first, each with its log probability times its weight.

    A drawn case is cluttered with failures that do not matter, so its shrunk form is tried too.
    """
    steps, wanted = source.drawer.steps, set(names)
    fixed = source.question.observed
    if summed := [
        step.name
        for step in steps
        if step.variable.residual
        or (step.table is not None and step.name not in wanted and step.name not in fixed)
    ]:
        raise UnsupportedError(
            f"the sampler cannot sum out {listing(summed)} when it ranks states; add that to the "
            "variables, ask about fewer of them, or use the exact method"
        )
    found: dict[tuple[int, ...], float] = {}
    for _ in range(_ROUNDS):
        batch = source.batch(rng, source.pilot_size, proposal)
        cases = np.flatnonzero(batch.log_weights > -np.inf)
        drawn = {name: states[cases] for name, states in batch.values.items()}
        for values in (drawn, shrink(source, batch.values, cases[:_SHRUNK_PER_ROUND], rng)):
            scores = np.zeros(len(values[names[0]]))
            for step in steps:
                if step.table is not None:
                    scores += LINEAR.log(step.table[step.rows(values), values[step.name]])
            for factor in source.conditionals.weights:
                scores += factor.at(values)
            states = np.array([values[name] for name in names]).T
            for case in np.argsort(-scores, kind="stable")[: _SHRUNK_PER_ROUND + count]:
                if scores[case] > -np.inf:
                    found[tuple(states[case].tolist())] = float(scores[case])
    best = sorted(found, key=found.__getitem__, reverse=True)[:count]
    return [(dict(zip(names, states, strict=True)), found[states]) for states in best]
