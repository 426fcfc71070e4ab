"""Large plants. The figures are from an independent exact solver."""

import pytest

import bnplant as bp
from benchmarks.plants import mesh, tank_farm, tank_farm_with_hazards, trains
from tests.support.oracles import exact


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (tank_farm, 0.04323643959508634),
        (trains, 0.2658891403556234),
        (lambda: trains(6, 8, target=4), 0.0035414041917184516),
        (mesh, 0.020447898312868498),
        (lambda: tank_farm(100, 32, 0.0001), 0.010149047183268017),
    ],
    ids=["tank_farm_997", "trains_889", "trains_167", "mesh_72", "tank_farm_9717"],
)
def test_synthetic_plants(make, expected):
    infer = exact(bp.PlantNetwork.from_plant(make()))
    assert infer.failure_probability() == pytest.approx(expected, rel=1e-9)
    table = infer.importance()
    top = table.index[0]
    difference = infer.failure_probability(do={top: 0}) - infer.failure_probability(do={top: 1})
    assert table.loc[top, "birnbaum"] == pytest.approx(difference, rel=1e-9)


def test_a_wide_mesh_is_refused_with_the_cure():
    with pytest.raises(bp.TooLargeError, match=r"within 50 MB.*raise memory_mb"):
        exact(bp.PlantNetwork.from_plant(mesh(12)), memory_mb=50).failure_probability()


def test_cost_follows_the_causes_that_are_live_at_once():
    model = tank_farm_with_hazards()
    evidence = {node: "clear" for node in model if node.endswith("_sensor")}
    evidence |= {f"r7_tank{place}_sensor": "alarm" for place in range(14)}
    fires = exact(model, memory_mb=100).query(["fire7", "fire8"], evidence, joint=False)
    assert fires["fire7"].values[2] > 0.999
    assert fires["fire8"].values[2] < 1e-9


def test_the_order_takes_groups_into_account():
    """Forty lines side by side, tied in scattered pairs, have no good order but the pairs'."""
    builder = bp.PlantBuilder(target=39).station("out", stage=2)
    for line in range(40):
        builder.station(f"s{line}", stage=1, capacity=1, failure_probability=0.01)
        builder.pipe(f"s{line}", "out", capacity=1)
    model = bp.PlantNetwork.from_plant(builder.build())
    for pair in range(20):
        model.add_support(f"bus{pair}", [f"s{pair}", f"s{39 - pair}"], 0.001)
    works = 0.999**20 * (0.99**40 + 40 * 0.01 * 0.99**39)
    assert exact(model, memory_mb=5).failure_probability() == pytest.approx(1 - works, rel=1e-9)


def test_a_thousand_conflicting_observations_do_not_underflow():
    """Half the readings make one level 1e-1500 times as likely, and the rest undo that."""
    builder = bp.PlantBuilder(target=1).station("out", stage=2)
    for line in range(1000):
        builder.station(f"s{line}", stage=1, capacity=1, failure_probability=0)
        builder.pipe(f"s{line}", "out", capacity=1)
    model = bp.PlantNetwork.from_plant(builder.build())
    model.add_hazard("h", {"low": 0.7, "high": 0.3}, {"*": [0.001, 0.999]})
    model.add_sensor("*", false_alarm=1e-6, miss=1e-6)
    evidence = {f"s{line}_sensor": "alarm" if line < 500 else "clear" for line in range(1000)}
    assert exact(model).query(["h"], evidence).values == pytest.approx([0.7, 0.3], rel=1e-9)
    assert exact(model).importance(evidence).loc["h", "p_failed"] == pytest.approx(0.3, rel=1e-9)
    sampled = bp.PlantInference(model, "sampling", samples=2000, seed=1).query(["h"], evidence)
    assert sampled.low[0] < 0.7 < sampled.high[0]
    assert sampled.effective_samples == pytest.approx(2000)
