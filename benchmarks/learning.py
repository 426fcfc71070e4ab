"""Draws of uncertain data, and rows of a log, on the gas plant. Each job starts from the plant."""

import random

import pandas as pd

import bnplant as bp
from benchmarks.timing import header, row, row_in_lp_units, seconds
from bnplant.plant.access import replaced
from bnplant.plant.reliability import make_component


def uncertain_gas() -> bp.Plant:
    gas = bp.load_example("gas_supply")
    components = [
        make_component(name, mtbf=970, mttr=30, error_factor=3) for name in gas.components
    ]
    return replaced(gas, components=components)


def log_of(plant: bp.Plant, rows: int) -> pd.DataFrame:
    """Failures of random components, each repaired a few rows later. Hardly any state repeats."""
    rng, down, entries = random.Random(0), [], []
    for _ in range(rows):
        if rng.random() < len(down) / 5:
            entries.append((down.pop(rng.randrange(len(down))), rng.choice(["working", "unknown"])))
        else:
            down.append(rng.choice([name for name in plant.components if name not in down]))
            entries.append((down[-1], "failed"))
    times = pd.date_range("2020-01-01", periods=rows, freq="5h").strftime("%Y-%m-%d %H:%M")
    return pd.DataFrame(entries, columns=["node", "state"]).assign(time=times)


def main() -> None:
    header()
    gas = uncertain_gas()
    row_in_lp_units(
        "gas, 10,000 draws with the ranking", seconds(lambda: bp.uncertainty(gas, seed=1)), 2000
    )
    log = log_of(gas, 10_000)
    row_in_lp_units("gas, a log of 10,000 rows", seconds(lambda: bp.monitor(gas, log)), 20_000)
    works = bp.read_model("water_works")
    row("`water_works`, 10,000 draws", f"{seconds(lambda: bp.uncertainty(works, seed=1), 1):.1f} s")
    model = bp.PlantNetwork.from_plant(gas)
    states = model.simulate(5000, seed=1).drop(columns="x30")
    row(
        "gas, `fit` of 5,000 rows with one component unseen",
        f"{seconds(lambda: model.copy().fit(states), 1):.1f} s",
    )
