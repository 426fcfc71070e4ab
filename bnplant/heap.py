"""Keeping Python's cycle collector out of work that makes many small, lasting objects."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """On a large plant its full scans find nothing, and take a fifth of the time."""
    if not gc.isenabled():  # Whoever switched it off, here or in another thread, switches it on.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
