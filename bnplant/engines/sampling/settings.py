"""How much to sample, and where."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

LEAST_SAMPLES = 100
DEFAULT_SAMPLES = 1_000_000
DEFAULT_WORK = 1e9  # Expensive samples are cut to this much counted work: several seconds.
# The default never falls below this. It is also the default where only the causes are drawn.
FEWEST_BY_DEFAULT = 20_000
MOST_SAMPLES_FOR_ACCURACY = 100_000_000


@dataclass(frozen=True)
class Settings:
    seed: int
    samples: int | None = None
    relative_error: float | None = None
    workers: int | None = None
    client: Client | None = None
    progress: bool | None = None
