import datetime
import pickle

import pytest

import bnplant as bp
from tests.support.plants import pool

MODES = {"trip": {"mtbf": 8000, "mttr": 12}, "fouling": {"mtbf": 5000, "mttr": 72, "fraction": 0.7}}


def two_units(first, second, **settings):
    builder = bp.PlantBuilder(**settings).station("end", stage=2)
    for name, data in (("A", first), ("B", second)):
        builder.station(name, stage=1, capacity=1).pipe(name, "end").component(name, **data)
    return builder.build()


@pytest.mark.parametrize(
    "data",
    [
        {"failure_rate": "250 per 1e6 h", "mttr": "1 day"},
        {"failure_rate": "250 FPMH", "mttr": 24},
        {"failure_rate": "250000 FIT", "mttr": datetime.timedelta(days=1)},
        {"failure_rate": "2.19/yr", "mttr": "24 hrs"},
        {"failure_rate": "2.5e-4 1/h", "mttr": "1440 min"},
        {"failure_rate": 2.5e-4, "mttr": 24},
        {"mtbf": "4000 h", "mttr": "1 d"},
    ],
)
def test_a_rate_and_a_repair_time_in_any_units(data):
    pump = pool(1, **data).components["P0"]
    assert pump.failure_probability == pytest.approx(24 / 4024, rel=1e-14)
    assert pump.mttr == 24


def test_the_plants_unit_of_time_is_the_only_one_named_or_else_hours():
    days = {"mtbf": "99 d", "mttr": "1 day"}
    assert two_units(days, days).time_unit == "days"
    mixed = two_units(days, {"mtbf": "1 a", "mttr": "1 month"})
    assert (mixed.time_unit, mixed.components["A"].mttr) == ("hours", 24)
    stated = two_units(days, {"mtbf": 50, "mttr": "12 h"}, time_unit="weeks")
    assert stated.components["B"].mttr == pytest.approx(1 / 14)
    assert pool(1, mtbf=99, mttr=1).time_unit is None
    with pytest.warns(bp.BnplantWarning, match="times of B name no unit, and are taken in days"):
        two_units(days, {"mtbf": 99, "mttr": 1})
    for plant in (stated, mixed):
        assert pickle.loads(pickle.dumps(plant)).time_unit == plant.time_unit
        assert bp.Plant.from_networkx(plant.to_networkx()) == plant


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"mtbf": "5 years", "mttr": 8}, "mtbf is in 'years', but mttr names no unit"),
        ({"mtbf": "5 fortnights", "mttr": "8 h"}, "the unit 'fortnights' is not understood"),
        ({"mtbf": "8,000 h", "mttr": "8 h"}, "mtbf must be a positive number, not '8,000 h'"),
        ({"failure_rate": "155 h", "mttr": "8 h"}, "the unit 'h' is not understood"),
        ({"failure_rate": 1e-3}, "needs both a failure_rate and a mission_time, or"),
        ({"failure_rate": 1e-3, "mtbf": 5, "mttr": 1}, "more than one kind"),
        ({"modes": MODES, "mttr": 4}, "give all its reliability data in those"),
        ({"modes": {}}, "give modes like"),
        ({"modes": {"trip": {"mtbf": 5, "mtr": 1}}}, "mode 'trip': unknown key 'mtr'"),
        ({"modes": {"trip": {"mtbf": 5}}}, "mode 'trip' needs both mtbf and mttr"),
        ({"modes": {"leak": {"mtbf": 5, "mttr": 1, "fraction": 1}}}, "leaves all the capacity"),
        ({"modes": {"working": {"mtbf": 5, "mttr": 1}}}, "is one of its states"),
        ({"mtbf": 5, "mttr": 1, "type": 3}, "type must be one line of text"),
    ],
)
def test_wrong_data_are_refused(data, message):
    with pytest.raises(bp.InputError, match=message):
        bp.PlantBuilder().component("K", **data)


def test_a_component_keeps_the_least_that_its_active_modes_leave():
    modes = MODES | {"seal": {"failure_probability": "1%"}, "wear": {**MODES["fouling"]}}
    compressor = pool(1, modes=modes).components["P0"]
    running, clean = 8000 / 8012 * 0.99, (5000 / 5072) ** 2
    assert compressor.state_names == ["failed", "fouling or wear", "working"]
    assert [state.probability for state in compressor.states] == pytest.approx(
        [1 - running, running * (1 - clean), running * clean]
    )
    assert [mode.name for mode in compressor.modes] == list(modes)


def test_a_mode_can_be_edited():
    plant = pool(1, modes=MODES, type="compressor")
    changed = plant.with_reliability("P0", mode="fouling", mttr=36)
    assert changed == pool(
        1, modes=MODES | {"fouling": MODES["fouling"] | {"mttr": 36}}, type="compressor"
    )
    with pytest.raises(bp.InputError, match="choose with mode= from trip, fouling"):
        plant.with_reliability("P0", mttr=36)
    with pytest.warns(bp.BnplantWarning, match="fixed probability in place of its modes"):
        assert not plant.with_probability("P0", 0.1).components["P0"].modes


def test_half_a_pair_keeps_the_other_half():
    plant = pool(1, failure_rate="1 per 1000 h", mttr="10 h")
    assert plant.with_reliability("P0", mttr="1 day").components["P0"].failure_rate == 1e-3
    assert plant.with_reliability("P0", mtbf=90).components["P0"].failure_probability == 0.1
    with pytest.warns(bp.BnplantWarning, match="goes from 0.001 to 0.05, with times in hours"):
        plant.with_reliability("P0", failure_rate=0.05)
    with pytest.warns(bp.BnplantWarning, match="other time is taken in hours"):
        pool(1, mtbf=100, mttr=1).with_reliability("P0", mttr="1 day")


def test_flows_are_converted_to_the_first_unit_named():
    builder = bp.PlantBuilder(target="1200 m3/d").station("A", stage=1, capacity="36 m³/h")
    builder.station("B", stage=1, capacity="5 l/s").station("end", stage=2)
    plant = builder.pipe("A", "end").pipe("B", "end").build()
    assert (plant.max_flow().value, plant.target, plant.flow_unit) == (54, 50, "m³/h")
    assert plant.with_capacity("B", "10 l/s").max_flow().value == 72
    for capacity, message in (("3 t/h", "cannot be converted"), ("2 x 50", "not understood")):
        with pytest.raises(bp.InputError, match=message):
            plant.with_capacity("B", capacity)
    with pytest.raises(bp.InputError, match="station 'C': capacity: the flows are in different"):
        builder.station("C", stage=1, capacity=7).build()
    with pytest.raises(bp.InputError, match="flows name no unit"):
        pool(1, 0.1).with_capacity("P0", "3 t/h")
