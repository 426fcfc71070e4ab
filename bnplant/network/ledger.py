"""What a model remembers of its helper calls, beyond the nodes and CPDs that they made."""

from __future__ import annotations

from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from bnplant.engines.roles import Role

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork


class Step(NamedTuple):
    """A call of ``add_<kind>``, kept so that the model can be saved, or built on another plant."""

    kind: str
    arguments: dict[str, Any]


@dataclass
class Ledger:
    roles: dict[Hashable, Role] = field(default_factory=dict)
    owners: dict[Hashable, str] = field(default_factory=dict)  # The target of each link of a chain.
    # By target: what a group took from its own failures, or None if a hazard took all.
    taken_from_own: dict[str, float | None] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # Kept for the report.
    # While steps are replayed: the copies that are still to be made.
    unborn: set[str] = field(default_factory=set)
    replaying: bool = False

    def copy(self) -> Ledger:
        return Ledger(**{name: copy(value) for name, value in vars(self).items()})

    def forget(self, node: Hashable) -> None:
        self.roles.pop(node, None)
        self.owners.pop(node, None)


def ledger_of(model: DiscreteBayesianNetwork) -> Ledger:
    """A network that is no ``PlantNetwork`` has an empty one."""
    return getattr(model, "_ledger", None) or Ledger()
