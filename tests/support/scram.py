"""Running SCRAM, an independent fault-tree tool."""

import shutil

import pytest

from benchmarks.fault_trees import SCRAM_INPUTS, run_scram

needs_scram = pytest.mark.skipif(
    not (shutil.which("scram") and SCRAM_INPUTS.is_dir()), reason="SCRAM is not installed"
)

__all__ = ["SCRAM_INPUTS", "needs_scram", "run_scram"]
