import math
import pickle

import networkx as nx
import pytest
from hypothesis import given

import bnplant as bp
from tests.support.plants import quietly, random_plant, seeds


def two_stages(**options):
    builder = bp.PlantBuilder(**options)
    builder.station("well", stage=1, capacity=2, failure_probability=0.1)
    builder.station("tank", stage=2)
    return builder.pipe("well", "tank", capacity=1)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (
            lambda b: b.pipe("wel", "tank", capacity=1),
            "pipe 'wel-tank': unknown node 'wel'; choose from well, tank",
        ),
        (lambda b: b.junction("j", component="pump"), "junction 'j': unknown component 'pump'"),
        (lambda b: b.junction("tank"), "junction 'tank': the id is repeated"),
        (lambda b: b.component("well", 0.2), "component 'well': the id is repeated"),
        (lambda b: b.junction(7), "must be one line of text"),
        (lambda b: b.station("ship", stage=4), "stage 3 has no station"),
        (lambda b: b.station("ship", stage=1.5), "station 'ship': stage must be a whole number"),
        (
            lambda b: b.junction("j", capacity=-1),
            "junction 'j': capacity must be zero or a positive",
        ),
        (
            lambda b: b.pipe("well", "tank", capacity=math.nan, name="p"),
            "pipe 'p': capacity .* not nan",
        ),
        (lambda b: b.pipe("well", "tank", capacity="3", name="p"), "pipe 'p': capacity .* not '3'"),
        (lambda b: b.pipe("well", "tank", capacity=1, stages=2), "cannot carry stage 2"),
        (lambda b: b.pipe("well", "tank", capacity=1, stages=[1, 1]), "listed twice"),
        (lambda b: b.pipe("tank", "tank", capacity=1), "both ends are 'tank'"),
        (
            lambda b: b.component("c", 1.2),
            "component 'c': failure_probability must be a number from 0 to 1",
        ),
        (lambda b: b.component("c"), "component 'c' has no reliability data"),
        (lambda b: b.component("c", 0.1, mtbf=5, mttr=1), "more than one kind"),
        (
            lambda b: b.component("c", failure_rate=1),
            "needs both a failure_rate and a mission_time",
        ),
        (lambda b: b.component("c", 0.6, degraded={"half": (0.5, 0.6)}), "sum to 1.2"),
        (
            lambda b: b.component("c", states=[bp.State("a", 0, 0.5), bp.State("b", 1, 0.4)]),
            "'c'.* sum to 0.9",
        ),
        (
            lambda b: b.component("c", states=[bp.State("a", 1, 0.5), bp.State("b", 0, 0.5)]),
            "worst to best",
        ),
        (
            lambda b: b.station("s", stage=1).pipe("s", "tank", capacity=None),
            "nothing limits .* s-tank",
        ),
    ],
)
def test_bad_input_names_the_element(slip, message):
    with pytest.raises(bp.InputError, match=message):
        slip(two_stages()).build()


@pytest.mark.parametrize("target", [0, -1, math.nan, math.inf, "1", True])
def test_the_target_must_be_positive(target):
    with pytest.raises(bp.InputError, match="target must be a positive number"):
        two_stages(target=target).build()


def test_every_fault_is_listed():
    with pytest.raises(bp.InputError) as caught:
        two_stages().junction("j", capacity=-1).pipe("j", "nowhere", capacity=1).build()
    assert len(caught.value.problems) == 2


def test_near_names_are_offered_when_there_are_many(gas):
    with pytest.raises(bp.InputError, match="nearest names are x46"):
        gas.max_flow({"X46": "failed"})
    with pytest.raises(
        bp.InputError, match="x46: unknown state 'broken'; choose from failed, working"
    ):
        gas.max_flow({"x46": "broken"})


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda b: b.pipe("tank", "well", capacity=1), "pipe tank-well can never carry flow"),
        (lambda b: b.pipe("well", "tank", capacity=0, name="shut"), "pipe shut can never"),
        (lambda b: b.station("spare", stage=2), "station spare can never carry flow"),
        (lambda b: b.component("spare", 0.1), "component spare governs no node or pipe"),
    ],
)
def test_useless_parts_draw_a_warning(slip, message):
    with pytest.warns(bp.BnplantWarning, match=message):
        slip(two_stages()).build()


