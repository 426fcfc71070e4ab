import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import bnplant as bp
from tests.support.browser import CHROMIUM, chromium

os.environ.setdefault("MPLBACKEND", "Agg")

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=40, **_COMMON)
settings.register_profile("thorough", max_examples=300, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def gas():
    return bp.load_example("gas_supply")


@pytest.fixture(scope="session")
def didactic():
    return bp.load_example("didactic")


@pytest.fixture
def gas_model(gas):
    return bp.PlantNetwork.from_plant(gas)


@pytest.fixture
def quake_model(gas_model):
    levels = {"none": 0.9, "moderate": 0.08, "severe": 0.02}
    gas_model.add_hazard("quake", levels, {"*": [0.01, 0.05, 0.25]}, own_failures=False)
    return gas_model


@pytest.fixture(scope="session")
def shared():
    """Reference data that is kept outside the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "expected.json").exists():
        pytest.skip("the reference data is not here")
    return folder


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with chromium() as opened:
        yield opened
