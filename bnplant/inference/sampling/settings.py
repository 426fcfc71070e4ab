"""How much to sample, where, and how to show progress."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

LEAST_SAMPLES = 100
MOST_SAMPLES_FOR_ACCURACY = 100_000_000


@dataclass(frozen=True)
class Settings:
    samples: int | None
    relative_error: float | None
    seed: int
    workers: int | None
    client: Any
    progress: bool | None


def progress_bar(progress: bool | None, unit: str, total: int | None = None) -> Any:
    """By default it shows only on a terminal, and only once a run has proved long."""
    hidden, delay = (None, 1.5) if progress is None else (not progress, 0)
    return tqdm(
        total=total,
        unit=unit,
        unit_scale=total is not None,
        delay=delay,
        leave=False,
        disable=hidden,
    )
