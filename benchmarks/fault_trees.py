"""Against SCRAM, on the trees that its Debian package installs, and on the Aralia trees.

Those are read from the folder that BNPLANT_ARALIA names, and are skipped without it.
"""

import os
import subprocess
import warnings
import xml.etree.ElementTree as ET
from functools import partial
from pathlib import Path

import bnplant as bp
from benchmarks.timing import row, seconds

SCRAM_INPUTS = Path("/usr/share/scram/input")


def run_scram(*paths: Path, order: int = 1, mission_time: float = 8760) -> ET.Element:
    """SCRAM always lists cut sets, so the lowest ``order`` is its fastest way to a probability."""
    options = (
        f"--bdd --probability 1 --importance 1 --ccf 1 -l {order} --mission-time {mission_time}"
    )
    result = subprocess.run(
        ["scram", *options.split(), *paths], capture_output=True, text=True, timeout=180
    )
    if result.returncode:
        raise RuntimeError(result.stderr)
    return ET.fromstring(result.stdout)


def solve(paths: list[Path], *, with_importance: bool) -> bp.Probability:
    tree = bp.read_fault_tree(*paths)
    if with_importance:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bp.BnplantWarning)
            tree.importance()
    return tree.failure_probability()


def compare(paths: list[Path], aim: float) -> None:
    name = paths[-1].stem
    found = solve(paths, with_importance=False)
    try:
        (result,) = run_scram(*paths).iter("sum-of-products")
    except (subprocess.TimeoutExpired, RuntimeError):
        ours = seconds(partial(solve, paths, with_importance=False), repeats=1)
        row(f"{name}, which SCRAM does not finish", f"{found!r} in {ours:.3g} s")
        return
    assert abs(found / float(result.attrib["probability"]) - 1) < 1e-5 or found.method != "exact"
    theirs = seconds(partial(run_scram, *paths))
    for label, with_importance in (("probability", False), ("with all importance", True)):
        ours = seconds(partial(solve, paths, with_importance=with_importance))
        row(
            f"{name}, {label}",
            f"{ours / theirs:.2f} × ({ours:.3g} s, {theirs:.3g} s)",
            f"≤ {aim:g} ×, exact",
            ours <= aim * theirs and found.method == "exact",
        )


def main() -> None:
    print("| Job | Our time over SCRAM's | Aim | Met |\n|---|---|---|---|")
    bp.FaultTree({}, {"imports": 0.1}).importance()
    for pattern in ("Baobab/baobab1*", "Baobab/baobab2*", "CEA9601/*"):
        compare(sorted(SCRAM_INPUTS.glob(pattern)), aim=3)
    if folder := os.environ.get("BNPLANT_ARALIA"):
        for path in sorted(Path(folder).glob("*.xml")):
            compare([path], aim=1.5)
    else:
        row("the Aralia trees", "skipped; set BNPLANT_ARALIA to their folder")
