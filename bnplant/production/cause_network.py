"""A question laid out by root causes, so that each can be taken away or added alone.

Every failure mode, standby unit and chance of damage becomes a variable of its own. The
distribution stays the same, and the components then follow from those variables for certain.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bnplant.engines.question import Question, Variable
from bnplant.engines.roles import INTERNAL, Kind
from bnplant.inference.session import Session
from bnplant.network.causes.chains import worse_of
from bnplant.network.ledger import ledger_of
from bnplant.network.modes_apart import ModeOf, UnitOf, items_of, modes_apart
from bnplant.network.root_causes import Link, links_of
from bnplant.plant.elements import Mode
from bnplant.plant.reliability import modes_of
from bnplant.production.wiring import Wiring

_NEVER_ALONE = 1 - 1e-12


class Lever(NamedTuple):
    """The cause is active in these states of the variable. Without it, the state is ``idle``."""

    variable: Hashable
    active: tuple[int, ...]
    idle: int

    def without(self, size: int) -> list[int]:
        """For each state, that which is left without the cause."""
        return [self.idle if state in self.active else state for state in range(size)]


@dataclass
class Cause:
    """``owner`` is a component, support, group or hazard. A hazard has a lever for each victim."""

    name: str
    owner: Hashable
    mode: str = ""
    data: Mode | None = None  # Its rates, if it is a failure of one item that has some.
    levers: list[Lever] = field(default_factory=list)
    victims: list[Hashable] = field(default_factory=list)


class CauseNetwork:
    def __init__(self, session: Session, question: Question) -> None:
        self.system, self.plant = session.system, session.system_cpd().plant
        self.items = items_of(session.model, session.system_cpd())
        # What is forced has no modes and no repair time.
        self._rated = {
            name: each for name, each in self.items.items() if name not in question.forced
        }
        net, owners = modes_apart(question.net, ledger_of(session.model).owners, self._rated)
        self._net, self._causes = net, dict[Hashable, Cause]()
        self._before: dict[Hashable, dict[Hashable, Variable]] = {}  # A link, after what it needs.
        self.derived: set[Hashable] = set()
        self.aggravated: dict[Hashable, dict[Hashable, None]] = {}  # Hazards, by the one before.
        for target in self.items:
            for link in reversed(list(links_of(net, owners, target))):
                self._take(target, link)
        variables: dict[Hashable, Variable] = {}
        for name, variable in net.variables.items():
            variables |= self._before.get(name) or {name: variable}
        self.question = replace(question, net=replace(net, variables=variables))
        self.causes = list(self._causes.values())

    def wiring(self) -> Wiring:
        return Wiring(self.question.net, self.system, self.derived)

    def sign_of(self, cause: Cause) -> tuple[Hashable, list[int]]:
        """The variable that shows the cause, and the states in which it is active."""
        role = self._net.roles.get(cause.owner, INTERNAL)
        if role.kind in (Kind.HAZARD, Kind.INTENSITY):
            return cause.owner, role.troubles(self._net[cause.owner].size)
        return cause.levers[0].variable, list(cause.levers[0].active)

    def _take(self, target: Hashable, link: Link) -> None:
        if link.is_last:
            self._own(target, link)
            return
        self.derived.add(link.name)
        cause, *others = link.causes
        kind = self._net.roles.get(cause, INTERNAL).kind
        is_certain = not others and ((link.effect == 0) | (link.effect == 1)).all()
        if link.name in self._net.support_links:
            return
        if is_certain and isinstance(cause, ModeOf | UnitOf):
            mode = cause.mode if isinstance(cause, ModeOf) else None
            if mode is None or self._net[cause].probabilities[0]:
                found = Cause(str(cause), target, *((mode.name, mode) if mode else ()))
                self._add(found, Lever(cause, (0,), 1), target)
        elif is_certain and kind in (Kind.COMMON_CAUSE, Kind.STANDBY):
            lever = Lever(cause, tuple(range(1, self._net[cause].size)), 0)
            self._add(Cause(str(cause), cause), lever, target)
        elif not others and cause in self.items and not link.effect[:-1, 1:].any():
            self._domino(link)
        else:
            self._damage(target, link)

    def _own(self, target: Hashable, link: Link) -> None:
        variable, item = self._net[link.name], self._rated.get(target)
        for state, label in enumerate(variable.states[:-1]):
            if link.effect[state].any():
                is_rated = item and not state and not link.causes
                cause = Cause(
                    f"{target}={label}" if state else str(target),
                    target,
                    str(label) if state else "",
                    modes_of(item)[0] if item and is_rated and not item.modes else None,
                )
                self._add(cause, Lever(link.name, (state,), variable.size - 1), target)

    def _domino(self, link: Link) -> None:
        """Its victim's fall is a consequence, so the luck of that is no cause."""
        variable, luck = self._net[link.name], ("luck", link.name)
        effect = np.zeros((variable.size, link.effect.shape[1], variable.size))
        effect[-1, 1:], effect[:, 0] = 1, np.eye(variable.size)
        self._before[link.name] = {
            luck: variable.as_root(link.effect[:, 0]),
            link.name: replace(variable, parents=(*variable.parents, luck), table=worse_of(effect)),
        }

    def _damage(self, target: Hashable, link: Link) -> None:
        variable, damage = self._net[link.name], ("damage", link.name)
        table = worse_of(np.eye(variable.size))
        self._before[link.name] = {
            damage: Variable(variable.states, link.causes, link.effect),
            link.name: replace(variable, parents=(variable.parents[0], damage), table=table),
        }
        named = (each for each in link.causes if self._net.roles.get(each) != INTERNAL)
        hazard = self._trigger_of(next(named, link.causes[0]))
        lever = Lever(damage, tuple(range(variable.size - 1)), variable.size - 1)
        self._add(Cause(str(hazard), hazard), lever, target)

    def _trigger_of(self, hazard: Hashable) -> Hashable:
        """A hazard that only ever follows another is a consequence of that one."""
        net = self._net
        if len(net[hazard].parents) != 1 or net.roles.get(hazard, INTERNAL).kind is not Kind.HAZARD:
            return hazard
        (parent,) = net[hazard].parents
        if net.roles.get(parent, INTERNAL).kind not in (Kind.HAZARD, Kind.INTENSITY):
            return hazard
        if net[hazard].probabilities[net.roles[hazard].best[0]].max() > _NEVER_ALONE:
            return self._trigger_of(parent)
        self.aggravated.setdefault(parent, {})[hazard] = None
        return hazard

    def _add(self, cause: Cause, lever: Lever, victim: Hashable) -> None:
        cause = self._causes.setdefault(cause.name, cause)
        if lever not in cause.levers[-1:]:  # A group's members all name the same.
            cause.levers.append(lever)
        cause.victims.append(victim)
