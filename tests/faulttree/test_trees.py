import pickle
import random
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import bnplant as bp
from bnplant import FaultTree, Gate
from tests.support.oracles import Enumeration, assert_same_table, exact, measures, networkx_flow
from tests.support.plants import (
    every_state,
    quietly,
    random_evidence,
    random_network,
    random_plant,
    seeds,
)
from tests.support.trees import occurs, random_tree, truth_table


def expected_importance(tree, events, weights):
    fails = occurs(tree, events)
    rows = {
        name: measures(
            lambda event: weights[event].sum() / weights.sum(),
            fails,
            column,
            ~column,
            *(occurs(tree, events | {name: np.full(len(fails), value)}) for value in (True, False)),
        )
        for name, column in events.items()
    }
    return pd.DataFrame(rows).T


@given(seeds, st.booleans())
def test_probability_and_importance_against_enumeration(rng, by_difference):
    tree = random_tree(rng)
    events, weights = truth_table(tree)
    case = rng.randrange(len(weights))
    columns = events | {tree.top: occurs(tree, events)}
    evidence = {
        name: "failed" if columns[name][case] else "working"
        for name in rng.sample(list(columns), rng.randint(0, 2))
    }
    for name in evidence:
        weights = weights * (columns[name] == columns[name][case])
    assert tree.failure_probability(evidence) == pytest.approx(
        weights[columns[tree.top]].sum() / weights.sum(), abs=1e-12
    )
    with patch(
        "bnplant.engines.diagram.importance_tally._CHEAP_TWIN", 0 if by_difference else 10**6
    ):
        assert_same_table(tree.importance(evidence), expected_importance(tree, events, weights))


def test_what_negation_puts_out_of_reach_is_nan_with_a_warning():
    gates = {"top": Gate("or", ["a", "x"]), "x": Gate("xor", ["b", "c"])}
    tree = FaultTree(gates, {"a": 0.1, "b": 0.2, "c": 0.3})
    with (
        patch("bnplant.engines.diagram.importance_tally.build_twin", return_value=None),
        pytest.warns(bp.BnplantWarning, match="birnbaum_forced is NaN"),
    ):
        table = tree.importance()
    expected = expected_importance(tree, *truth_table(tree))
    expected.loc[["b", "c"], "birnbaum_forced"] = np.nan
    assert_same_table(table, expected)


def test_a_tree_of_one_event():
    tree = pickle.loads(pickle.dumps(FaultTree({}, {"pump": 0.25})))
    assert tree.failure_probability() == 0.25
    assert tree.importance().loc["pump", "rrw"] == np.inf
    assert bp.cut_sets(tree)["members"].tolist() == [("pump",)]


def test_a_deep_tree_does_not_recurse():
    gates = {f"g{i}": Gate("or", [f"g{i + 1}", f"e{i}"]) for i in range(5000)}
    events = dict.fromkeys([*(f"e{i}" for i in range(5000)), "g5000"], 1e-5)
    assert FaultTree(gates, events).failure_probability() == pytest.approx(1 - (1 - 1e-5) ** 5001)


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"top": Gate("or", ["a", "g"]), "g": Gate("and", ["top", "a"])}, "cycle top → g → top"),
        ({"top": Gate("or", ["a", "b"])}, "gate 'top': unknown event 'b'"),
        ({"top": Gate("atleast", ["a"], 2)}, "gate 'top': k is 2"),
        ({"a": Gate("or", ["a"])}, "'a' is defined twice"),
        (
            {"one": Gate("or", ["a"]), "two": Gate("not", "a")},
            "several top events; choose one .* from one, two",
        ),
    ],
)
def test_bad_trees(gates, message):
    with pytest.raises(bp.InputError, match=message):
        FaultTree(gates, {"a": 0.1})


def minimal(failing):
    """Of failing states, as tuples in which higher is better, those that none improves on."""
    return {a for a in failing if not any(b != a and all(map(int.__ge__, b, a)) for b in failing)}


@given(seeds, st.sampled_from([None, 1, 2]))
def test_a_trees_cut_sets_against_enumeration(rng, max_order):
    tree = random_tree(rng)
    events, _ = truth_table(tree)
    failing = {
        tuple(int(not column[row]) for column in events.values())
        for row in np.flatnonzero(occurs(tree, events))
    }
    expected = {
        tuple(name for name, state in zip(events, each, strict=True) if not state)
        for each in minimal(failing)
    }
    found = bp.cut_sets(tree, max_order=max_order)
    assert sorted(found["members"]) == sorted(
        each for each in expected if len(each) <= (max_order or 99)
    )
    assert found.attrs["total"] == len(found)
    assert bp.cut_sets(tree, max_order=max_order, max_count=2)[
        "probability"
    ].tolist() == pytest.approx(sorted(found["probability"])[::-1][:2])


@given(seeds, st.sampled_from([0, 1000]))
def test_a_plants_cut_sets_make_the_tree_that_is_exactly_right(rng, most_listed):
    plant = random_plant(rng, 4)
    failing = {
        tuple(each.values())
        for each in every_state(plant)
        if networkx_flow(plant, each) < plant.target * (1 - 1e-9)
    }
    expected = {
        tuple(
            f"{name}={each.state_names[state]}" if state else name
            for (name, each), state in zip(plant.components.items(), states, strict=True)
            if state < len(each.states) - 1
        )
        for states in minimal(failing)
    }
    assert set(bp.cut_sets(plant, max_count=1000)["members"]) == expected
    with patch("bnplant.faulttree.cut_set_tree._MOST_LISTED", most_listed or 1):
        tree = FaultTree.from_cut_sets(plant)
    result = bp.compare(plant, tree)
    assert (result.only_plant_fails, result.only_tree_fails, tree.left_out) == (0, 0, 0)
    assert tree.failure_probability() == pytest.approx(result.plant_fails, abs=1e-12)


