"""A component that can only lose part of its capacity, against one that has no other state."""

import numpy as np
import pytest

import bnplant as bp


def model_with(**strainer):
    builder = bp.PlantBuilder(target=1.2, node_limit="total")
    builder.component("S", **strainer).station("S", stage=1, capacity=1)
    builder.station("A", stage=1, capacity=0.5, failure_probability=0.2)
    builder.station("B", stage=1, capacity=0.5, failure_probability=0.3).station("T", stage=2)
    for name in "SAB":
        builder.pipe(name, "T")
    return bp.PlantNetwork.from_plant(builder.build())


@pytest.mark.parametrize(
    "evidence", [None, {"system": "failed"}, {"A": "failed"}, {"S": "blocked"}]
)
def test_its_worst_mode_is_its_worst_state(evidence):
    model = model_with(modes={"blocked": {"mtbf": 900, "mttr": 100, "fraction": 0.4}})
    twin = model_with(states=[bp.State("blocked", 0.4, 0.1), bp.State("working", 1, 0.9)])
    expected = bp.PlantInference(twin).importance(evidence)
    found = bp.PlantInference(model).importance(evidence)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    sampled = bp.PlantInference(model, "sampling", samples=40_000, seed=1).importance(evidence)
    for column, value in expected.loc["S"].dropna().items():
        low, high = sampled.loc["S", [f"{column}_low", f"{column}_high"]]
        assert low - 1e-9 <= value <= high + 1e-9, column
