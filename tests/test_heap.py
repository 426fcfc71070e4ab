import gc

import pytest

import bnplant as bp


@pytest.mark.parametrize("enabled", [True, False])
def test_the_cycle_collector_is_left_as_it_was_even_after_an_error(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        model = bp.PlantNetwork.from_plant(bp.load_example("didactic"))
        bp.PlantInference(model).failure_probability()
        assert gc.isenabled() == enabled
        with pytest.raises(bp.InputError):
            bp.PlantNetwork.from_plant(model.plant, target=-1)
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
