"""Known figures, which come from an independent exact solver, and the interface."""

import json
import pickle

import numpy as np
import pytest
from pgmpy.factors.discrete import TabularCPD

import bnplant as bp
from tests.support.oracles import exact
from tests.support.plants import quietly, with_every_probability

STATES = ["failed", "working"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("didactic", 0.391929165739311),
        ("gas_supply", 0.18385617166683918),
        ("pressure", 0.23271376417973236),
        ("pressure_expanded", 0.18336508948013763),
    ],
)
def test_the_papers_plants(name, expected):
    with quietly():
        model = bp.PlantNetwork.from_plant(bp.load_example(name))
    p = bp.PlantInference(model).failure_probability()
    assert p.value == pytest.approx(expected, abs=1e-12)
    assert (p.low, p.high, p.method, float(p)) == (p.value, p.value, "exact", p.value)
    assert pickle.loads(pickle.dumps(p)).high == p.high


def assert_matches(model, case):
    infer = exact(model)
    assert infer.failure_probability() == pytest.approx(case["failure_probability"], abs=1e-12)
    table = infer.importance()
    for column in ("birnbaum", "cpim"):
        assert table.loc[list(case[column]), column].to_dict() == pytest.approx(
            case[column], abs=1e-12
        )


@pytest.mark.parametrize(
    ("key", "folder", "probabilities"),
    [
        ("didactic", None, None),
        ("gas_supply", None, None),
        ("pressure", None, None),
        ("pressure_expanded", None, None),
        ("pressure_expanded", "pressure_expanded", None),
        ("gas_supply_probs_random", "gas_supply", "probs_random.json"),
        ("pressure_probs_multi", "pressure", "probs_multi"),
    ],
)
def test_every_reference_measure(shared, key, folder, probabilities):
    case = json.loads((shared / "expected.json").read_text())[key]
    with quietly():
        plant = (
            bp.read_plant(shared / "network-datasets" / folder, probabilities=probabilities)
            if folder
            else bp.load_example(key)
        )
    assert_matches(bp.PlantNetwork.from_plant(plant, case["target"]), case)


def test_every_reference_measure_under_a_quake(shared, quake_model):
    assert_matches(
        quake_model, json.loads((shared / "expected.json").read_text())["gas_supply_quake"]
    )


def test_a_quake_added_with_pgmpy_calls(gas_model):
    infer = exact(gas_model)
    infer.failure_probability()
    gas_model.add_edges_from(("quake", name) for name in gas_model.plant.components)
    gas_model.add_cpds(TabularCPD("quake", 3, [[0.9], [0.08], [0.02]]))
    table = [[0.01, 0.05, 0.25], [0.99, 0.95, 0.75]]
    for name in gas_model.plant.components:
        gas_model.add_cpds(
            TabularCPD(name, 2, table, ["quake"], [3], {name: STATES, "quake": [0, 1, 2]})
        )
    assert infer.failure_probability() == pytest.approx(0.0975611045478864, abs=1e-12)
    assert infer.failure_probability({"x29": "failed"}) == pytest.approx(
        0.4431223171266896, abs=1e-12
    )
    assert infer.failure_probability(do={"x29": 0}) == pytest.approx(0.16948531444629003, abs=1e-12)
    posterior = infer.query(["quake"], evidence={"system": "failed"}).values
    assert posterior == pytest.approx(
        [0.5608016213129804, 0.24864262496592432, 0.19055575372109537], abs=1e-12
    )


def test_the_flow_distribution(gas_model):
    expected = {
        0: 0.18385613334671572,
        0.25: 3.8320123494000545e-08,
        0.5: 0.27234950070697456,
        0.75: 2.1444993519635472e-07,
        1: 0.5437941131762501,
    }
    assert exact(gas_model).flow_distribution().to_dict() == pytest.approx(expected, rel=1e-9)


def test_rare_failures_keep_their_relative_accuracy(gas):
    infer = exact(bp.PlantNetwork.from_plant(with_every_probability(gas, 1e-12)))
    assert infer.failure_probability() == pytest.approx(6.000000000010011e-12, rel=1e-12, abs=0)
    birnbaum = infer.importance()["birnbaum"]
    # x1 matters only with x2 or its pipe down, and a far tank only with many others down.
    assert birnbaum["x1"] == pytest.approx(2e-12, rel=1e-9, abs=0)
    assert 0 < birnbaum["x27"] < birnbaum["x22"] < 1e-60


