"""Plants with unequal capacities, at sizes that enumeration cannot reach."""

import json
from unittest.mock import patch

import pytest

import bnplant as bp
from benchmarks.plants import field, mesh, town
from bnplant.cli import main
from tests.support.engines import assert_table
from tests.support.oracles import exact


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
def test_sampled_measures_are_never_negative(hazard):
    wells = field(40)
    model = bp.PlantNetwork.from_plant(wells)
    if hazard:
        model.add_hazard("freeze", {"hard": 0.01, "no": 0.99}, {"W*": [0.001, 0]})
    table = bp.PlantInference(model, "sampling", samples=300, seed=2).importance()
    components = table.loc[list(wells.components)]
    assert (components.drop(columns=table.filter(regex="^r(aw|rw)").columns) >= 0).all(axis=None)
    assert (components.filter(regex="^r(aw|rw)") >= 1).all(axis=None)
    assert_table(exact(model).importance(), table)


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
