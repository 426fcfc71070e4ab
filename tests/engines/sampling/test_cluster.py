"""On a real Dask cluster of local processes."""

import os
import signal
import threading
import time

import pytest

import bnplant as bp

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_same_answers(client, quake_model):
    local, remote = (
        bp.PlantInference(quake_model, "sampling", samples=20_000, seed=4, client=each)
        for each in (None, client)
    )
    assert remote.importance({"system": "failed"}).equals(local.importance({"system": "failed"}))


def test_a_worker_lost_mid_run_changes_nothing(client, gas_model):
    options = {"method": "sampling", "samples": 12_000_000, "seed": 4}
    victim = next(iter(client.run(os.getpid).values()))
    finished, killed_while_running = threading.Event(), []

    def kill_once_busy():
        deadline, start = time.monotonic() + 120, executed()
        while executed() < start + 10 and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(victim, signal.SIGTERM)
        killed_while_running.append(not finished.is_set())

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    killer = threading.Thread(target=kill_once_busy)
    killer.start()
    remote = bp.PlantInference(gas_model, client=client, **options).failure_probability()
    finished.set()
    killer.join()
    assert killed_while_running == [True]
    assert victim not in client.run(os.getpid, on_error="ignore").values()
    local = bp.PlantInference(gas_model, **options).failure_probability()
    assert (remote.value, remote.low, remote.high) == (local.value, local.low, local.high)
