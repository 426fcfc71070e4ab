"""What the user modelled either counts in the answer, or is named in a warning."""

import math

import pytest

import bnplant as bp
from tests.support.oracles import exact
from tests.support.plants import pool, pool_model, quietly


def warns(message):
    return pytest.warns(bp.BnplantWarning, match=message)


def test_a_models_target_goes_with_its_plant(tmp_path):
    model = bp.PlantNetwork.from_plant(pool(2, 0.01), target=2)
    for subject in (model, model.plant):
        assert set(bp.cut_sets(subject)["members"]) == {("P0",), ("P1",)}
        for make in (bp.FaultTree.from_cut_sets, bp.FaultTree.from_stages):
            assert make(subject).failure_probability() == pytest.approx(0.0199)
        assert bp.change_values(subject).loc["P0", "removal_loss"] == pytest.approx(0.9801)
    bp.write_plant(model.plant, tmp_path / "plant.yaml")
    assert bp.read_plant(tmp_path / "plant.yaml").target == 2


def test_an_edit_of_the_first_plant_keeps_the_models_target():
    plant = pool(2, 0.01)
    model = bp.PlantNetwork.from_plant(plant, target=2)
    assert model.with_plant(plant.with_probability("P0", 0.02)).target == 2
    assert model.with_plant(plant.with_settings(target=1)).target == 1


@pytest.mark.parametrize(
    "add",
    [
        lambda model: model.add_support("power", "stage:1", 0.1),
        lambda model: model.add_hazard("flood", {"no": 0.9, "yes": 0.1}, {"stage:1": [0, 1]}),
        lambda model: model.add_intensity_hazard("quake", 0.3, {"stage:1": (0.5, 0.4)}),
    ],
)
def test_a_station_without_a_component_is_named_when_it_escapes_a_cause(add):
    with quietly():
        plant = pool(1, 0.01).add_station("B", stage=1).add_pipe("B", "out", capacity=1)
        model = bp.PlantNetwork.from_plant(plant)
    with warns("station B has no component"):
        add(model)


def test_a_planned_station_without_a_component_is_named():
    model = pool_model(1, 0.01)
    model.add_hazard("flood", {"no": 0.9, "yes": 0.1}, {"*": [0, 1]})
    with quietly():
        plant = model.plant.add_station("B", stage=1).add_pipe("B", "out", capacity=1)
    with warns(r"\bB\b"):
        model.with_plant(plant)


def test_a_bare_plant_beside_a_model_with_a_hazard():
    model = pool_model(2, 0.01)
    model.add_hazard("flood", {"no": 0.9, "yes": 0.1}, {"*": [0, 1]})
    with warns("not like for like.*flood"):
        bp.compare_layouts({"today": model, "twin": model.plant.duplicate("P0")})
    assert bp.compare_layouts({"today": model, "twin": model.duplicate("P0")}).shape[1] == 2


def test_an_edit_gives_the_warnings_of_a_fresh_build():
    model = pool_model(2, 0.01)
    model.add_common_cause("pumps", "*", beta=0.1)
    with warns("run from 1e-05 to 0.01"):
        model.with_plant(model.plant.with_probability("P0", 1e-5))


def test_a_rate_is_edited_as_a_rate():
    plant = pool(1, failure_rate=1e-3, mission_time=100)
    with warns("with_reliability"):
        plant.with_probability("P0", 0.2)
    edited = plant.with_reliability("P0", failure_rate=2e-3)
    assert edited.components["P0"].failure_probability == pytest.approx(1 - math.exp(-0.2))
    assert bp.failure_over_time(edited, [500]).iloc[0, 0] == pytest.approx(1 - math.exp(-1))
    repaired = plant.with_reliability("P0", mtbf=90, mttr=10).with_reliability("P0", mttr=30)
    assert repaired.components["P0"].failure_probability == pytest.approx(0.25)


def test_a_new_system_cpd_takes_the_rest_of_the_model_along():
    model = pool_model(2, 0.01)
    model.add_throughput()
    edited = model.plant.with_probability("P0", 0.5).with_capacity("P1", 0.5)
    model.add_cpds(bp.SystemCPD(edited, 1))
    assert exact(model).failure_probability() == pytest.approx(0.5)
    assert model.states["throughput"] == [0, 0.5, 1, 1.5]


def test_evidence_over_time_is_no_forecast_and_do_works():
    model = pool_model(2, mtbf=90, mttr=10)
    with warns("no forecast"):
        bp.failure_over_time(model, [9], {"P0": "failed"})
    table = bp.failure_over_time(model, [9], do={"P0": "failed"})
    assert table.iloc[0, 0] == pytest.approx(0.1 * (1 - math.exp(-1)))
