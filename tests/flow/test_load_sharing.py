import pytest

import bnplant as bp
from bnplant.flow.load_sharing import shared


def test_twins_share_the_load_and_a_bypass_waits_until_it_is_needed():
    builder = bp.PlantBuilder(node_limit="total").station("in", stage=1, capacity=10)
    builder.station("out", stage=3).pipe("in", "out", bypass=2, name="round")
    for name in "AB":
        builder.station(name, stage=2, capacity=10, failure_probability=0.1)
        builder.pipe("in", name, name=f"to {name}").pipe(name, "out")
    plant = builder.build()

    def loads(**states):
        flows = shared(plant, states, plant.max_flow(states))
        return [abs(flows[name, 1]) for name in ("to A", "to B", "round")]

    assert loads() == pytest.approx([5, 5, 0])
    assert loads(A="failed") == pytest.approx([0, 10, 0])
    assert loads(A="failed", B="failed") == pytest.approx([0, 0, 10])
