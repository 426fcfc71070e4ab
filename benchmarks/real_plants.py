"""Plants with unequal capacities. Each job starts from the plant, with the kernels compiled.

The published systems are not part of the project. They are read from the folder that
``BNPLANT_SYSTEMS`` names, with a sub-folder of tables for each, and are skipped without it.
"""

import os
from collections.abc import Callable
from pathlib import Path

import bnplant as bp
from benchmarks import plants
from benchmarks.timing import header, peak_megabytes, row, row_in_lp_units, seconds


def infer(plant: bp.Plant, **options) -> bp.PlantInference:
    return bp.PlantInference(bp.PlantNetwork.from_plant(plant), seed=0, progress=False, **options)


def first_job(inference: bp.PlantInference) -> None:
    assert inference.failure_probability().method == "exact"
    assert inference.importance().attrs["method"] == "exact"


def with_causes(plant: bp.Plant) -> bp.PlantInference:
    model = bp.PlantNetwork.from_plant(plant)
    model.add_hazard("freeze", {"no": 0.9, "mild": 0.08, "hard": 0.02}, {"W*": [0, 0.02, 0.2]})
    model.add_support("lift gas", [f"W{well}" for well in range(1, 21)], 0.01)
    return bp.PlantInference(model)


def timed(job: str, run: Callable[[], object], most: int) -> None:
    row_in_lp_units(job, seconds(run), most)


def half_width(p: bp.Probability) -> float:
    return (p.high - p.low) / (2 * p)


def fields() -> None:
    for plant in (plants.field(24), plants.field(120)):
        timed(
            f"`{plant.name}`, probability and importance", lambda p=plant: first_job(infer(p)), 200
        )
        timed(f"`{plant.name}`, availability", lambda p=plant: infer(p).availability(), 200)
    timed("`field_120` with a hazard and a support", lambda: first_job(with_causes(plant)), 2000)
    for digits, label in ((2, "two decimals"), (15, "no common step")):
        odd = plants.field(120, digits)
        p = infer(odd).failure_probability()
        how = "exact" if p.method == "exact" else f"bounds within {half_width(p):.3%}"
        timed(
            f"`field_120`, {label}: {how}", lambda odd=odd: infer(odd).failure_probability(), 2000
        )
    large = plants.field(1000)
    timed("`field_1000`, probability and importance", lambda: first_job(infer(large)), 10_000)
    peak = peak_megabytes(
        "from benchmarks.real_plants import *; first_job(infer(plants.field(1000)))"
    )
    row("`field_1000`, peak memory", f"{peak:.0f} MB", "≤ 1 GB", peak <= 1000)


def sampling_speed() -> None:
    for call in ("failure_probability", "importance"):
        taken = [
            seconds(getattr(infer(plant, method="sampling", samples=10**6, workers=1), call))
            for plant in (plants.field(120), bp.load_example("gas_supply"))
        ]
        row(
            f"`field_120`, a sample for `{call}`",
            f"{taken[0]:.2f} µs; {taken[0] / taken[1]:.1f} × the gas plant's",
        )


def to_accuracy(label: str, plant: bp.Plant, error: float, most: int) -> None:
    p = infer(plant, relative_error=error).failure_probability()
    assert half_width(p) <= error
    assert p.bounds != (0, 1)
    timed(
        f"{label}, to {error:.1%}",
        lambda: infer(plant, relative_error=error).failure_probability(),
        most,
    )


def published(folder: Path) -> None:
    generators, grid, small, large = (
        bp.read_plant(folder / name)
        for name in ("rts79_gen", "rts79_composite", "water_net3", "water_ky4")
    )
    timed("`rts79_gen`, flow distribution", lambda: infer(generators).flow_distribution(), 100)
    to_accuracy("`water_net3`", small, 0.001, 2000)
    to_accuracy("`rts79_composite`", grid, 0.001, 2000)
    top = infer(grid).importance().head(10)
    error = ((top["birnbaum_high"] - top["birnbaum_low"]) / (2 * top["birnbaum"])).max()
    assert error <= 0.02
    timed(
        f"`rts79_composite`, importance, the ten largest to {error:.1%}",
        lambda: infer(grid).importance(),
        5000,
    )
    to_accuracy("`rts79_composite` at target 1710", grid.with_settings(target=1710), 0.05, 5000)
    to_accuracy("`water_ky4`", large, 0.1, 10_000)


def main() -> None:
    header()
    fields()
    sampling_speed()
    to_accuracy("`town_20`", plants.town(20), 0.1, 10_000)
    if folder := os.environ.get("BNPLANT_SYSTEMS"):
        published(Path(folder))
