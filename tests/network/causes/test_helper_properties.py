"""Each helper, alone and with the others, against an enumeration of independent events."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from tests.support.oracles import assert_same_table, exact, measures
from tests.support.plants import seeds
from tests.support.stories import HELPERS, Story, random_story


def check(story, rng):
    model, cases = story.model, story.cases()
    visible = [*story.names, *story.supports, *story.hazards, *story.sensors, "system"]
    actual = rng.choices(cases, [weight for _, weight in cases])[0][0]
    evidence = {name: actual[name] for name in rng.sample(visible, rng.randint(0, 2))}
    cases = [
        case for case in cases if all(case[0][name] == state for name, state in evidence.items())
    ]
    weights = np.array([weight for _, weight in cases])
    weights /= weights.sum()
    states = {name: np.array([seen[name] for seen, _ in cases]) for name in visible}

    marginals = exact(model).marginals(evidence)["probability"]
    for name in visible:
        expected = np.bincount(states[name], weights, len(model.states[name]))
        np.testing.assert_allclose(marginals.xs(name), expected, atol=1e-12)

    rows = {}
    for name in story.supports:
        lost, restored = (
            np.array(
                [not story.works(story.with_support_forced(seen, name, state)) for seen, _ in cases]
            )
            for state in (0, 1)
        )
        rows[name] = measures(
            lambda event: weights[event].sum(),
            states["system"] == 0,
            states[name] == 0,
            states[name] == 1,
            lost,
            restored,
        )
    if rows:
        assert_same_table(exact(model).importance(evidence), pd.DataFrame(rows).T)


@pytest.mark.parametrize("helper", HELPERS)
@settings(max_examples=settings().max_examples // 3)
@given(seeds)
def test_alone(helper, rng):
    check(Story(rng, [helper]), rng)


@given(seeds)
def test_combined(rng):
    check(random_story(rng), rng)
