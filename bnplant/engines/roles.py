"""What the nodes of a network stand for."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

UNCHECKED = 1.0  # The accuracy of levels that were not chosen for all that depends on them.


class Kind(Enum):
    HAZARD = auto()
    INTENSITY = auto()
    COMMON_CAUSE = auto()
    SUPPORT = auto()
    STANDBY = auto()
    READING = auto()  # a sensor, or the throughput
    INTERNAL = auto()  # no cause: a component, a residual, an own failure, or a link of a chain


class Role(NamedTuple):
    """``worst`` and ``best`` are the states that importance measures compare.

    ``accuracy`` is that of a continuous intensity's levels, or 0 if they are no approximation.
    """

    kind: Kind
    worst: tuple[int, ...] = (0,)
    best: tuple[int, ...] = (-1,)
    accuracy: float = 0.0

    def troubles(self, size: int) -> list[int]:
        """The states in which it counts as down or as striking: for an intensity, the worst."""
        if self.kind is Kind.INTENSITY:
            return list(self.worst)
        return sorted(set(range(size)) - {each % size for each in self.best})


INTERNAL = Role(Kind.INTERNAL)
READING = Role(Kind.READING)
CAUSES = {
    Kind.HAZARD: "hazard",
    Kind.INTENSITY: "hazard",
    Kind.COMMON_CAUSE: "common cause",
    Kind.SUPPORT: "support asset",
    Kind.STANDBY: "standby group",
}
