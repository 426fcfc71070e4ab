import numpy as np
import pytest
from hypothesis import given
from pgmpy.models import DiscreteBayesianNetwork

import bnplant as bp
from tests.support.oracles import Enumeration, exact
from tests.support.pgmpy import VariableElimination
from tests.support.plants import random_evidence, random_network, seeds


@given(seeds)
def test_stock_elimination_gives_the_same_answers(rng):
    model = random_network(rng)
    evidence = random_evidence(rng, model)
    if not Enumeration(model, evidence).possible:
        evidence = {}
    stock = model.to_pgmpy()
    assert type(stock) is DiscreteBayesianNetwork
    assert stock.check_model()
    node = rng.choice([node for node in model if node not in evidence])
    found = VariableElimination(stock).query([node], evidence, show_progress=False)
    np.testing.assert_allclose(
        found.values, exact(model).query([node], evidence).values, atol=1e-12
    )


def test_the_gas_plant_is_a_chain_of_small_tables(quake_model):
    stock = quake_model.to_pgmpy()
    assert max(cpd.values.size for cpd in stock.cpds) < 1000
    found = VariableElimination(stock).query(["system"], {"x29": "failed"}, show_progress=False)
    assert found.values[0] == pytest.approx(0.4431223171266896, abs=1e-12)


@pytest.mark.parametrize(("filetype", "suffix"), [("xmlbif", "bifxml"), ("bif", "bif")])
def test_pyagrum_gives_the_same_answers_from_a_file(quake_model, tmp_path, filetype, suffix):
    gum = pytest.importorskip("pyagrum")
    quake_model.add_support("power", "stage:3", 0.01)
    quake_model.add_sensor("x29", false_alarm=0.02, miss=0.1)
    path = str(tmp_path / f"gas.{suffix}")
    quake_model.to_pgmpy().save(path, filetype=filetype)
    evidence = {"system": "failed", "x29_sensor": "alarm"}
    engine = gum.LazyPropagation(gum.loadBN(path))
    engine.setEvidence(evidence)
    for node in ("quake", "power", "x30"):
        # pyAgrum reads numbers in single precision.
        np.testing.assert_allclose(
            engine.posterior(node).tolist(),
            exact(quake_model).query([node], evidence).values,
            atol=1e-6,
        )


def test_a_bif_file_is_readable_whatever_the_names(tmp_path):
    builder = bp.PlantBuilder(target=1).station("pump A", stage=1, failure_probability=0.1)
    plant = builder.station("out", stage=2).pipe("pump A", "out", capacity=1).build()
    path = str(tmp_path / "plant.bif")
    with pytest.warns(bp.BnplantWarning, match="pump A is written as pump_A"):
        bp.PlantNetwork.from_plant(plant).to_pgmpy().save(path, filetype="bif")
    assert DiscreteBayesianNetwork.load(path).get_cpds("pump_A").values[0] == pytest.approx(0.1)
