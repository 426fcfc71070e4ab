"""What goes wrong by itself, and how each component's state follows from that.

A *root cause* is a component's own failure, a support asset's own failure, a group's common event,
or a hazard's level. Where a hazard or a domino damages a component only by chance, that chance is
an event too, named like ``x30 by quake``. A pump without power is none of these: it is a
consequence. All of it is read from the chains that ``causes/chains.py`` builds.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.conditionals import condition
from bnplant.engines.question import Question, Snapshot, Variable
from bnplant.engines.roles import INTERNAL, Kind
from bnplant.errors import ImpossibleEvidenceError
from bnplant.network.modes_apart import ModeOf
from bnplant.plant.elements import FAILED, WORKING

_ROUNDING = 1e-12
States = tuple[int, ...]


class Event(NamedTuple):
    """At level k, the ``variable`` is in one of ``levels[k]``. Each level holds those before it."""

    variable: Hashable
    levels: tuple[States, ...]
    labels: tuple[str, ...]


class Occurs(NamedTuple):
    event: Event
    level: int


class AllOf(NamedTuple):
    parts: tuple[Formula, ...]
    kind: str = "and"


class AnyOf(NamedTuple):
    parts: tuple[Formula, ...]
    kind: str = "or"


Formula = Occurs | AllOf | AnyOf


class Link(NamedTuple):
    """``effect[state, *causes' states]`` is the state that the causes alone would leave."""

    name: Hashable
    causes: tuple[Hashable, ...]
    effect: Table
    is_last: bool  # The last link is a variable of its own, and not the worse of two.


def links_of(
    net: Snapshot, owners: Mapping[Hashable, Hashable], target: Hashable
) -> Iterator[Link]:
    """From the target back to its own failure, or to a CPD that was set by hand."""
    name = target
    while True:
        variable = net[name]
        table, (before, *causes) = variable.probabilities, variable.parents or (None,)
        if owners.get(before) != target or not passes_on_the_worse(table):
            yield Link(name, variable.parents, table, is_last=True)
            return
        yield Link(name, tuple(causes), table[:, -1], is_last=False)
        name = before


class RootCauses:
    """``net`` is the model's, with a variable added for each common event and chance of damage."""

    def __init__(
        self, net: Snapshot, owners: Mapping[Hashable, Hashable], inputs: Iterable[Hashable]
    ) -> None:
        supports = [name for name, role in net.roles.items() if role.kind is Kind.SUPPORT]
        self.links = {name: list(links_of(net, owners, name)) for name in (*inputs, *supports)}
        self._variables, self._roles = dict(net.variables), net.roles
        self._support_links = net.support_links
        self._harmful: dict[Hashable, set[int]] = defaultdict(set)
        struck = {link.name for links in self.links.values() for link in links if not link.is_last}
        # A group whose node has other children must stay one variable.
        self._watched = {
            parent
            for name in net.ancestry(self.links)
            if name not in struck
            for parent in net[name].parents
        }
        for link in (link for links in self.links.values() for link in links if link.causes):
            harm = np.moveaxis(link.effect[:-1], 1, 0).reshape(link.effect.shape[1], -1)
            self._harmful[link.causes[0]].update(np.flatnonzero(harm.any(axis=1)).tolist())
        self.at_or_below = cache(self._at_or_below)
        self._common_events = cache(self._find_common_events)

    @property
    def net(self) -> Snapshot:
        return Snapshot(self._variables, self._roles)

    def probability(self, members: Iterable[Occurs]) -> float:
        """That they all occur; NaN if that rests on how residuals are correlated.

        Damage from one hazard is not independent, so this is not always a product.
        """
        likelihoods: dict[Hashable, Table] = {}
        for event, level in members:
            chosen = np.isin(range(self._variables[event.variable].size), event.levels[level])
            likelihoods[event.variable] = likelihoods.get(event.variable, 1.0) * chosen
        if not any(self._variables[name].parents for name in likelihoods):
            return math.prod(
                float(self._variables[name].probabilities @ each)
                for name, each in likelihoods.items()
            )
        question = Question(self.net, likelihoods)
        if question.has_correlated_residuals(()):
            return math.nan
        needed = {name: self._variables[name] for name in question.relevant(())}
        needed |= {
            name: each.as_root(each.probabilities) for name, each in needed.items() if each.residual
        }
        try:
            found = condition(Question(Snapshot(needed), likelihoods), ())
        except ImpossibleEvidenceError:
            return 0.0
        return math.nan if found.weights else math.exp(found.log_scale)

    def _at_or_below(self, target: Hashable, state: int) -> AnyOf:
        """When the component or support asset is in that state or a worse one."""
        return AnyOf(
            tuple(way for link in self.links[target] for way in self._ways(target, link, state))
        )

    def _ways(self, target: Hashable, link: Link, state: int) -> Iterator[Formula]:
        harm = link.effect[: state + 1].sum(axis=0)
        if not link.causes:
            if harm.any() or len(self.links[target]) == 1:
                yield self._damage(target, link.name, str(target), state)
            return
        cause = link.causes[0]
        is_certain = len(link.causes) == 1 and np.isin(harm, (0, 1)).all()
        if not harm.any():
            return
        if link.name in self._support_links and len(link.causes) > 1:
            yield AllOf(tuple(self.at_or_below(each, 0) for each in link.causes))
        elif isinstance(cause, ModeOf) and not self._variables[cause].probabilities[0]:
            return
        elif cause in self.links and len(link.causes) == 1 and not (link.is_last or harm[1:].any()):
            failed = self.at_or_below(cause, 0)
            chance = Variable(self._variables[target].states, table=link.effect[:, 0])
            yield (
                failed if is_certain else AllOf((failed, self._added(target, link, chance, state)))
            )
        elif is_certain and (events := self._common_events(cause)) is not None:
            yield from (Occurs(event, 0) for struck, event in events.items() if harm[struck])
        elif is_certain and cause not in self.links:
            yield self._level(cause, tuple(np.flatnonzero(harm).tolist()))
        else:
            chance = Variable(self._variables[target].states, link.causes, link.effect)
            damage, harmful = self._added(target, link, chance, state), self._harmful[cause]
            is_guarded = cause not in self.links and len(harmful) < self._variables[cause].size
            is_guarded &= len(link.causes) == 1 or not link.is_last
            yield (
                AllOf((self._level(cause, tuple(sorted(harmful))), damage))
                if is_guarded
                else damage
            )

    def _added(self, target: Hashable, link: Link, chance: Variable, state: int) -> Occurs:
        name = link.name if link.is_last else ("damage", link.name)
        self._variables.setdefault(name, chance)
        named = [each for each in link.causes if self._roles.get(each) != INTERNAL]
        return self._damage(target, name, f"{target} by {' and '.join(map(str, named))}", state)

    def _damage(self, target: Hashable, variable: Hashable, label: str, state: int) -> Occurs:
        states = self._variables[target].states
        labels = (
            label,
            *(label.replace(str(target), f"{target}={each}", 1) for each in states[1:-1]),
        )
        levels = tuple(tuple(range(count)) for count in range(1, len(states)))
        return Occurs(Event(variable, levels, labels), state)

    def _level(self, cause: Hashable, states: States) -> Occurs:
        """Under the hazard's own name if these are all its harmful levels."""
        names = " or ".join(str(self._variables[cause].states[state]) for state in states)
        label = str(cause) if set(states) == self._harmful[cause] else f"{cause}={names}"
        return Occurs(Event(cause, (states,), (label,)), 0)

    def _find_common_events(self, group: Hashable) -> dict[int, Event] | None:
        """A group's state is the set of members that its independent events strike, as bits."""
        variable = self._variables[group]
        is_group = self._roles.get(group, INTERNAL).kind is Kind.COMMON_CAUSE
        if not is_group or variable.parents or group in self._watched:
            return None
        rates = event_hazards(variable.probabilities)
        if rates is None:
            return None
        events = {}
        for struck in np.flatnonzero(rates).tolist():
            table = np.array([-math.expm1(-rates[struck]), math.exp(-rates[struck])])
            self._variables["common event", group, struck] = Variable(
                [FAILED, WORKING], table=table
            )
            members = variable.states[struck]
            label = str(group) if struck == variable.size - 1 else f"{group}: {members}"
            events[struck] = Event(("common event", group, struck), ((0,),), (label,))
        return events


def event_hazards(by_set: Table) -> Table | None:
    """For each set of a group's members, −log of the chance that its event does not occur.

    None if no independent events give these chances of the sets that are struck.
    """
    if not by_set[0]:
        return None
    # The odds that only members of a set are struck, then each event's part by Möbius inversion.
    odds = np.append(0, by_set[1:] / by_set[0])
    hazards = _over_subsets(np.log1p(_over_subsets(odds, 1)), -1)
    noise = _ROUNDING * hazards.max()
    return None if hazards.min() < -noise else np.where(hazards > noise, hazards, 0)


def consequences(
    net: Snapshot, owners: Mapping[Hashable, Hashable], states: Mapping[Hashable, int]
) -> dict[Hashable, list[Hashable]]:
    """In one complete state, what each root cause has brought down.

    A failure is put down to the cause that would most surely give it, unless the item's own failure
    is likelier. A lost support asset always gives it.
    """
    blamed: dict[Hashable, Hashable] = {}
    targets = set(owners.values())
    for name in states:
        if name not in targets or states[name] == net[name].size - 1 or net[name].table is None:
            continue
        *struck, own = links_of(net, owners, name)
        chances = {
            link.causes[0]: link.effect[states[name], *(states[each] for each in link.causes)]
            for link in struck
            if all(each in states for each in link.causes)
        }
        likeliest = max(chances, key=chances.__getitem__, default=None)
        if chances and chances[likeliest] >= max(own.effect[states[name]].max(), 1e-300):
            blamed[name] = likeliest
    found: dict[Hashable, list[Hashable]] = defaultdict(list)
    for name in filter(blamed.__contains__, states):
        root: Hashable = name
        while root in blamed:
            root = blamed[root]
        found[root].append(name)
    return dict(found)


def passes_on_the_worse(table: Table) -> bool:
    """Whether ``table[state, state before, ...]`` is that of the worse of that and an effect."""
    at_least = table[::-1].cumsum(axis=0)[::-1]
    states = np.arange(len(table))
    reached = np.less_equal.outer(states, states).reshape(
        len(table), len(table), *[1] * (table.ndim - 2)
    )
    return np.allclose(at_least, at_least[:, -1:] * reached, rtol=0, atol=_ROUNDING)


def _over_subsets(values: Table, sign: int) -> Table:
    """For each set, the sum over its subsets; with ``sign=-1``, the inverse of that."""
    cube = values.reshape((2,) * (len(values).bit_length() - 1)).copy()
    for axis in range(cube.ndim):
        halves = np.moveaxis(cube, axis, 0)
        halves[1] += sign * halves[0]
    return cube.ravel()
