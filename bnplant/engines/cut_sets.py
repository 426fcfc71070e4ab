"""What a search for minimal cut sets gives."""

from __future__ import annotations

from typing import NamedTuple

# Each member is a component, and the state that it is in or below.
Members = list[tuple[int, int]]


class Listing(NamedTuple):
    """``total`` is None unless every set was found.

    A set that was not found has at least ``missed_order`` members, and at most the probability
    ``missed_chance``.
    """

    sets: list[Members]
    total: int | None
    missed_order: int | None = None
    missed_chance: float = 0.0
