"""What a model remembers of its helper calls, beyond the nodes and CPDs that they made."""

from __future__ import annotations

from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from bnplant.engines.algebra import Table
from bnplant.engines.roles import Role
from bnplant.engines.standby_chain import StandbyChain
from bnplant.plant.elements import Component
from bnplant.plant.plant import Plant

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork


class Step(NamedTuple):
    """A call of ``add_<kind>``, kept so that the model can be saved, or built on another plant."""

    kind: str
    arguments: dict[str, Any]


class Response(NamedTuple):
    """A hazard's ``chances[level, point]`` at increasing ``intensities``, with lines between."""

    name: str
    intensities: Table
    chances: Table


@dataclass
class Ledger:
    roles: dict[Hashable, Role] = field(default_factory=dict)
    owners: dict[Hashable, str] = field(default_factory=dict)  # The target of each link of a chain.
    # By target: what a group took from its own failures, or None if a hazard took all.
    taken_from_own: dict[str, float | None] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # Kept for the report.
    plant: Plant | None = None  # That which the components' CPDs were made from.
    # By intensity hazard: the levels of each hazard given it, which its own levels must resolve.
    responses: dict[Hashable, list[Response]] = field(default_factory=dict)
    supports: dict[Hashable, Component] = field(default_factory=dict)  # Their reliability data.
    standby: dict[Hashable, StandbyChain] = field(default_factory=dict)
    age: float | None = None  # The time since all was new, where the model is of such a moment.
    # The rest is for while steps are replayed.
    replaying: bool = False
    unborn: set[str] = field(default_factory=set)  # Copies that are still to be made.
    overridden: set[Hashable] = field(default_factory=set)
    already_warned: frozenset[str] = frozenset()
    # By node: sets of its states that later steps or hand-made CPDs name, and so must stay.
    pinned: dict[Hashable, list[set[str]]] = field(default_factory=dict)

    def copy(self) -> Ledger:
        twin = copy(self)
        vars(twin).update(
            **{
                name: copy(value) if isinstance(value, dict | list | set) else value
                for name, value in vars(self).items()
            }
        )
        return twin

    def forget(self, node: Hashable) -> None:
        self.roles.pop(node, None)
        self.owners.pop(node, None)
        self.supports.pop(node, None)
        self.standby.pop(node, None)


def ledger_of(model: DiscreteBayesianNetwork) -> Ledger:
    """A network that is no ``PlantNetwork`` has an empty one."""
    return getattr(model, "_ledger", None) or Ledger()
