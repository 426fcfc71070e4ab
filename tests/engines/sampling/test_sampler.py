import _thread
import signal
import threading
import tracemalloc
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import bnplant as bp
from benchmarks.calibration import CASES, coverage
from benchmarks.plants import mesh
from bnplant.engines.sampling.sums import Job
from tests.support.engines import assert_holds, assert_probability, assert_table
from tests.support.oracles import exact
from tests.support.plants import (
    quietly,
    with_every_probability,
)


def sampler(model, **options):
    return bp.PlantInference(
        model, **{"method": "sampling", "seed": 1, "samples": 20_000, **options}
    )


def assert_near(truth, value, low, high):
    assert_holds(truth, value, low, high, "sampling")


def check_against_exact(model, evidence, infer):
    truth = exact(model)
    with quietly():
        assert_probability(truth.failure_probability(evidence), infer.failure_probability(evidence))
        assert_near(
            truth.marginals(evidence)["probability"], *infer.marginals(evidence).to_numpy().T
        )
        assert_table(truth.importance(evidence), infer.importance(evidence))


def test_the_sampler_needs_no_diagram(quake_model):
    quake_model.add_throughput()
    with patch("bnplant.engines.logic.with_cuts", side_effect=AssertionError):
        flows = sampler(quake_model, samples=200_000).flow_distribution()
        availability = sampler(quake_model).availability()
        found = sampler(quake_model).query(["quake"], {"throughput": 0.5})
    truth = exact(quake_model)
    assert_near(
        truth.flow_distribution()[flows.index], flows, flows.attrs["low"], flows.attrs["high"]
    )
    assert_near(truth.availability(), availability, availability.low, availability.high)
    assert_near(
        truth.query(["quake"], {"throughput": 0.5}).values, found.values, found.low, found.high
    )


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_the_truth_about_95_times_in_100(case):
    # Of 60 runs, a true coverage of 95% gives fewer than 51 about once in 1,400.
    found = coverage(case, runs=60, samples=3000)
    assert found.probability >= 51 / 60
    assert found.bounds == 1


def test_a_rare_failure_of_a_mesh():
    """All states with up to three failures give 2.39995e-9."""
    p = sampler(bp.PlantNetwork.from_plant(mesh(12, 1e-5)), samples=50_000).failure_probability()
    assert p.engine == "boxes"
    assert p == pytest.approx(2.39995e-9, rel=1e-4)
    assert 0.999 * 2.39995e-9 < p.bounds[0] <= p.low <= p.high <= p.bounds[1] < 1.01 * 2.39995e-9


@pytest.mark.parametrize("evidence", [{}, {"system": "failed"}, {"throughput": 0.5}])
def test_a_rare_hazard_beside_rare_failures(gas, evidence):
    model = bp.PlantNetwork.from_plant(with_every_probability(gas, 1e-8))
    model.add_hazard("quake", {"none": 1 - 1e-7, "severe": 1e-7}, {"*": [0, 0.2]})
    model.add_support("power", "stage:3", 3e-8)
    model.add_throughput()
    check_against_exact(model, evidence, sampler(model, samples=50_000))
    question = evidence or {"system": "failed"}
    severe = exact(model).query(["quake"], question).values[1]
    assert sampler(model, samples=200_000).query(["quake"], question).values[1] == pytest.approx(
        severe, rel=0.1
    )


def test_a_plant_that_cannot_fail_is_proven_so(gas):
    p = sampler(bp.PlantNetwork.from_plant(with_every_probability(gas, 0))).failure_probability()
    assert (p.value, p.high, p.bounds) == (0, 0, (0, 0))


def test_collapsed_weights_are_refused(gas_model):
    names = list(gas_model.plant.components)
    matrix = pd.DataFrame(np.eye(87), names, names)
    gas_model.add_intensity_hazard(
        "quake", 0.2, {"*": (0.8, 0.1)}, component_sigma=0.5, correlation=matrix, own_failures=False
    )
    with pytest.raises(bp.SamplingError, match="weights have collapsed"):
        sampler(gas_model, samples=5000).failure_probability(dict.fromkeys(names[2:25], "failed"))


