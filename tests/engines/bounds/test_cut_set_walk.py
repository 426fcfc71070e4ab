"""Cut sets where no diagram can be had."""

import pytest
from hypothesis import given

import bnplant as bp
from benchmarks.plants import field
from tests.support.engines import no_diagram
from tests.support.plants import quietly, random_field, random_mesh, random_plant, seeds


@given(seeds)
def test_the_walk_finds_the_diagrams_cut_sets(rng):
    plant = rng.choice([random_plant, random_field, random_mesh])(rng, 8)
    limits = {"max_order": rng.choice([None, 1, 2, 3]), "max_count": rng.choice([2, 1000])}
    with quietly():
        truth = bp.cut_sets(plant, **limits)
        with no_diagram():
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
