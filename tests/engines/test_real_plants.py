"""Plants with unequal capacities, at sizes that enumeration cannot reach."""

import json
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given

import bnplant as bp
from benchmarks.plants import field, mesh, town
from bnplant.cli import main
from tests.support.engines import assert_probability, assert_table, held_to
from tests.support.oracles import exact
from tests.support.plants import quietly, random_field, random_mesh, random_plant, seeds

no_diagram = patch("bnplant.engines.logic.with_cuts", side_effect=bp.TooLargeError("too large"))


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


def test_no_answer_depends_on_a_clock():
    model = bp.PlantNetwork.from_plant(town(6))
    with patch.multiple("time", thread_time=None, process_time=None):
        first, second = (
            bp.PlantInference(
                model, seed=1, samples=5000, memory_mb=20, workers=workers
            ).failure_probability()
            for workers in (1, 3)
        )
    assert first.engine == "boxes"
    assert (first, first.low, first.bounds) == (second, second.low, second.bounds)
    assert 0 < first.bounds[0] <= first.low < first.high <= first.bounds[1] < 1.5 * first


def test_a_hopeless_compilation_is_given_up_early():
    from bnplant.engines.diagram.bdd import Workspace

    work, check = [], Workspace.check
    with (
        patch.object(Workspace, "check", lambda space: (check(space), work.append(space.work))),
        pytest.raises(bp.TooLargeError, match="too many steps"),
    ):
        exact(bp.PlantNetwork.from_plant(mesh(10))).failure_probability()
    assert max(work) < 250_000


@pytest.mark.parametrize("hazard", [False, True])
def test_sampled_measures_are_never_negative(wells, hazard):
    model = bp.PlantNetwork.from_plant(wells)
    if hazard:
        model.add_hazard("freeze", {"hard": 0.01, "no": 0.99}, {"W*": [0.001, 0]})
    table = bp.PlantInference(model, "sampling", samples=300, seed=2).importance()
    components = table.loc[list(wells.components)]
    assert (components.drop(columns=table.filter(regex="^r(aw|rw)").columns) >= 0).all(axis=None)
    assert (components.filter(regex="^r(aw|rw)") >= 1).all(axis=None)
    assert_table(exact(model).importance(), table)


@given(seeds)
def test_the_walk_finds_the_diagrams_cut_sets(rng):
    plant = rng.choice([random_plant, random_field, random_mesh])(rng, 8)
    limits = {"max_order": rng.choice([None, 1, 2, 3]), "max_count": rng.choice([2, 1000])}
    with quietly():
        truth = bp.cut_sets(plant, **limits)
        with no_diagram:
            found = bp.cut_sets(plant, **limits)
    assert found["probability"].tolist() == pytest.approx(truth["probability"].tolist())
    assert found.attrs["total"] in (None, truth.attrs["total"])
    if limits["max_count"] == 1000:
        assert found.attrs == {"total": len(truth), "complete": True}
        assert set(found["members"]) == set(truth["members"])


def test_a_large_fields_cut_sets_say_how_complete_they_are():
    plant = field(120)
    singles = bp.cut_sets(plant, max_order=1)
    assert singles.attrs["complete"]
    assert {name for (name,) in singles["members"]} == {
        name for name in plant.components if plant.max_flow({name: 0}).value < plant.target
    }
    with pytest.warns(bp.BnplantWarning, match="stopped unfinished: one of [3-9] or more members"):
        many = bp.cut_sets(plant, max_count=100_000, memory_mb=20)
    assert many.attrs == {"total": None, "complete": False}
    assert ("K-301A", "K-301B") in set(map(tuple, map(sorted, many["members"])))


def test_a_fields_explanations_are_exact(wells):
    infer = bp.PlantInference(bp.PlantNetwork.from_plant(wells))
    best = infer.explanations(k=3)[0]
    chances = {name: each.failure_probability for name, each in wells.components.items()}
    alone = [name for name in chances if wells.max_flow({name: 0}).value < wells.target]
    name = max(alone, key=chances.get)
    expected = np.prod([q if each == name else 1 - q for each, q in chances.items()])
    assert (best.states, best.probability.method) == ({name: "failed"}, "exact")
    assert best.probability == pytest.approx(expected / infer.failure_probability())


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
        no_diagram,
        patch("bnplant.engines.sampling.max_flow_source.PlainSource.default_samples", 50_000),
    ):
        values, plan = bp.change_values(model), bp.plan_layout(model, add=1)
    assert values.attrs["method"] == "sampling"
    assert_table(truth, values)
    assert (plan.search, plan.failure_probability.method) == ("greedy", "sampling")
    assert plan.failure_probability == pytest.approx(best.failure_probability, rel=0.05)
    assert {"low", "high"} <= set(plan.steps)
    assert "(exact" not in repr(plan)


@pytest.mark.parametrize(
    ("folder", "failure", "error", "availability", "its_error"),
    [
        ("plants/field_24", 0.13206549622116784, 1e-14, 0.9751308911771219, 1e-13),
        ("plants/field_120", 0.08149328812340019, 1e-14, 0.9794441739380517, 1e-13),
        ("real/rts79_gen", 0.08457806082601395, 1e-14, 0.9948443235260979, 1e-13),
        ("real/gaslib40", 0.10881016, 1e-8, 0.977195, 3e-4),
        ("real/water_net3", 0.00190634, 3e-8, 0.999662, 1e-5),
    ],
)
def test_published_figures(shared, capsys, folder, failure, error, availability, its_error):
    flags = ["--availability", "--format", "json", "--seed", "1", "--samples", "1e5"]
    assert main(["analyse", str(shared / folder), *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["failure_probability"] == pytest.approx(failure, abs=error)
    assert found["availability"] == pytest.approx(availability, abs=its_error)
    assert not found["warnings"]
