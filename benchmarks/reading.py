"""Reading ten times the rows should take about ten times the time and memory."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import bnplant as bp
from benchmarks.plants import tank_farm
from benchmarks.timing import row, seconds


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    bp.read_plant(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    print("| Format | 9,817 components over 997 | Target | Met |\n|---|---|---|---|")
    plants = tank_farm(20), tank_farm(200)
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("", ".xlsx", ".yaml"):
            paths = [Path(folder, plant.name + suffix) for plant in plants]
            for plant, path in zip(plants, paths, strict=True):
                bp.write_plant(plant, path)
            small, large = (seconds(partial(bp.read_plant, path)) for path in paths)
            memory = peak_bytes(paths[1]) / peak_bytes(paths[0])
            measured = f"{large / small:.1f} × the time ({large:.2g} s), {memory:.1f} × the memory"
            row(suffix or "CSV", measured, "about 10 ×", max(large / small, memory) <= 14)
