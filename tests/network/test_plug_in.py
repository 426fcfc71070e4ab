import copy
import pickle

import numpy as np
import pytest
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork

import bnplant as bp
from benchmarks.plants import tank_farm
from tests.support.oracles import exact
from tests.support.pgmpy import VariableElimination

DIDACTIC = 0.391929165739311


@pytest.mark.parametrize("parents", [87, 10_199])
def test_pgmpy_calls_work_with_many_parents(gas, parents):
    model = bp.PlantNetwork.from_plant(
        gas if parents == 87 else tank_farm(106, 32, 1e-4).remove("r1_tank0")
    )
    first, count = next(iter(model)), len(model.plant.components)
    assert isinstance(model, DiscreteBayesianNetwork)
    assert model.check_model()
    for twin in (
        model.copy(),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
        model.do([first]),
    ):
        assert type(twin) is bp.PlantNetwork
        assert twin.check_model()
        assert twin.get_cpds("system") == model.get_cpds("system")
    assert not list(model.do("system").predecessors("system"))
    assert f"{count} components" in str(model.get_cpds("system"))
    assert len(str(model.get_cpds("system"))) < 400
    assert model.simulate(5, seed=0).shape == (5, count + 1)


def test_a_copy_is_independent(gas_model):
    twin = gas_model.copy()
    twin.get_cpds("x1").values[:] = 0.5
    twin.add_support("power", "x2", 0.1)
    assert exact(gas_model).failure_probability() == pytest.approx(0.18385617166683918)


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.get_cpds("system").values,
        lambda m: m.get_cpds("system").to_factor(),
        lambda m: m.get_cpds("system").to_dataframe(),
        lambda m: m.get_cpds("system").marginalize(["x1"]),
        lambda m: m.save("model.bif"),
        lambda m: m.to_junction_tree(),
        lambda m: m.get_state_probability({"x1": "failed"}),
        lambda m: m.get_random_cpds(),
        lambda m: m.get_independencies(),
        lambda m: m.remove_node("x1"),
        lambda m: m.simulate(missing_prob=[]),
        lambda m: VariableElimination(m).query(["system"]),
        lambda m: VariableElimination(m).map_query(
            ["x1"], {"system": "failed"}, show_progress=False
        ),
    ],
)
def test_a_call_that_cannot_work_names_what_does(gas_model, call):
    with pytest.raises(
        bp.UnsupportedError,
        match=r"PlantInference|to_pgmpy|add_cpds|model.remove|TabularCPD|is_dconnected",
    ):
        call(gas_model)
    assert gas_model.check_model()


def test_stock_inference_works_away_from_the_system(quake_model):
    found = VariableElimination(quake_model).query(["quake"], {"x1": "failed"}).values
    np.testing.assert_allclose(found, exact(quake_model).query(["quake"], {"x1": "failed"}).values)


@pytest.mark.parametrize(
    "states", [["failed", "working"], ["working", "failed"], [0, 1], ["down", "up"]]
)
def test_a_system_cpd_in_a_network_that_the_user_already_has(didactic, states):
    network = DiscreteBayesianNetwork()
    nodes = {name: name.upper() for name in didactic.components}
    bad = states.index("failed") if "failed" in states else 0
    for node in nodes.values():
        network.add_edge(node, "plant")
        network.add_cpds(
            TabularCPD(node, 2, np.roll([[0.03], [0.97]], bad, 0), state_names={node: states})
        )
    network.add_cpds(
        bp.SystemCPD(
            didactic,
            variable="plant",
            nodes=nodes,
            state_names=dict.fromkeys(nodes.values(), states),
        )
    )
    assert network.check_model()
    infer = exact(network.copy())
    assert infer.failure_probability() == pytest.approx(DIDACTIC)
    assert (
        infer.failure_probability({"X8": bad})
        == infer.failure_probability({"X8": states[bad]})
        == 1
    )
    assert infer.query(["X8"], {"plant": "failed"}).values[bad] == pytest.approx(0.03 / DIDACTIC)
    assert infer.importance().loc["X8", "birnbaum"] == pytest.approx((1 - DIDACTIC) / 0.97)


def test_states_that_look_reversed_are_refused(didactic):
    with pytest.raises(bp.InputError, match="looks like the reverse"):
        bp.SystemCPD(didactic, state_names={"x1": ["up", "down"]})


def test_one_plant_can_supply_another(didactic):
    model = bp.PlantNetwork.from_plant(didactic)
    builder = (
        bp.PlantBuilder(target=1)
        .station("boiler", stage=1, failure_probability=0.1)
        .station("steam", stage=2)
    )
    utility = builder.pipe("boiler", "steam", capacity=1).build()
    states = ["failed", "working"]
    model.add_edges_from([("boiler", "utility"), ("utility", "x8")])
    model.add_cpds(
        TabularCPD("boiler", 2, [[0.1], [0.9]], state_names={"boiler": states}),
        bp.SystemCPD(utility, variable="utility"),
        TabularCPD(
            "x8", 2, [[1, 0.03], [0, 0.97]], ["utility"], [2], {"x8": states, "utility": states}
        ),
    )
    expected = 1 - 0.9 * (1 - DIDACTIC)
    assert exact(model).failure_probability() == pytest.approx(expected)
    assert exact(model, system="utility").failure_probability(
        {"system": "failed"}
    ) == pytest.approx(0.1 / expected)
    assert bp.PlantInference(model, "sampling", seed=1).failure_probability() == pytest.approx(
        expected, abs=0.002
    )


@pytest.mark.parametrize(
    ("cpd", "message"),
    [
        (
            TabularCPD("x1", 2, [[0.035], [0.97]], state_names={"x1": ["failed", "working"]}),
            "sum to 1",
        ),
        (
            TabularCPD("x1", 2, [[np.nan], [0.97]], state_names={"x1": ["failed", "working"]}),
            "sum to 1",
        ),
        (TabularCPD("x1", 2, [[0.03], [0.97]]), r"'x1' has the states \[0, 1\].*same state_names"),
    ],
)
def test_check_model_is_strict(gas_model, cpd, message):
    gas_model.add_cpds(cpd)
    with pytest.raises(bp.InputError, match=message):
        gas_model.check_model()


def test_simulate_follows_the_model_and_leaves_numpy_alone(quake_model):
    before = np.random.get_state()[1].copy()
    cases = quake_model.simulate(20_000, evidence={"system": "failed"}, seed=3)
    assert (np.random.get_state()[1] == before).all()
    assert (cases["system"] == "failed").all()
    assert (cases["quake"] == "severe").mean() == pytest.approx(0.19056, abs=0.01)
    for _, case in cases.head(10).iterrows():
        assert (
            quake_model.plant.max_flow(case[list(quake_model.plant.components)].to_dict()).value
            < 0.5
        )
    forced = quake_model.simulate(20_000, do={"x29": "failed"}, seed=3)
    assert (forced["system"] == "failed").mean() == pytest.approx(0.16949, abs=0.01)
    assert forced.equals(quake_model.simulate(20_000, do={"x29": "failed"}, seed=3))


def test_simulate_does_not_hang_on_impossible_evidence(gas_model):
    with pytest.raises(bp.SamplingError, match="impossible"):
        gas_model.simulate(evidence={"x30": "failed", "system": "working"})
