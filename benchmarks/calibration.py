"""How often the sampler's 95% intervals cover the exact answer, over many seeds."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import bnplant as bp
from benchmarks.plants import field, mesh, town


class Case(NamedTuple):
    """``box_work`` cuts the boxes short, since they would settle a plant this small outright."""

    model: Callable[[], bp.PlantNetwork]
    evidence: dict | None = None
    options: dict | None = None
    box_work: int = 3000


def didactic(*, hazard: bool = False, sensors: bool = False, hazards: int = 0) -> bp.PlantNetwork:
    model = bp.PlantNetwork.from_plant(bp.load_example("didactic"))
    if hazard:
        model.add_hazard("quake", {"none": 0.9, "severe": 0.1}, {"*": [0, 0.2]})
    if sensors:
        model.add_sensor(["system", "x3"], false_alarm=0.1, miss=0.05)
    for number in range(hazards):
        struck = tuple(list(model.plant.components)[number % 4 :: 4])
        model.add_hazard(f"h{number}", {"none": 0.95, "severe": 0.05}, {struck: [0, 0.1]})
    return model


def town_with_causes() -> bp.PlantNetwork:
    model = bp.PlantNetwork.from_plant(town(3, 1e-4))
    model.add_hazard("frost", {"no": 1 - 1e-4, "yes": 1e-4}, {"kind:pipe": [0, 0.1]})
    model.add_support("power", "j0_0_pump*", 1e-6)
    return model


CASES = {
    "the didactic plant": Case(didactic),
    "with a hazard": Case(lambda: didactic(hazard=True)),
    "with a hazard and sensor readings": Case(
        lambda: didactic(hazard=True, sensors=True),
        {"system_sensor": "alarm", "x3_sensor": "clear"},
    ),
    # Too little memory for sixteen live hazards, but enough for one.
    "with 16 sampled hazards, and exact components": Case(
        lambda: didactic(hazards=16), options={"method": "auto", "memory_mb": 2}
    ),
    "`field_24`": Case(lambda: bp.PlantNetwork.from_plant(field())),
    "boxes: a 3 × 3 mesh with every probability 1e-5": Case(
        lambda: bp.PlantNetwork.from_plant(mesh(3, 1e-5))
    ),
    "boxes: `town_3`, with unequal capacities": Case(
        lambda: bp.PlantNetwork.from_plant(town(3, 3e-4))
    ),
    "boxes: `town_3` with a rare hazard and a support": Case(town_with_causes, box_work=10_000),
}


class Coverage(NamedTuple):
    probability: float
    bounds: float
    importance: dict[str, float]


def coverage(name: str, runs: int, samples: int, *, with_importance: bool = False) -> Coverage:
    make, evidence, options, box_work = CASES[name]
    model = make()
    exact = bp.PlantInference(model, "exact")
    truth = exact.failure_probability(evidence)
    table = exact.importance(evidence) if with_importance else None
    options = {
        "method": "sampling",
        "samples": samples // 10 if options else samples,
        **(options or {}),
    }
    covered, bounded, by_column = 0, 0, {}
    with ExitStack() as stack:
        stack.enter_context(patch("bnplant.engines.bounds.boxes._MOST_WORK", box_work))
        stack.enter_context(patch("bnplant.engines.bounds.boxes._HOPELESS", 2))
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", bp.BnplantWarning)
        for seed in range(runs):
            infer = bp.PlantInference(model, seed=seed, workers=1, **options)
            p = infer.failure_probability(evidence)
            assert p.method == "sampling"
            assert (p.engine == "boxes") == name.startswith("boxes")
            covered += p.low <= truth <= p.high
            bounded += p.bounds[0] <= truth <= p.bounds[1]
            if table is None:
                continue
            found = infer.importance(evidence).loc[table.index]
            for column, values in table.items():
                low, high = found[f"{column}_low"], found[f"{column}_high"]
                # Where the sampler is exact there is no interval to calibrate.
                open_rows = np.isfinite(values) & (high - low > 1e-9 * abs(values))
                by_column.setdefault(column, []).extend(
                    ((low <= values) & (values <= high))[open_rows]
                )
    means = {column: float(np.mean(each)) for column, each in by_column.items()}
    return Coverage(covered / runs, bounded / runs, means)


def main() -> None:
    print("| Case | Failure probability | Its bounds | Importance columns, lowest to highest |")
    print("|---|---|---|---|")
    for name in CASES:
        found = coverage(name, runs=300, samples=10_000, with_importance=True)
        columns = found.importance.values()
        print(
            f"| {name} | {found.probability:.1%} | {found.bounds:.0%} | "
            f"{min(columns):.1%} to {max(columns):.1%} |",
            flush=True,
        )
