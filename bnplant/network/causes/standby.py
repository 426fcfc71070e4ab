"""Standby groups, in which some units run and the others wait."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bnplant.engines.algebra import Table
from bnplant.engines.roles import Kind, Role
from bnplant.engines.standby_chain import StandbyChain
from bnplant.errors import InputError, TooLargeError, check_count, listing, warn
from bnplant.flow.random_graph import random_graph
from bnplant.flow.stage_graph import least_flow
from bnplant.network.causes.chains import (
    Addition,
    Strike,
    direct_causes,
    failing_with,
    item_of,
    own_probabilities,
)
from bnplant.network.causes.common_causes import LARGEST_GROUP, sets_of
from bnplant.network.causes.selectors import Selector, resolve
from bnplant.network.cpds import table_cpd
from bnplant.network.ledger import Step, ledger_of
from bnplant.plant.access import derived_from, governed_by
from bnplant.plant.basis import Quantity, as_share
from bnplant.plant.beliefs import BELIEF_KEYS, arguments_for, make_belief
from bnplant.plant.elements import Component, Mode
from bnplant.plant.reliability import (
    make_component,
    mean_repair_time,
    rate_of,
    stopping_modes,
)

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork


def standby(
    model: PlantNetwork,
    name: str,
    selector: Selector,
    running: int,
    start_failure: Quantity,
    crews: int | None,
    belief: Mapping[str, Any],
) -> Addition:
    ledger, members = ledger_of(model), resolve(model, selector)
    running = check_count("running", running)
    start_failure = as_share("start_failure", start_failure)
    if start_failure > 0.5 and not ledger.replaying:
        warn(
            f"standby group {name!r}: most starts fail; if {start_failure:g} is the chance of "
            f"starting, give 1 minus it"
        )
    if len(members) > LARGEST_GROUP:
        raise TooLargeError(
            f"a standby group has at most {LARGEST_GROUP} units, not {len(members)}"
        )
    if running > len(members) and not ledger.replaying:
        raise InputError(f"{running} units cannot run, as it has only {listing(members)}")
    for member in members:
        if other := _group_of(model, member):
            raise InputError(f"{member} is already in the standby group {other!r}")
    items = [item_of(model, member) for member in members]
    own = {member: own_probabilities(model, member) for member in members}
    modes = list(map(stopping_modes, items))
    missions = _missions(members, modes)
    chain = StandbyChain(
        tuple(members),
        tuple(
            _lone_rate(item, each, own[item.id][0]) for item, each in zip(items, modes, strict=True)
        ),
        tuple(0.0 if missions else 1 / mean_repair_time(each) for each in modes),
        running,
        start_failure,
        len(members) if crews is None else check_count("crews", crews),
        ledger.age if ledger.age is not None else next(iter(missions), None),
    )
    if not ledger.replaying:
        _warn_if_too_few_run(model, name, members, running)
    states, holding = sets_of(members)
    arguments = {"running": running, "start_failure": start_failure, "crews": crews and chain.crews}
    return Addition(
        Step(
            "standby",
            {
                "name": name,
                "members": tuple(members),
                **arguments,
                **arguments_for(make_belief("start_failure", belief)),
            },
        ),
        [(table_cpd(name, states, chain.chances), Role(Kind.STANDBY, (len(states) - 1,), (0,)))],
        [
            Strike(member, (name,), failing_with(len(own[member]), held))
            for member, held in zip(members, holding, strict=True)
        ],
        {member: never_stopping(each) for member, each in own.items()},
        shared=max(each[0] for each in own.values()),
        chain=chain,
    )


def starts_of(model: PlantNetwork) -> dict[Hashable, Component]:
    """By group, its failure to start as a component, to be drawn and learnt like one."""
    return {
        step["name"]: make_component(
            step["name"],
            failure_probability=step["start_failure"],
            **{key: step[key] for key in BELIEF_KEYS if key in step},
        )
        for kind, step in ledger_of(model).steps
        if kind == "standby" and step["name"] in ledger_of(model).standby
    }


def standby_members(model: PlantNetwork) -> set[str]:
    return {str(member) for chain in ledger_of(model).standby.values() for member in chain.members}


def warn_of_unseen_stops(model: PlantNetwork, addition: Addition) -> None:
    """The chain starts a spare only when a unit fails by itself, not when something stops it."""
    ledger = ledger_of(model)
    if ledger.replaying or not ledger.standby:
        return
    groups = dict.fromkeys(_group_of(model, strike.target) for strike in addition.strikes)
    for name in filter(None, groups):
        chain = ledger.standby[name]
        causes = [direct_causes(model, str(member)) for member in chain.members]
        if chain is addition.chain:
            causes = [
                a | b for a, b in zip(causes, _in_line_with(model, chain.members), strict=True)
            ]
        else:
            causes = [each & {strike.causes[0] for strike in addition.strikes} for each in causes]
        if partial := set().union(*causes[:-1]) - set.intersection(*causes):
            warn(
                f"standby group {name!r}: {listing(sorted(map(str, partial)))} can stop some of "
                f"its units but not all. A spare then takes over without the risk of starting and "
                "running, so the result is too low; to count that risk, make it a failure mode of "
                "the unit that it stops"
            )


def _group_of(model: PlantNetwork, unit: str) -> Hashable:
    """Its standby group, or None."""
    return next(
        (each for each in direct_causes(model, unit) if each in ledger_of(model).standby), None
    )


def _in_line_with(model: PlantNetwork, members: Sequence[Hashable]) -> list[set[Hashable]]:
    """For each unit, the other components that all its flow must pass, such as its valves."""
    derived = derived_from(model.plant)
    if derived.in_line is None:
        names, derived.in_line = list(model.plant.components), {}
        for arc in random_graph(model.plant).arcs:
            along: set[Hashable] = {names[number] for number in arc.by_component}
            for name in along:
                known = derived.in_line.get(name)
                derived.in_line[name] = along if known is None else known & along
    return [derived.in_line.get(member, set()).difference(members) for member in members]


def _missions(members: Sequence[str], modes: Sequence[Sequence[Mode]]) -> set[float]:
    """The one mission time of units that are not repaired, or none."""
    times = {mode.mission_time for each in modes for mode in each}
    if lacking := [
        member
        for member, each in zip(members, modes, strict=True)
        if not each or any(rate_of(mode) is None or mode.mttr == 0 for mode in each)
    ]:
        raise InputError(
            f"{listing(lacking)} needs a failure rate and a repair time for each mode that stops "
            "it, as the chain runs on rates; the chance of not starting goes under start_failure"
        )
    if len(times) > 1:
        raise InputError("give all its units repair times, or all the same mission time")
    return {each for each in times if each is not None}


def _lone_rate(item: Component, modes: Iterable[Mode], own_chance: float) -> float:
    """A common-cause group has taken its share from the probability, and so from the rate."""
    share = own_chance / item.failure_probability if item.failure_probability else 1.0
    return share * math.fsum(rate_of(mode) or 0 for mode in modes)


def never_stopping(own: Table) -> Table:
    """A unit's own probabilities, once its group has taken over its stops."""
    left = own.copy()
    left[0] = 0
    left[-1] += ~left.any(axis=0)
    return left / left.sum(axis=0)


def _warn_if_too_few_run(model: PlantNetwork, name: str, members: list[str], running: int) -> None:
    plant = model.plant
    if any(member not in plant.components for member in members):
        return
    capacities = [
        min((each.capacity for each in governed_by(plant)[member]), default=0) for member in members
    ]
    if sum(sorted(capacities)[:running]) >= model.target:
        return
    smallest = [member for _, member in sorted(zip(capacities, members, strict=True))]
    needed = least_flow(min(model.target, plant.max_flow().value))
    for kept in (members[:running], smallest[:running]):
        flow = plant.max_flow({member: 0 for member in members if member not in kept}).value
        if flow < needed:
            warn(
                f"standby group {name!r}: with only {listing(kept)} running, the plant gives "
                f"{flow:g}. More units would have to run, but idle ones are taken not to fail, so "
                "the result is too low; raise running"
            )
            return
