"""How much to sample, and where."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

LEAST_SAMPLES = 100
MOST_SAMPLES_FOR_ACCURACY = 100_000_000


@dataclass(frozen=True)
class Settings:
    seed: int
    samples: int | None = None
    relative_error: float | None = None
    workers: int | None = None
    client: Client | None = None
    progress: bool | None = None
