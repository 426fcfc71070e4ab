"""Starting oxidd safely. It aborts the interpreter if it cannot have the memory it asks for."""

from __future__ import annotations

import ctypes
import functools
import math
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from oxidd.bdd import BDDManager

from bnplant.engines.budget import Budget

Result = TypeVar("Result")

_STACK_SETTING = "OXIDD_STACK_SIZE"
_IDLE_STACK = 1 << 20  # Its worker thread never runs anything here, but would reserve 1 GiB.
_BYTES_PER_NODE = 48
_BYTES_TO_START = 24 << 20
_M_ARENA_MAX = -8
_LEVELS_ON_ANY_STACK = 1000
_STACK_PER_LEVEL = 2048
_DEEPEST_STACK = 250 << 20  # Windows allows just under 256 MB.
_CAPPED = "this process may not use that much memory"
_process_settings = threading.Lock()


def new_manager(nodes: int, cache: int, budget: Budget) -> BDDManager:
    if _BYTES_TO_START + _BYTES_PER_NODE * (nodes + cache) > _spare_address_space():
        raise budget.refusal(_CAPPED)
    with _process_settings:
        before = os.environ.get(_STACK_SETTING)
        os.environ[_STACK_SETTING] = before or str(_IDLE_STACK)
        try:
            return BDDManager(nodes, cache, 1)
        finally:
            if before is None:
                del os.environ[_STACK_SETTING]


def on_deep_stack(job: Callable[[], Result], levels: int, budget: Budget) -> Result:
    """oxidd recurses once for each level, which in a large plant overflows an ordinary stack."""
    if levels <= _LEVELS_ON_ANY_STACK:
        return job()
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)

    megabytes = 8 + (_STACK_PER_LEVEL * levels >> 20)
    with _process_settings:
        usual = threading.stack_size(min(megabytes << 20, _DEEPEST_STACK))
        try:
            threading.Thread(target=work, daemon=True).start()
        except RuntimeError:
            raise budget.refusal(_CAPPED) from None
        finally:
            threading.stack_size(usual)
    return outcome.result()


@functools.cache
def _share_one_arena() -> None:
    """glibc reserves 64 MB for each thread that allocates, and each manager starts threads."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def _spare_address_space() -> float:
    """What ``ulimit -v`` still allows. Only Linux enforces that."""
    if sys.platform != "linux":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    sizes = Path("/proc/self/statm")
    if limit == resource.RLIM_INFINITY or not sizes.exists():
        return math.inf
    _share_one_arena()
    return limit - int(sizes.read_text().split()[0]) * resource.getpagesize()