def test_a_truncated_tree_states_what_it_leaves_out(gas):
    with pytest.warns(
        bp.BnplantWarning, match="has 6 cut sets, and leaves out failures of probability 0.0168"
    ):
        tree = FaultTree.from_cut_sets(gas, max_order=1)
    assert tree.left_out == pytest.approx(0.97**6 - (1 - 0.18385617166683918))
    assert FaultTree.from_cut_sets(gas).failure_probability() == pytest.approx(0.18385617166683918)


@given(seeds)
@example(random.Random(2094))  # Its sums of capacities need exact arithmetic.
def test_the_stage_tree_follows_its_definition(rng):
    plant, share = random_plant(rng, 4), rng.choice([0.5, 0.3, 1])
    tree, states = FaultTree.from_stages(plant, pipe_share=share), every_state(plant)
    pipework = {
        each.component
        for each in (*plant.pipes.values(), *plant.nodes.values())
        if each.kind != "station"
    } - {None}

    def left(node, state):
        fraction = (
            plant.components[node.component].states[state[node.component]].fraction
            if node.component
            else 1
        )
        return node.capacity * fraction if fraction else 0

    def fails(state):
        supplies = [
            sum(left(node, state) for node in plant.nodes.values() if node.stage == m)
            for m in range(1, plant.stage_count + 1)
        ]
        return min(supplies) < plant.target * (1 - 1e-9) or (
            bool(pipework) and sum(state[name] == 0 for name in pipework) >= share * len(pipework)
        )

    expected = sum(
        np.prod([plant.components[name].states[i].probability for name, i in state.items()])
        for state in states
        if fails(state)
    )
    assert tree.failure_probability() == pytest.approx(expected, abs=1e-12)
    assert bp.compare(plant, tree, k=0).tree_fails == pytest.approx(expected, abs=1e-12)


def test_the_papers_baseline(didactic, gas):
    """From an independent exact solver."""
    result = bp.compare(didactic, FaultTree.from_stages(didactic))
    assert result.tree_fails == pytest.approx(0.1435382379075532, abs=1e-12)
    assert result.only_plant_fails == pytest.approx(0.2483909278317577, abs=1e-12)
    assert result.only_tree_fails == 0
    assert FaultTree.from_stages(gas).failure_probability() == pytest.approx(
        0.0317452143000001, abs=1e-12
    )


@pytest.mark.parametrize(("pipe", "plant_fails"), [("x17", 0), ("x12", 1)])
def test_the_tree_cannot_tell_figure_1c_from_1d(didactic, pipe, plant_fails):
    state = dict.fromkeys(didactic.components, "working") | {"x5": "failed", pipe: "failed"}
    result = bp.compare(didactic, FaultTree.from_stages(didactic), state)
    assert (result.plant_fails, result.tree_fails) == (plant_fails, 0)


@given(seeds)
def test_a_comparison_under_hazards_and_evidence(rng):
    model = random_network(rng)
    evidence = random_evidence(rng, model, 2)
    if not (truth := Enumeration(model, evidence)).possible:
        evidence, truth = {}, Enumeration(model)
    tree = random_tree(rng, list(model.plant.components))
    by_tree = occurs(tree, {name: truth.states[name] == 0 for name in model.plant.components})
    by_plant = truth.states["system"] == 0
    result = bp.compare(model, tree, evidence)
    found = [result.plant_fails, result.tree_fails, result.only_plant_fails, result.only_tree_fails]
    assert found == pytest.approx(
        [
            truth.chance(each)
            for each in (by_plant, by_tree, by_plant & ~by_tree, by_tree & ~by_plant)
        ],
        abs=1e-12,
    )
    for states, event in (
        (result.missed, by_plant & ~by_tree),
        (result.false_alarms, by_tree & ~by_plant),
    ):
        columns = pd.DataFrame(
            {name: truth.states[name] for name in model.plant.components} | {"p": truth.weights}
        )[event]
        ranked = columns.groupby(list(model.plant.components))["p"].sum().nlargest(5).tolist()
        assert [each.probability for each in states] == pytest.approx(ranked)


def test_events_map_by_name_or_by_a_mapping(quake_model):
    tree = FaultTree(
        {"top": Gate("or", ["export", "x33", "operator", "big"])},
        dict.fromkeys(["export", "x33", "operator", "big"], 0.5),
    )
    with pytest.warns(bp.BnplantWarning, match="event operator matches nothing"):
        result = bp.compare(quake_model, tree, mapping={"export": "x30", "big": "quake=severe"})
    assert result.unmatched == ("operator",)
    assert result.tree_fails == pytest.approx(1 - 0.5 * (0.9 * 0.99**2 + 0.08 * 0.95**2))
    assert np.isnan(result.importance.loc["x46", "tree_rank"])
    with pytest.raises(bp.InputError, match="mapping of 'export': unknown component 'x300'"):
        bp.compare(quake_model, tree, mapping={"export": "x300"})
    with pytest.raises(bp.InputError, match="no event of the tree"):
        bp.compare(quake_model, FaultTree({}, {"other": 0.1}))


def test_a_tree_as_a_second_node(quake_model, gas):
    quake_model.add_fault_tree(FaultTree.from_stages(gas))
    evidence = {"system": "failed", "tree": "working"}
    truth = exact(quake_model).query(["quake"], evidence).values
    with quietly():
        sampled = bp.PlantInference(quake_model, "sampling", samples=100_000, seed=1).query(
            ["quake"], evidence
        )
    assert sampled.values == pytest.approx(truth, abs=0.03)
    assert quake_model.to_pgmpy().check_model()
