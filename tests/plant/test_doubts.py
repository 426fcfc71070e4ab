"""Data that cannot be meant."""

import warnings

import pytest

import bnplant as bp
from tests.support.plants import pool, pool_model


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"failure_rate": 155, "mission_time": 8760}, "P0, P1, P2 is all but sure.*per million"),
        ({"failure_rate": 1e-4, "mission_time": 0}, "P0, P1, P2 has a mission time of 0"),
        ({"mtbf": 5, "mttr": 24}, "P0, P1, P2 is down longer than it is up"),
        ({"probability": 0.995}, "P0, P1, P2 .*if that is its availability"),
    ],
)
def test_like_doubts_make_one_warning(data, message):
    with pytest.warns(bp.BnplantWarning, match=message) as caught:
        pool(3, **data)
    assert len(caught) == 1


def test_mission_times_that_differ():
    with pytest.warns(bp.BnplantWarning, match=r"mission times differ \(24, 8760\)"):
        pool(2, failure_rate=1e-6, mission_time=8760).with_reliability("P0", mission_time=24)


def test_a_failing_junction_that_nothing_touches():
    builder = bp.PlantBuilder().station("a", stage=1).station("b", stage=2)
    builder.pipe("a", "b", capacity=1).junction("lost", failure_probability=0.1)
    with pytest.warns(bp.BnplantWarning, match="junction lost has no pipe"):
        builder.build()


def test_an_availability_given_for_a_support_asset():
    with pytest.warns(
        bp.BnplantWarning, match="support asset power has a failure probability above"
    ):
        pool_model(1, 0.1).add_support("power", "P0", 0.999)


def test_a_warning_points_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bp.PlantNetwork.from_plant(bp.load_example("pressure"))
    assert {each.filename for each in caught} == {__file__}
