"""How often the sampler's 95% intervals cover the exact answer, over many seeds."""

import warnings
from typing import NamedTuple

import numpy as np

import bnplant as bp
from benchmarks.plants import mesh

CASES = ("plain", "hazard", "evidence", "rare", "causes only")


class Coverage(NamedTuple):
    probability: float
    importance: dict[str, float]


def coverage(case: str, runs: int, samples: int, *, with_importance: bool = False) -> Coverage:
    plant = mesh(3, 1e-5) if case == "rare" else bp.load_example("didactic")
    model, evidence = bp.PlantNetwork.from_plant(plant), {}
    if case in ("hazard", "evidence"):
        model.add_hazard("quake", {"none": 0.9, "severe": 0.1}, {"*": [0, 0.2]})
    if case == "evidence":
        model.add_sensor(["system", "x3"], false_alarm=0.1, miss=0.05)
        evidence = {"system_sensor": "alarm", "x3_sensor": "clear"}
    if case == "causes only":
        for number in range(16):
            struck = tuple(list(plant.components)[number % 4 :: 4])
            model.add_hazard(f"h{number}", {"none": 0.95, "severe": 0.05}, {struck: [0, 0.1]})
    exact = bp.PlantInference(model, "exact")
    truth = exact.failure_probability(evidence)
    table = exact.importance(evidence) if with_importance else None
    covered, by_column = 0, {}
    for seed in range(runs):
        if case == "causes only":  # Too little memory for sixteen live hazards, but enough for one.
            infer = bp.PlantInference(model, samples=samples // 10, seed=seed, memory_mb=2)
        else:
            infer = bp.PlantInference(model, "sampling", samples=samples, seed=seed)
        p = infer.failure_probability(evidence)
        assert (p.technique or "").startswith("exact" if case == "causes only" else "max-flow")
        covered += p.low <= truth <= p.high
        if table is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", bp.BnplantWarning)
                found = infer.importance(evidence).loc[table.index]
            for column, values in table.items():
                low, high = found[f"{column}_low"], found[f"{column}_high"]
                # Where the sampler is exact there is no interval to calibrate.
                open_rows = np.isfinite(values) & (high - low > 1e-9 * abs(values))
                by_column.setdefault(column, []).extend(
                    ((low <= values) & (values <= high))[open_rows]
                )
    return Coverage(
        covered / runs, {column: float(np.mean(each)) for column, each in by_column.items()}
    )


def main() -> None:
    print("| Case | Failure probability | Importance columns, lowest to highest |\n|---|---|---|")
    for case in CASES:
        found = coverage(case, runs=300, samples=10_000, with_importance=True)
        columns = found.importance.values()
        print(
            f"| {case} | {found.probability:.1%} | {min(columns):.1%} to {max(columns):.1%} |",
            flush=True,
        )
