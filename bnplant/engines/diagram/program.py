"""A sum over a diagram and the tables around it, as a list of array operations.

Variables are numbers, and every array has its variables' axes in increasing order. The *message*
that runs along the diagram has an axis for each live variable, then one for the layer's nodes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from bnplant.engines.algebra import Linear, Table

Scope = tuple[int, ...]
Shape = tuple[int, ...]


class Operand(NamedTuple):
    """The table in ``slot``, and how to line it up with the axes of an operation."""

    slot: int
    transpose: Shape | None
    shape: Shape

    def aligned(self, slots: list[Table]) -> Table:
        table = slots[self.slot]
        return (table.transpose(self.transpose) if self.transpose else table).reshape(self.shape)


@dataclass(slots=True)
class Merge:
    """Multiplies tables and sums out the axes in ``summed``. The result fills the next slot."""

    operands: list[Operand]
    scope: Scope
    summed: Shape
    slot: int


@dataclass(slots=True)
class Step:
    """Multiplies tables into the message, and moves it down a layer if there is a ``level``.

    The operands' axes are ``scope``, the layer's variable, and a place for the nodes. If that
    variable is needed before or after its layer it is in ``scope`` too, and an identity table
    ties the two axes.
    """

    operands: list[Operand]
    scope: Scope
    level: int | None
    variable: int | None
    before: Shape  # The incoming message, lined up.
    after: Shape  # The outgoing one, lined up, without its last axis.
    summed: Shape
    entering: Shape  # Counted from the end, with the layer's variable.


@dataclass(slots=True)
class Program:
    """Slots hold the given tables, then identity tables and the results of merges."""

    before_diagram: list[Merge]
    steps: list[Step]
    message_slot: int
    message_shape: Shape
    after_diagram: list[Merge]
    identities: dict[int, int]
    given: int
    slot_count: int
    live_sizes: list[int]
    needs_logarithms: bool = False


def multiply(operands: list[Operand], slots: list[Table], algebra: Linear) -> Table:
    result = operands[0].aligned(slots)
    for operand in operands[1:]:
        result = algebra.times(result, operand.aligned(slots))
    return result