def test_only_a_one_way_dead_end_draws_a_warning():
    builder = two_stages().junction("a").junction("b")
    builder.pipe("well", "a", capacity=1).pipe("a", "tank", capacity=1)
    assert "a-b" in builder.pipe("a", "b", capacity=1, two_way=True).build().pipes
    with pytest.warns(bp.BnplantWarning, match="pipe a-c can never"):
        builder.junction("c").pipe("a", "c", capacity=1).build()


def test_the_node_limit_must_be_chosen_only_where_it_matters():
    def plant(**options):
        return two_stages(**options).pipe("well", "tank", capacity=2).build()

    with pytest.warns(bp.BnplantWarning, match="node well can pass more than its capacity"):
        assert plant().max_flow().value == 3
    assert plant(node_limit="per_pipe").max_flow().value == 3
    assert plant(node_limit="total").max_flow().value == 2
    assert two_stages().pipe("well", "tank", capacity=1).build().max_flow().value == 2


def test_a_two_way_pipe_fills_and_empties_a_tank():
    builder = bp.PlantBuilder().junction("tee")
    for stage, name in enumerate(["ship", "tank", "grid"], 1):
        builder.station(name, stage=stage, capacity=5)
    builder.pipe("ship", "tee", capacity=3).pipe("tee", "grid", capacity=3)
    flow = builder.pipe("tee", "tank", capacity=2, two_way=True).build().max_flow()
    assert (flow.flows["tee-tank", 1], flow.flows["tee-tank", 2]) == (2, -2)


def test_reliability_data_become_probabilities():
    builder = two_stages().component("a", failure_rate=1e-4, mission_time=1000)
    with quietly():
        components = builder.component("b", mtbf=990, mttr=10).build().components
    assert components["a"].failure_probability == pytest.approx(1 - math.exp(-0.1))
    assert components["b"].failure_probability == pytest.approx(0.01)


def test_a_plant_is_immutable_and_pickles(gas):
    with pytest.raises(AttributeError, match="immutable"):
        gas.target = 2
    with pytest.raises(TypeError):
        gas.nodes["n1"] = None
    assert {gas: 1}[pickle.loads(pickle.dumps(gas))] == 1


def test_select(gas):
    assert gas.select("x8?") == tuple(f"x{i}" for i in range(80, 88))
    assert gas.select(stage="vaporisation") == ("x28", "x29")
    assert gas.select(stage=3, kind="pipe") == ("x84", "x85", "x86", "x87")
    with pytest.raises(bp.InputError, match="no component matches kind 'junction'"):
        gas.select(kind="junction")


def test_describe(gas):
    assert gas.describe("x34") == "pipe n4 ↔ n5"
    assert gas.describe("x30") == "station n57 (supply)"


@given(seeds)
def test_networkx_round_trip(rng):
    plant = random_plant(rng)
    with quietly():
        assert bp.Plant.from_networkx(plant.to_networkx()) == plant


def test_an_undirected_graph_has_two_way_pipes():
    graph = nx.Graph(target=1)
    graph.add_node("b", stage=2)
    graph.add_node("a", stage=1)
    graph.add_edge("b", "a", capacity=4, failure_probability=0.1)
    assert bp.Plant.from_networkx(graph).max_flow().flows == {("b-a", 1): -4}
    graph.add_edge("a", "c")
    with pytest.raises(bp.InputError, match="edge 'a' to 'c' has no 'capacity'"):
        bp.Plant.from_networkx(graph)
