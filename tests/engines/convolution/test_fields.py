"""Plants that reduce to one arc, at sizes that enumeration cannot reach."""

import numpy as np
import pytest

import bnplant as bp
from benchmarks.plants import field
from tests.support.engines import assert_probability, held_to
from tests.support.oracles import exact


def field_flows(plant, forced=None):
    """The chance of each whole flow or more, by plain convolution of a ``field``'s own parts."""

    def unit(name):
        chances = np.zeros(int(plant.nodes[name].capacity) + 1)
        chances[0] = (forced or {}).get(name, plant.components[name].failure_probability)
        chances[-1] = 1 - chances[0]
        return chances

    def total(parts):
        result = np.ones(1)
        for part in parts:
            result = np.convolve(result, part)
        return result

    manifolds = []
    for line in (pipe for pipe in plant.pipes.values() if pipe.component):
        wells = total(
            unit(pipe.source) for pipe in plant.pipes.values() if pipe.destination == line.source
        )
        manifolds.append(0.996 * wells + 0.004 * (np.arange(len(wells)) == 0))
    stages = [total(manifolds), *(total(map(unit, plant.select(stage=m))) for m in range(2, 7))]
    length = min(map(len, stages))
    return np.prod([each[::-1].cumsum()[::-1][:length] for each in stages], axis=0)


@pytest.fixture(scope="module")
def wells():
    return field(40)


def test_a_field_is_exact(wells):
    infer, target = bp.PlantInference(bp.PlantNetwork.from_plant(wells)), int(wells.target)
    at_least = field_flows(wells)
    p, table = infer.failure_probability(), infer.importance()
    assert (p.method, p.engine, p.bounds) == ("exact", "convolution", (p, p))
    assert table.attrs == {"method": "exact", "engine": "convolution"}
    assert p == pytest.approx(1 - at_least[target], rel=1e-12)
    assert infer.availability() == pytest.approx(at_least[1 : target + 1].mean(), rel=1e-12)
    down, up = (field_flows(wells, {"W7": chance})[target] for chance in (1, 0))
    assert table.loc["W7", "birnbaum"] == pytest.approx(up - down, rel=1e-11)
    flows = infer.flow_distribution()
    np.testing.assert_allclose(
        flows[::-1].cumsum()[::-1], at_least[flows.index.astype(int)], rtol=1e-11
    )


def test_a_throughput_reading_on_a_field_is_exact(wells):
    model = bp.PlantNetwork.from_plant(wells)
    model.add_throughput(levels=[6000, 7000])
    table = bp.PlantInference(model).importance({"throughput": 6000})
    everyone, without = field_flows(wells), field_flows(wells, {"W7": 1})
    chance = wells.components["W7"].failure_probability
    posterior = chance * (without[6000] - without[7000]) / (everyone[6000] - everyone[7000])
    assert table.attrs["engine"] == "convolution"
    assert table.loc["W7", "p_failed"] == pytest.approx(posterior, rel=1e-10)


def test_a_rare_tail_keeps_its_digits():
    builder = bp.PlantBuilder(target=1, node_limit="total").station(
        "out", stage=2, failure_probability=0.5
    )
    for number in range(30):
        builder.station(f"u{number}", stage=1, capacity=1.01 + number, failure_probability=1e-3)
        builder.pipe(f"u{number}", "out", capacity=None)
    with held_to("convolution", bp.PlantNetwork.from_plant(builder.build())) as infer:
        assert infer.importance().loc["u3", "birnbaum"] == pytest.approx(0.5e-87, rel=1e-10)
        assert infer.failure_probability({"out": "working"}) == pytest.approx(1e-90, rel=1e-10)


@pytest.mark.parametrize("unit", [1 / 3, 0.158987294928 / 24])
def test_a_change_of_unit_keeps_a_field_exact(wells, unit):
    scaled = wells.with_settings(target=wells.target * unit)
    for name, element in {**wells.nodes, **wells.pipes}.items():
        scaled = scaled.with_capacity(name, element.capacity * unit)
    truth = exact(bp.PlantNetwork.from_plant(wells)).failure_probability()
    assert exact(bp.PlantNetwork.from_plant(scaled)).failure_probability() == pytest.approx(
        truth, rel=1e-12
    )


def test_capacities_without_a_common_step_get_proven_bounds():
    model = bp.PlantNetwork.from_plant(field(64, digits=15))
    infer = bp.PlantInference(model, memory_mb=100)
    p = infer.failure_probability()
    assert (p.method, p.engine, p.bounds, p.samples) == (
        "bounds",
        "convolution",
        (p.low, p.high),
        None,
    )
    assert p.low < p < p.high < 1.001 * p.low
    assert "proven" in repr(p)
    sampled = bp.PlantInference(model, "sampling", seed=1).failure_probability()
    assert abs(sampled - p) < sampled.high - sampled.low
    assert infer.availability().method == "bounds"
    with pytest.warns(bp.BnplantWarning, match="in steps of|rounded"):
        flows = infer.flow_distribution()
    assert flows[flows.index < model.target * (1 - 1e-9)].sum() == pytest.approx(p, rel=0.01)
    with pytest.raises(bp.TooLargeError):
        exact(model, memory_mb=100).failure_probability()


def test_a_field_before_a_bridge_is_exact_once_its_wells_are_pooled():
    plant = field(40)
    size = plant.nodes["V-201A"].capacity
    crossed = plant.add_pipe("V-201A", "K-301A", capacity=size, failure_probability=0.05)
    model = bp.PlantNetwork.from_plant(crossed.with_settings(node_limit="total"))
    p = bp.PlantInference(model, memory_mb=50).failure_probability()
    assert (p.method, p.engine) == ("exact", "convolution and diagram")
    assert_probability(p, bp.PlantInference(model, "sampling", seed=1).failure_probability())


def test_a_fields_explanations_are_exact(wells):
    infer = bp.PlantInference(bp.PlantNetwork.from_plant(wells))
    best = infer.explanations(k=3)[0]
    chances = {name: each.failure_probability for name, each in wells.components.items()}
    alone = [name for name in chances if wells.max_flow({name: 0}).value < wells.target]
    name = max(alone, key=chances.get)
    expected = np.prod([q if each == name else 1 - q for each, q in chances.items()])
    assert (best.states, best.probability.method) == ({name: "failed"}, "exact")
    assert best.probability == pytest.approx(expected / infer.failure_probability())
