"""Rare failures that have several ways of coming about, where the commonest cuts matter least."""

import itertools
import math
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given

import bnplant as bp
from benchmarks.plants import trains
from bnplant.engines.sampling.families import Choice, Odds
from tests.support.oracles import exact
from tests.support.plants import seeds


def pools(*stages, degraded=None):
    """Each stage is (units, spares, probability), and fails on losing more than its spares."""
    b = bp.PlantBuilder("pools", target=1, node_limit="per_pipe").junction("header")
    for stage, (units, spares, p) in enumerate(stages, 1):
        for unit in range(units):
            name = f"s{stage}_{unit}"
            b.component(name, p, degraded=degraded if stage == 2 else None)
            b.station(name, stage=stage, capacity=1 / (units - spares), component=name)
            b.pipe(*((name, "header") if stage == 1 else ("header", name)), capacity=1)
    return bp.PlantNetwork.from_plant(b.build())


def behind_a_rare_hazard():
    model = pools((100, 5, 1e-5), (4, 3, 1e-4))
    model.add_hazard("fire", {"no": 1 - 1e-7, "yes": 1e-7}, {"stage:2": [0, 0.05]})
    return model


def three_supplies_among_fifty():
    model = pools((100, 8, 1e-6), (6, 5, 1e-6))
    for stage, count, p in ((1, 50, 1e-5), (2, 3, 1e-4)):
        for each in range(count):
            served = [f"s{stage}_{2 * each}", f"s{stage}_{2 * each + 1}"]
            model.add_support(f"supply{stage}_{each}", served, p)
    return model


CASES = {
    "a triple behind a pool": lambda: pools((150, 6, 1e-5), (3, 2, 1e-4)),
    "a strong pair behind a weak pool": lambda: pools((100, 8, 1e-3), (2, 1, 1e-6)),
    "both matter": lambda: pools((100, 6, 1e-3), (3, 2, 3e-4)),
    "eight weak units behind a strong pool": lambda: pools((100, 2, 2e-6), (8, 7, 0.03)),
    "mixed states": lambda: pools((60, 5, 1e-6), (5, 2, 1e-8), degraded={"worn": (0.5, 1e-3)}),
    "many stages": lambda: bp.PlantNetwork.from_plant(trains(4, 12, 2, 1e-4)),
    "a rare hazard": behind_a_rare_hazard,
    "a few of many causes": three_supplies_among_fifty,
}


@pytest.mark.parametrize("case", CASES)
def test_no_way_of_failing_is_missed(case):
    model = CASES[case]()
    truth = exact(model).failure_probability()
    p = bp.PlantInference(model, "sampling", samples=50_000, seed=0).failure_probability()
    assert p.high - p.low < 0.3 * truth
    assert abs(p - truth) < p.high - p.low


def test_the_hidden_group_is_ranked_first():
    model = CASES["a triple behind a pool"]()
    found = bp.PlantInference(model, "sampling", samples=50_000, seed=0).importance()
    truth = exact(model).importance().head(3)
    assert set(found.index[:3]) == set(truth.index)
    assert found.loc[truth.index, "birnbaum"].tolist() == pytest.approx(truth["birnbaum"], rel=0.1)


def test_an_unfinished_search_warns():
    infer = bp.PlantInference(CASES["both matter"](), "sampling", samples=10_000, seed=0)
    with (
        patch("bnplant.engines.sampling.cut_search._MOST_ROUNDS", 1),
        pytest.warns(bp.BnplantWarning, match="more ways of failing than the sampler could search"),
    ):
        infer.failure_probability()


@given(seeds)
def test_a_choice_is_drawn_and_weighed_as_enumeration_says(rng):
    size = rng.randint(2, 5)
    count, weights = rng.randint(1, size), [rng.uniform(0.1, 3) for _ in range(size)]
    choice = Choice(tuple((term, 0) for term in range(size)), count, np.log(weights))
    sets = {
        each: math.prod(weights[term] for term in each)
        for each in itertools.combinations(range(size), count)
    }
    chances = {each: weight / sum(sets.values()) for each, weight in sets.items()}
    drawn = choice.draw(np.random.default_rng(0), 20_000).T
    for each, chance in chances.items():
        assert (drawn == each).all(axis=1).mean() == pytest.approx(chance, abs=0.02)

    cases = np.array(list(itertools.product([False, True], repeat=size)))
    masses = [rng.uniform(0.01, 0.9) for _ in range(size)]
    odds = choice.odds(
        {
            (term, 0): Odds(np.flatnonzero(met), np.full(met.sum(), -math.log(masses[term])))
            for term, met in enumerate(cases.T)
        }
    )
    found = np.zeros(len(cases))
    found[odds.cases] = np.exp(odds.logs)
    assert found == pytest.approx(
        [
            sum(
                chance / math.prod(masses[term] for term in each)
                for each, chance in chances.items()
                if case[list(each)].all()
            )
            for case in cases
        ]
    )
