"""How large exact work may grow. All of it is counted, and none timed."""

from __future__ import annotations

from dataclasses import dataclass, replace

from bnplant.errors import TooLargeError, check_positive

DEFAULT_MEMORY_MB = 1000
# Each covers the item itself and the temporaries that working on it needs.
_BYTES_PER_NODE = 128
_BYTES_PER_CELL = 16


@dataclass(frozen=True)
class Budget:
    memory_mb: float = DEFAULT_MEMORY_MB
    progress: bool | None = None  # Whether long work shows a bar; by default, on a terminal.

    def __post_init__(self) -> None:
        check_positive("memory_mb", self.memory_mb)

    @property
    def nodes(self) -> int:
        """How many BDD nodes a compilation may make. oxidd numbers them in 32 bits."""
        return min(int(self.memory_mb * 1e6 / _BYTES_PER_NODE), 2**31)

    @property
    def cells(self) -> int:
        """How many numbers the passes may hold."""
        return int(self.memory_mb * 1e6 / _BYTES_PER_CELL)

    @property
    def multiplications(self) -> float:
        """The work of a convolution: a few seconds' worth for each 1000 MB."""
        return self.memory_mb * 1.6e7

    @property
    def trial(self) -> Budget:
        """For a first try that gives up within a second, where another engine may do better."""
        return replace(self, memory_mb=self.memory_mb / 40)

    def refusal(self, reason: str) -> TooLargeError:
        return TooLargeError(
            f"too large for exact inference within {self.memory_mb:g} MB: {reason}; raise "
            "memory_mb (--memory-mb), or use the method 'sampling' where there is one"
        )

    def check_cells(self, cells: float, reason: str) -> None:
        if cells > self.cells:
            raise self.refusal(reason)
