"""Evidence as an alarm log or a meter gives it, and answers as they are printed."""

import numpy as np
import pytest

import bnplant as bp
from tests.support.oracles import exact
from tests.support.plants import pool_model


def test_an_alarm_log_of_truth_values_or_digits():
    model = pool_model(1, 0.1)
    model.add_sensor("P0", false_alarm=0, miss=0)
    infer = exact(model)
    for alarm, clear in ((True, False), (np.True_, np.False_)):
        assert infer.failure_probability({"P0_sensor": alarm}) == 1
        assert infer.failure_probability({"P0_sensor": clear}) == 0
    with pytest.warns(bp.BnplantWarning, match="1 is taken as the index of 'clear'"):
        assert infer.failure_probability({"P0_sensor": 1}) == 0


@pytest.mark.parametrize("method", ["exact", "sampling"])
@pytest.mark.parametrize("levels", [None, [0.5]])
def test_a_meter_reads_a_range(method, levels):
    model = pool_model(3, 0.2)
    model.add_throughput(levels=levels)
    infer = bp.PlantInference(model, method, seed=0)

    def p0_failed(reading):
        return infer.query(["P0"], {"throughput": reading}).values[0]

    margin = 1e-12 if method == "exact" else 0.01
    assert p0_failed((0.9, 2)) == pytest.approx((0.096 * 2 / 3 + 0.384 / 3) / 0.48, abs=margin)
    assert p0_failed((0, 0)) == 1
    with pytest.warns(bp.BnplantWarning, match="a reading of 1.9502 to 2.0298"):
        assert p0_failed(1.99) == pytest.approx(1 / 3, abs=margin)
    with pytest.raises(bp.InputError, match=r"as \(low, high\)"):
        p0_failed((2, 1))


def test_digits_do_not_hide_an_answer_near_1():
    assert repr(exact(pool_model(3, 0.001)).availability()) == "0.999999999 (exact)"
    assert repr(exact(pool_model(3, 0)).availability()) == "1 (exact)"


def test_the_ends_of_a_narrow_interval_differ():
    assert "0.123456781" in repr(bp.Probability(0.123456785, 0.123456781, 0.123456789))


def test_rare_evidence_can_be_simulated():
    rows = pool_model(2, 0.001).simulate(100, evidence={"system": "failed"}, seed=0)
    assert len(rows) == 100
    assert (rows[["P0", "P1"]] == "failed").all(axis=None)
