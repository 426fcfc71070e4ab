"""Under a cap on memory, and with nowhere to cache compiled code."""

import os
import subprocess
import sys
from unittest.mock import patch

import pytest

from bnplant.flow.compiling import compiled

_CAPPED = """
import resource, bnplant as bp
tree = lambda: bp.FaultTree({{"top": bp.Gate("and", ["a", "b"])}}, {{"a": 0.1, "b": 0.1}})
model = bp.PlantNetwork.from_plant(bp.load_example("didactic"))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + ({megabytes} << 20),) * 2)
try:
    print({{round(tree().failure_probability(), 9) for _ in range(300)}})
    print(bp.PlantInference(model, "exact").failure_probability())
except bp.TooLargeError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(
    ("megabytes", "shown"),
    [(600, "{0.01}\n0.391929 (exact)"), (10, "may not use that much memory")],
)
def test_a_cap_on_memory_gives_the_answer_or_a_refusal(megabytes, shown):
    code = _CAPPED.format(megabytes=megabytes)
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ
    )
    assert result.returncode == 0, result.stderr
    assert shown in result.stdout


def test_a_kernel_compiles_where_no_folder_is_writable():
    def double(number):
        return 2 * number

    with patch("numba.core.caching._CacheLocator.ensure_cache_path", side_effect=PermissionError):
        kernel = compiled(double)
    assert kernel(21) == 42
    assert kernel.stats.cache_path is None
