"""The sampler. Its kernel is already compiled, except in the last rows."""

import os
import subprocess
import sys
import tempfile

import bnplant as bp
from benchmarks.plants import mesh
from benchmarks.timing import header, peak_megabytes, row, row_in_lp_units, seconds

# The sum over all states with up to three failures.
RARE_MESH = 2.39995e-9


def sample(plant: bp.Plant, samples: int, method: str = "sampling") -> bp.Probability:
    model = bp.PlantNetwork.from_plant(plant)
    return bp.PlantInference(
        model, method, samples=samples, seed=0, progress=False
    ).failure_probability()


def main() -> None:
    header()
    gas, grid = bp.load_example("gas_supply"), mesh(12)
    sample(gas, 1000)
    row_in_lp_units("gas plant, 10⁷ samples", seconds(lambda: sample(gas, 10**7)), 1000)
    row_in_lp_units("`mesh_276`, 10⁶ samples", seconds(lambda: sample(grid, 10**6)), 2000)
    error = sample(mesh(12, 1e-5), 10**6) / RARE_MESH - 1
    row("`mesh_276` at 1e-5, 10⁶ samples", f"{error:+.2%}", "within 5%", abs(error) <= 0.05)
    code = "from benchmarks.sampler import *; sample(bp.load_example('gas_supply'), {})"
    ratio = peak_megabytes(code.format(10**8)) / peak_megabytes(code.format(10**7))
    row("peak memory, 10⁸ samples over 10⁷", f"{ratio:.2f} ×", "≤ 1.2 ×", ratio <= 1.2)
    taken = seconds(lambda: sample(grid, 10**6, "auto"), 1)
    row('`mesh_276`, `method="auto"`, to the answer', f"{taken:.1f} s", "seconds", taken < 10)
    with tempfile.TemporaryDirectory() as empty_cache:
        for label in ("on a new machine", "in a new process after that"):
            row(f"the first call {label}", f"{first_call_seconds(empty_cache):.1f} s")


def first_call_seconds(cache: str) -> float:
    code = (
        "from benchmarks.sampler import *; bp.PlantInference; gas = bp.load_example('gas_supply');"
        "print(seconds(lambda: sample(gas, 1000), 1))"
    )
    return float(
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}
        )
    )