def test_a_seed_gives_one_answer_on_any_number_of_workers(quake_model):
    before = np.random.get_state()[1].copy()
    tables = [sampler(quake_model, workers=workers).importance() for workers in (1, 2, 5)]
    assert tables[0].equals(tables[1])
    assert tables[0].equals(tables[2])
    assert not tables[0].equals(sampler(quake_model, seed=2).importance())
    assert (np.random.get_state()[1] == before).all()


def test_an_unseeded_run_reports_its_seed(gas_model):
    p = sampler(gas_model, seed=None, samples=12_345).failure_probability()
    assert p.samples == 12_345
    assert sampler(gas_model, seed=p.seed, samples=12_345).failure_probability() == p


def test_sampling_to_a_relative_error(gas_model):
    p = sampler(gas_model, samples=None, relative_error=0.01).failure_probability()
    assert (p.high - p.low) / 2 <= 0.01 * p
    assert p.samples < 400_000
    with pytest.warns(bp.BnplantWarning, match="relative error is .*, not 0.001"):
        sampler(
            bp.PlantNetwork.from_plant(mesh(8, 0.2)), relative_error=0.001
        ).failure_probability()


def test_memory_does_not_grow_with_the_sample_count(didactic):
    def peak(samples):
        tracemalloc.start()
        sampler(
            bp.PlantNetwork.from_plant(didactic), samples=samples, workers=1
        ).failure_probability()
        result = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result

    peak(1000)
    assert peak(8_000_000) < 1.2 * peak(2_000_000)


@pytest.fixture
def interruptible():
    """A shell starts a job in the background with SIGINT ignored."""
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread can be interrupted")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_stops_the_run(gas_model, interruptible):
    batches, run = [], Job.run

    def counted(job, index, count):
        batches.append(index)
        if index == 3:
            _thread.interrupt_main()
        return run(job, index, count)

    with patch.object(Job, "run", counted), pytest.raises(KeyboardInterrupt):
        sampler(gas_model, samples=10**8, workers=2).failure_probability()
    assert len(batches) < 12


def test_a_progress_bar_goes_to_standard_error(gas_model, capsys):
    sampler(gas_model, progress=True).failure_probability()
    captured = capsys.readouterr()
    assert "samples" in captured.err
    assert not captured.out


def test_auto_says_when_it_samples():
    infer = bp.PlantInference(
        bp.PlantNetwork.from_plant(mesh(12)), memory_mb=20, samples=100_000, seed=1
    )
    p = infer.failure_probability()
    assert p.method == "sampling"
    assert p == pytest.approx(0.02036, abs=0.0015)
    with pytest.warns(bp.BnplantWarning, match="this answer is sampled"):
        assert infer.query(["in0"], {"system": "failed"}).method == "sampling"


def test_sampled_explanations_find_the_exact_ones(quake_model):
    found = sampler(quake_model, samples=200_000).explanations(k=6)
    truth = exact(quake_model).explanations(k=6)
    assert set(map(str, found)) == set(map(str, truth))
    assert_near(
        truth[0].probability,
        found[0].probability,
        found[0].probability.low,
        found[0].probability.high,
    )


@pytest.mark.parametrize("evidence", [{}, {"system": "failed"}])
def test_exact_components_do_not_hide_a_rare_hazard(didactic, evidence):
    model = bp.PlantNetwork.from_plant(with_every_probability(didactic, 1e-9))
    for number in range(16):
        struck = tuple(list(didactic.components)[number % 4 :: 4])
        model.add_hazard(f"h{number}", {"none": 1 - 1e-8, "severe": 1e-8}, {struck: [0, 0.1]})
    name = "h0" if evidence else "system"
    with quietly():
        found = sampler(model, method="auto", memory_mb=3).query([name], evidence)
    assert found.technique.startswith("exact components")
    truth = exact(model).query([name], evidence).values
    assert found.values == pytest.approx(truth, rel=0.3)
    assert_near(truth, found.values, found.low, found.high)
