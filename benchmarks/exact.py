"""Exact inference. A "first job" is the network, its diagram, probability and importance."""

from functools import partial

from scipy import stats

import bnplant as bp
from benchmarks import plants
from benchmarks.timing import header, peak_megabytes, row, row_in_lp_units, seconds


def first_job(plant: bp.Plant) -> bp.PlantInference:
    infer = bp.PlantInference(bp.PlantNetwork.from_plant(plant), "exact")
    infer.failure_probability()
    infer.importance()
    return infer


def with_new_evidence(infer: bp.PlantInference) -> float:
    names = list(infer.model.plant.components)
    return seconds(lambda: [infer.importance({name: "failed"}) for name in names], 1) / len(names)


def hazards_and_sensors() -> None:
    model = plants.tank_farm_with_hazards()
    readings = {
        node: "alarm" if node.startswith("r7_") else "clear"
        for node in model
        if node.endswith("_sensor")
    }
    infer = bp.PlantInference(model, "exact")
    infer.failure_probability(readings)
    infer.importance(readings)


def main() -> None:
    header()
    gas = bp.load_example("gas_supply")
    infer = first_job(gas)
    row_in_lp_units("gas plant, first job", seconds(partial(first_job, gas), 9), 100)
    row_in_lp_units("gas plant, new evidence, all importance", with_new_evidence(infer), 5)

    model = bp.PlantNetwork.from_plant(gas)
    levels = dict(zip(map(str, range(20)), stats.binom.pmf(range(20), 19, 0.2), strict=True))
    model.add_hazard("quake", levels, {"*": [level / 40 for level in range(20)]})
    row_in_lp_units(
        "the same under a 20-level hazard", with_new_evidence(bp.PlantInference(model, "exact")), 20
    )

    times = {}
    for plant in (plants.tank_farm(), plants.trains(), plants.trains(6, 8, 4), plants.mesh()):
        times[plant.name] = seconds(partial(first_job, plant))
        row_in_lp_units(f"`{plant.name}`, first job", times[plant.name], 2000)
    ratio = seconds(partial(first_job, plants.tank_farm(100, 32, 1e-4))) / times["tank_farm_997"]
    row("`tank_farm_9717`, first job", f"{ratio:.1f} × `tank_farm_997`", "≤ 15 ×", ratio <= 15)
    peak = peak_megabytes(
        "from benchmarks.exact import *; first_job(plants.tank_farm(100, 32, 1e-4))"
    )
    row("`tank_farm_9717`, peak memory", f"{peak:.0f} MB", "< 2 GB", peak < 2000)
    row_in_lp_units(
        "`tank_farm_997` with 21 hazards and 320 readings, first job",
        seconds(hazards_and_sensors),
        5000,
    )
