"""Causes come before their consequences, in every answer."""

import itertools
import math

import pytest
from hypothesis import given
from scipy import stats

import bnplant as bp
from tests.support.oracles import exact, networkx_flow
from tests.support.plants import pool, pool_model, quietly, random_plant, seeds


@pytest.fixture
def model():
    model = pool_model(2, 0.01)
    model.add_support("power", "*", 0.002)
    model.add_support("air", "P0", 0.005, depends_on="power")
    model.add_common_cause("pumps", "*", beta=0.1)
    return model


@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_with_the_power_dead_the_power_is_fixed_first(method):
    model = pool_model(1, 0.01)
    model.add_support("power", "P0", 0.01)
    gains = bp.PlantInference(model, method, seed=0).importance({"power": "failed"})["repair_gain"]
    assert gains["P0"] == 0
    assert gains["power"] == pytest.approx(0.99, abs=1e-12 if method == "exact" else 0.003)


def test_cut_sets_hold_root_causes(model):
    found = bp.cut_sets(model)
    assert dict(zip(map(frozenset, found["members"]), found["probability"], strict=True)) == {
        frozenset({"power"}): pytest.approx(0.002),
        frozenset({"pumps"}): pytest.approx(0.001),
        frozenset({"P0", "P1"}): pytest.approx(0.009**2),
        frozenset({"air", "P1"}): pytest.approx(0.005 * 0.009),
    }
    tree = bp.FaultTree.from_cut_sets(model)
    assert tree.events.keys() == {"P0", "P1", "power", "air", "pumps"}
    assert tree.failure_probability() == pytest.approx(exact(model).failure_probability())


def test_damage_by_chance_is_a_member_beside_its_hazard():
    model = pool_model(2, 0.01)
    model.add_hazard("flood", {"no": 0.9, "yes": 0.1}, {"P0": [0, 1], "P1": [0, 0.5]})
    found = bp.cut_sets(model)
    assert list(map(set, found["members"])) == [
        {"flood", "P1 by flood"},
        {"flood", "P1"},
        {"P0", "P1"},
    ]
    assert found["probability"].tolist() == pytest.approx([0.05, 0.001, 0.0001])


@given(seeds)
def test_cut_sets_and_fussell_vesely_against_enumeration(rng):
    with quietly():
        plant = random_plant(rng, 4, multi_state=False)
        model, names = bp.PlantNetwork.from_plant(plant), list(plant.components)
        chances = {name: each.failure_probability for name, each in plant.components.items()}
        takes_down = {name: {name} for name in names}
        for support in ("air", "power"):
            takes_down[support] = set(rng.sample(names, rng.randint(1, 2)))
            chances[support] = rng.uniform(0.01, 0.3)
            model.add_support(support, list(takes_down[support]), chances[support])
        found, shares = bp.cut_sets(model), bp.fussell_vesely(model)

    def fails(causes):
        down = {name for cause in causes for name in takes_down[cause]}
        states = {name: int(name not in down) for name in names}
        return networkx_flow(plant, states) < plant.target * (1 - 1e-9)

    def chance(cases):
        return sum(
            math.prod(p if name in case else 1 - p for name, p in chances.items()) for case in cases
        )

    subsets = (itertools.combinations(chances, size) for size in range(len(chances) + 1))
    failing = [each for each in map(frozenset, itertools.chain(*subsets)) if fails(each)]
    minimal = {each for each in failing if not any(other < each for other in failing)}
    assert set(map(frozenset, found["members"])) == minimal
    assert set(shares.index) == {name for each in minimal for name in each}
    for name, row in shares.iterrows():
        cases = [case for case in failing if any(name in s and s <= case for s in minimal)]
        assert row["fussell_vesely"] == pytest.approx(chance(cases) / chance(failing))


def test_fussell_vesely_from_too_few_sets_says_so(model):
    whole = bp.fussell_vesely(model)
    with pytest.warns(bp.BnplantWarning, match="3 cut sets account for only 98.6%"):
        part = bp.fussell_vesely(model, max_count=3)
    assert part.loc["P1", "fussell_vesely"] < whole.loc["P1", "fussell_vesely"]
    assert whole.attrs["covered"] == pytest.approx(1)


def test_an_explanation_leads_with_the_cause(model):
    best = exact(model).explanations({"system": "failed"}, k=1)[0]
    assert str(best) == "power=failed (takes down P0, P1, air)"
    assert next(iter(best.states)) == "power"
    assert best.states["P0"] == "failed"


def test_a_comparison_shows_the_tree_as_drawn(model):
    result = bp.compare(model, bp.FaultTree.from_cut_sets(pool(2, 0.01)))
    assert result.tree_as_drawn == pytest.approx(1e-4)
    assert result.tree_fails == pytest.approx(result.plant_fails)
    assert set(result.causes_left_out) == {"power", "air", "pumps"}
    assert "as drawn" in repr(result)
    whole = bp.compare(model, bp.FaultTree.from_cut_sets(model))
    assert whole.tree_as_drawn == pytest.approx(whole.plant_fails)
    assert whole.tree_fails == pytest.approx(whole.plant_fails)
    assert whole.causes_left_out == ()


def test_the_report_lists_root_causes(model, tmp_path):
    bp.write_report(model, tmp_path / "report.html")
    ways = (tmp_path / "report.html").read_text("utf-8").partition("ways to miss")[2]
    assert -1 < ways.find("power") < ways.find("pumps") < ways.find("P0")


def test_an_intensity_shares_in_its_damage_and_its_tree_agrees_with_the_model():
    model = pool_model(2, 1e-4)
    model.add_intensity_hazard("quake", stats.lognorm(s=0.5, scale=0.2), {"*": (0.6, 0.4)})
    failure = exact(model).failure_probability()
    assert bp.fussell_vesely(model).loc["quake", "fussell_vesely"] == pytest.approx(1, abs=1e-5)
    result = bp.compare(model, bp.FaultTree.from_cut_sets(model), k=0)
    assert (result.only_plant_fails, result.only_tree_fails) == (0, 0)
    assert result.tree_as_drawn == pytest.approx(failure)
