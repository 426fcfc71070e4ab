"""Planning where no diagram can be had."""

from unittest.mock import patch

import pytest

import bnplant as bp
from benchmarks.plants import field, town
from tests.support.engines import assert_table, no_diagram
from tests.support.oracles import exact


@pytest.mark.filterwarnings("ignore:.*can never carry flow", "ignore:.*always fails")
def test_a_field_is_planned_exactly():
    model = bp.PlantNetwork.from_plant(field(24))
    now, values = exact(model).failure_probability(), bp.change_values(model)
    assert values.attrs == {"method": "exact", "engine": "convolution"}
    for name in ("W3", "FL2", "V-201A"):
        assert values.loc[name].tolist() == pytest.approx(
            [
                now - exact(model.duplicate(name)).failure_probability(),
                exact(model.remove(name)).failure_probability() - now,
            ]
        )
    plan = bp.plan_layout(model, add=2)
    assert plan.failure_probability.method == "exact"
    assert plan.failure_probability == pytest.approx(exact(plan.model).failure_probability())


def test_a_mesh_is_planned_with_intervals():
    model = bp.PlantNetwork.from_plant(town(3, 0.01))
    truth, best = bp.change_values(model), bp.plan_layout(model, add=1)
    with (
        no_diagram(),
        patch("bnplant.engines.sampling.engine.DEFAULT_SAMPLES", 50_000),
    ):
        values, plan = bp.change_values(model), bp.plan_layout(model, add=1)
    assert values.attrs["method"] == "sampling"
    assert_table(truth, values)
    assert (plan.search, plan.failure_probability.method) == ("greedy", "sampling")
    assert plan.failure_probability == pytest.approx(best.failure_probability, rel=0.05)
    assert {"low", "high"} <= set(plan.steps)
    assert "(exact" not in repr(plan)