def test_the_table_is_ranked_as_the_papers_tiers(gas_model):
    table = exact(gas_model).importance()
    assert list(table.columns) == [
        "p_failed",
        "birnbaum",
        "cpim",
        "criticality",
        "raw",
        "rrw",
        "birnbaum_forced",
        "repair_gain",
    ]
    assert list(table.index[:9]) == ["x30", "x33", "x35", "x46", "x61", "x87", "x29", "x83", "x86"]


def test_an_edit_inside_a_cpd_is_seen(gas_model):
    infer = exact(gas_model)
    before = infer.failure_probability()
    gas_model.get_cpds("x30").values[:] = [0.5, 0.5]
    assert 1 - infer.failure_probability() == pytest.approx((1 - before) / 0.97 * 0.5)


def test_a_new_target_is_seen(gas_model):
    infer = exact(gas_model)
    infer.failure_probability()
    gas_model.add_cpds(bp.SystemCPD(gas_model.plant, target=1))
    assert infer.failure_probability() == pytest.approx(1 - 0.5437941131762501)


def test_a_half_made_edit_is_an_error(gas_model):
    infer = exact(gas_model)
    gas_model.add_edge("x1", "x2")
    with pytest.raises(bp.InputError, match="CPD of 'x2' leaves out its parent x1"):
        infer.failure_probability()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (
            lambda i: i.failure_probability({"x460": 0}),
            "unknown node 'x460'; the nearest names are",
        ),
        (lambda i: i.failure_probability({"x1": "down"}), "choose from failed, working"),
        (lambda i: i.failure_probability({"x1": 2}), "unknown state 2"),
        (lambda i: i.failure_probability({"x1": True}), "unknown state True"),
        (lambda i: i.failure_probability({"x1": 0}, do={"x1": 1}), "both evidence and do"),
        (lambda i: i.query(["x1"], {"x1": 0}), "both variables and evidence"),
        (lambda i: i.query([]), "at least one variable"),
        (
            lambda i: i.importance({"x30": "failed", "system": "working"}),
            "x30=failed, system=working.* is impossible",
        ),
        (lambda i: i.explanations({"x30": "failed", "system": "working"}), "impossible"),
        (lambda i: bp.PlantInference(i.model, method="mcmc"), "choose from auto, exact, sampling"),
        (lambda i: bp.PlantInference(i.model.plant), "expected a pgmpy network"),
    ],
)
def test_bad_questions(gas_model, ask, message):
    with pytest.raises(bp.InputError, match=message):
        ask(exact(gas_model))


def test_a_joint_table_that_cannot_fit_is_refused(gas_model):
    with pytest.raises(bp.TooLargeError):
        bp.PlantInference(gas_model).query(list(gas_model.plant.components))


def test_a_target_out_of_reach_draws_a_warning(gas):
    with pytest.warns(bp.BnplantWarning, match="target 1.5 is above the intact plant's flow of 1"):
        model = bp.PlantNetwork.from_plant(gas, target=1.5)
    assert exact(model).failure_probability() == 1
    assert (exact(model).importance()["birnbaum"] == 0).all()


@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_a_plant_without_components(method):
    builder = bp.PlantBuilder(target=1).station("a", stage=1).station("b", stage=2)
    infer = bp.PlantInference(
        bp.PlantNetwork.from_plant(builder.pipe("a", "b", capacity=2).build()), method, samples=100
    )
    with quietly():
        assert infer.failure_probability() == 0
        assert infer.importance().empty
    assert infer.flow_distribution().to_dict() == {2: 1}


def test_virtual_evidence_as_pgmpy_writes_it(gas_model):
    reading = TabularCPD("x30", 2, [[0.8], [0.2]])
    found = exact(gas_model).query(["x30"], virtual_evidence=[reading]).values
    np.testing.assert_allclose(found, np.array([0.024, 0.194]) / 0.218)


def test_the_likeliest_outages_are_the_single_points_of_failure(gas_model):
    found = exact(gas_model).explanations(k=7)
    assert {str(each) for each in found[:6]} == {f"x{i}=failed" for i in (30, 33, 35, 46, 61, 87)}
    assert found[0].probability == pytest.approx(0.03 * 0.97**86 / 0.18385617166683918)
    assert len(found[6].states) == 2
