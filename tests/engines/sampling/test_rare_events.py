"""Rare failures that have several ways of coming about, where the commonest cuts matter least."""

import math
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bnplant as bp
from benchmarks.plants import pools, trains
from tests.support.engines import assert_table
from tests.support.oracles import exact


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
    assert p.bounds[0] <= truth <= p.bounds[1]


def test_the_hidden_group_is_ranked_first():
    model = CASES["a triple behind a pool"]()
    found = bp.PlantInference(model, "sampling", seed=0).importance()
    truth = exact(model).importance()
    assert set(found.index[:3]) == set(truth.index[:3])
    assert_table(truth, found)


def wells_behind_a_good_unit(quantile):
    """No few of these 230 wells fail the plant, so a search for small cuts finds only the unit."""
    rates = np.random.default_rng(0).integers(500, 1500, 230)
    totals = np.ones(1)
    for rate in rates:
        totals = (np.append(totals, np.zeros(rate)) + np.append(np.zeros(rate), totals)) / 2
    target = int(totals.cumsum().searchsorted(quantile))
    builder = bp.PlantBuilder(target=target, node_limit="total")
    builder.station("unit", stage=2, failure_probability=1e-7)
    for number, rate in enumerate(rates.tolist()):
        builder.station(f"w{number}", stage=1, capacity=rate, failure_probability=0.5)
        builder.pipe(f"w{number}", "unit", capacity=None)
    return bp.PlantNetwork.from_plant(builder.build()), 1e-7 + (1 - 1e-7) * totals[:target].sum()


@pytest.mark.parametrize("method", ["auto", "sampling"])
def test_a_failure_of_a_hundred_wells_at_once_is_not_missed(method):
    model, truth = wells_behind_a_good_unit(2e-5)
    assert truth == pytest.approx(2.01e-5, rel=1e-3)
    p = bp.PlantInference(model, method, relative_error=0.1, seed=0).failure_probability()
    assert p.low <= truth * (1 + 1e-12)
    assert truth * (1 - 1e-12) <= p.high < 1.3 * truth


def test_the_upper_end_shows_what_the_samples_cannot_reach():
    model, truth = wells_behind_a_good_unit(1e-6)
    with (
        patch("bnplant.inference.engine_choice.pooled", return_value=None),
        pytest.warns(bp.BnplantWarning, match="no failure was seen|only known to lie"),
    ):
        p = bp.PlantInference(model, "sampling", samples=2000, seed=0).failure_probability()
    assert p.value < truth / 5
    assert truth < p.high < 0.01


def test_a_hazard_that_is_never_drawn_still_counts_in_importance():
    model = pools((1, 0, 0.02), (2, 1, 1e-8))
    model.add_hazard("fire", {"no": 1 - 3e-7, "yes": 3e-7}, {"stage:2": [0, 1]})
    row = bp.PlantInference(model, "sampling", seed=0).importance().loc["s2_1"]
    for column, truth in (("birnbaum", 0.948), ("raw", 48.4)):
        assert row[f"{column}_low"] < truth < row[f"{column}_high"]
        assert row[column] == pytest.approx(truth, rel=0.01)


def both_damaged(median, log_std):
    """Two units at the intensity 0.2, with residuals of 0.5 that are 0.99 correlated."""
    common = np.linspace(0, 16, 200_001)
    scores = (math.log(0.2 / median) + 0.5 * 0.99**0.5 * common) / math.hypot(log_std, 0.05)
    return np.trapezoid(stats.norm.pdf(common) * stats.norm.cdf(scores) ** 2, common)


@pytest.mark.parametrize("method", ["auto", "sampling"])
@pytest.mark.parametrize("curve", [(8, 0.05), (3, 0.01), (20, 0.1)])
def test_steep_curves_far_out_in_correlated_residuals(method, curve):
    model, names = pools((2, 1, 0), (1, 0, 0)), ["s1_0", "s1_1"]
    matrix = pd.DataFrame([[1, 0.99], [0.99, 1]], names, names)
    model.add_intensity_hazard(
        "h", 0.2, {"stage:1": curve}, component_sigma=0.5, correlation=matrix
    )
    samples = 40_000 if method == "auto" else 400_000
    with pytest.warns(bp.BnplantWarning) as caught:
        p = bp.PlantInference(model, method, samples=samples, seed=0).failure_probability()
    messages = " ".join(str(each.message) for each in caught)
    assert "a way of failing that it never met" in messages
    assert ("only checked for probabilities down to 1e-12" in messages) == (p < 1e-12)
    assert abs(p - both_damaged(*curve)) < p.high - p.low < 0.25 * p
