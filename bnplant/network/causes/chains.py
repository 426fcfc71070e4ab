"""Attaching causes to components without letting their tables grow.

A component's own CPD moves to a node such as ``x1__own``. Each cause is then one link of a chain
from there to the component, and passes on the worse of the state before it and its own effect.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import networkx as nx
import numpy as np
from pgmpy.factors.discrete import TabularCPD

from bnplant.engines.algebra import Table
from bnplant.engines.roles import INTERNAL, Kind, Role
from bnplant.engines.standby_chain import StandbyChain
from bnplant.errors import InputError, listing, unknown, warn
from bnplant.network.cpds import table_cpd
from bnplant.network.ledger import Step, ledger_of
from bnplant.network.tableless_network import put_node
from bnplant.plant.access import component_of
from bnplant.plant.edits import free_name
from bnplant.plant.elements import Component
from bnplant.plant.state_names import StateName

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork


class Strike(NamedTuple):
    """``effect[state, *causes' states]`` is the state that the causes alone would leave."""

    target: str
    causes: tuple[Hashable, ...]
    effect: Table


@dataclass
class Addition:
    """All that one helper call adds. ``own`` replaces targets' own probabilities.

    A group says how much of them it has ``shared`` out; otherwise they are switched off.
    A support ``asset`` and a standby ``chain`` go into the ledger, under the step's name.
    """

    step: Step
    nodes: list[tuple[TabularCPD, Role]] = field(default_factory=list)
    strikes: list[Strike] = field(default_factory=list)
    own: dict[str, Table] = field(default_factory=dict)
    shared: float | None = None
    asset: Component | None = None
    chain: StandbyChain | None = None


def states_of(model: PlantNetwork, node: Hashable) -> list[StateName]:
    if not isinstance(node, Hashable) or node not in model:
        raise InputError(unknown("node", node, model))
    cpd = model.get_cpds(node)
    if cpd is None:
        raise InputError(f"node {node!r} has no CPD; add one with add_cpds first")
    return list(cpd.state_names[node])


def chain_of(model: PlantNetwork, target: Hashable) -> list[Hashable]:
    """The target, then its links, back to the node that has its own failure."""
    chain = [target]
    while links := [
        node
        for node in model.get_cpds(chain[-1]).variables[1:]
        if ledger_of(model).owners.get(node) == target
    ]:
        chain.append(links[0])
    return chain


def direct_causes(model: PlantNetwork, component: str) -> set[Hashable]:
    """The causes that strike it directly. Residuals are left out, as their names may change."""
    parents = {parent for link in chain_of(model, component) for parent in model.predecessors(link)}
    return {
        node
        for node in parents
        if node not in ledger_of(model).owners and ledger_of(model).roles.get(node) != INTERNAL
    }


def own_probabilities(model: PlantNetwork, target: str) -> Table:
    states_of(model, target)
    cpd = model.get_cpds(chain_of(model, target)[-1])
    if len(cpd.variables) > 1:
        raise InputError(
            f"{target!r} has no single probability of its own, because its CPD depends on "
            f"{cpd.variables[1]!r}; add that cause with a helper, or add it after this call"
        )
    return np.array(cpd.values, dtype=float)


def item_of(model: PlantNetwork, name: Hashable) -> Component:
    """The data of a component or of a support asset."""
    return ledger_of(model).supports.get(name) or component_of(model.plant, str(name))


def less_likely(item: Component, own: Table, taken: float | Table) -> Table:
    """Its own probabilities with that much less in the worst state. Other modes stay as likely."""
    own = own.copy()
    rest = own[1:].sum(axis=0)
    if item.modes and np.all(rest > 0):
        own[1:] *= 1 + taken / rest
    else:
        own[-1] += taken
    own[0] -= taken
    return own


def failing_with(states: int, probability: float | Table) -> Table:
    """The effect of a cause that leaves a target either in its worst state or unharmed."""
    effect = np.zeros((states, *np.shape(probability)))
    effect[0], effect[-1] = probability, 1 - np.asarray(probability)
    return effect


def never_failing(model: PlantNetwork, targets: Iterable[str]) -> dict[str, Table]:
    return {target: failing_with(len(own_probabilities(model, target)), 0.0) for target in targets}


def renamed(cpd: TabularCPD, names: Mapping[Hashable, Hashable]) -> TabularCPD:
    (node, states), *parents = (
        (names.get(name, name), cpd.state_names[name]) for name in cpd.variables
    )
    return table_cpd(node, states, cpd.values, dict(parents))


def commit(model: PlantNetwork, addition: Addition) -> None:
    """Check everything, and only then change the model."""
    check_addition(model, addition)
    if addition.shared is None:
        _warn_of_overwriting(model, addition.own)
    for cpd, role in addition.nodes:
        put_node(model, cpd)
        ledger_of(model).roles[cpd.variable] = role
    for target, probabilities in addition.own.items():
        put_node(
            model, table_cpd(chain_of(model, target)[-1], states_of(model, target), probabilities)
        )
    ledger_of(model).taken_from_own |= dict.fromkeys(addition.own, addition.shared)
    for strike in addition.strikes:
        _attach(model, strike)
    if addition.asset is not None:
        ledger_of(model).supports[addition.step.arguments["name"]] = addition.asset
    if addition.chain is not None:
        ledger_of(model).standby[addition.step.arguments["name"]] = addition.chain
    ledger_of(model).steps.append(addition.step)


def copy_causes(model: PlantNetwork, component: str, original: str) -> None:
    """Give a component a chain like the original's, under the same causes."""
    mine, theirs = (component_of(model.plant, name) for name in (component, original))
    if len(mine.states) != len(theirs.states):
        raise InputError(f"{component!r} cannot be like {original!r}, which has other states")
    chain = chain_of(model, original)
    names: dict[Hashable, Hashable] = {original: component}
    for link in chain[1:]:
        names[link] = _new_link(model, component, str(link).removeprefix(f"{original}__"))
    for link in reversed(chain):
        cpd = renamed(model.get_cpds(link), names)
        cpd.store_state_names(
            cpd.variables,
            cpd.cardinality,
            {
                **cpd.state_names,
                **{name: mine.state_names for name in cpd.variables if name in names.values()},
            },
        )
        if link == chain[-1] and mine.states != theirs.states:
            cpd = _own_cpd_of_copy(model, cpd, mine, original)
        put_node(model, cpd)
    if original in ledger_of(model).taken_from_own:
        ledger_of(model).taken_from_own[component] = ledger_of(model).taken_from_own[original]
    ledger_of(model).unborn.discard(component)
    ledger_of(model).steps.append(Step("copy", {"component": component, "like": original}))


def _own_cpd_of_copy(
    model: PlantNetwork, cloned: TabularCPD, component: Component, original: str
) -> TabularCPD:
    """A copy with probabilities of its own keeps them, less what its original's group shares."""
    shared = ledger_of(model).taken_from_own.get(original, 0.0)
    if shared is None:
        return cloned
    if len(cloned.variables) > 1:
        warn(
            f"{component.id!r} gets the CPD that was set by hand for {original!r}, not its own "
            "probability"
        )
        return cloned
    own = np.array([state.probability for state in component.states])
    if own[0] < shared:
        raise InputError(
            f"{component.id!r} is less likely to fail than the common events of {original!r}, "
            f"{shared:g}; it cannot be like that"
        )
    return table_cpd(cloned.variable, component.state_names, less_likely(component, own, shared))


def check_addition(model: PlantNetwork, addition: Addition) -> None:
    new: set[Hashable] = set()
    for cpd, _ in addition.nodes:
        if not isinstance(cpd.variable, str) or not cpd.variable:
            raise InputError(f"a name must be text, not {cpd.variable!r}")
        if cpd.variable in model or cpd.variable in new:
            raise InputError(f"the name {cpd.variable!r} is already taken; choose another")
        new.add(cpd.variable)
    targets = {strike.target for strike in addition.strikes} - new
    for target in targets:
        states = states_of(model, target)
        if (
            target in model.plant.components
            and states != model.plant.components[target].state_names
        ):
            raise InputError(
                f"the CPD of {target!r} must have the component's own state names, not {states}"
            )
    for target in addition.own.keys() & ledger_of(model).taken_from_own.keys():
        if (addition.shared is None) != (ledger_of(model).taken_from_own[target] is None):
            raise InputError(
                f"{target!r} cannot both have own_failures=False and be in a group, which splits "
                "its own failures; drop one"
            )
    upstream = {parent for cpd, _ in addition.nodes for parent in cpd.variables[1:]}
    upstream.update(cause for strike in addition.strikes for cause in strike.causes)
    for cause in sorted(upstream - new, key=str) if targets else ():
        if looped := targets & {cause, *nx.ancestors(model, cause)}:
            path = nx.shortest_path(model, min(looped), cause)
            shown = [str(node) for node in [*path, path[0]] if node not in ledger_of(model).owners]
            raise InputError(
                f"that would make the cycle {' → '.join(shown)}, and a Bayesian network has none; "
                "keep the more important direction, or give both a common cause"
            )


def _warn_of_overwriting(model: PlantNetwork, targets: Iterable[str]) -> None:
    components = model.plant.components
    if by_hand := [
        name
        for name in targets
        if name in components
        and name not in ledger_of(model).taken_from_own
        and not np.array_equal(
            own_probabilities(model, name), [state.probability for state in components[name].states]
        )
    ]:
        warn(
            f"own_failures=False discards the CPD that was set by hand for {listing(by_hand)}; "
            "removing this hazard would bring back the plant's probability, not that one"
        )


def _attach(model: PlantNetwork, strike: Strike) -> None:
    target, cause = strike.target, strike.causes[0]
    chain, states = chain_of(model, target), states_of(model, target)
    # Support assets come last, so that restoring one has no chance element downstream of it.
    if len(chain) == 1 or ledger_of(model).roles.get(cause, INTERNAL).kind is Kind.SUPPORT:
        link: Hashable = target
        before: Hashable = _new_link(model, target, "own" if len(chain) == 1 else f"before_{cause}")
        put_node(model, renamed(model.get_cpds(target), {target: before}))
    else:
        link, before = _new_link(model, target, f"with_{cause}"), chain[-1]
        put_node(model, renamed(model.get_cpds(chain[-2]), {before: link}))

    parents = {before: states} | {name: states_of(model, name) for name in strike.causes}
    put_node(model, table_cpd(link, states, worse_of(strike.effect), parents))


def worse_of(effect: Table) -> Table:
    """A link's ``table[state, state before, *causes' states]``."""
    table = np.zeros((len(effect), *effect.shape))
    for state in range(len(effect)):
        table[:state, state] = effect[:state]
        table[state, state] = effect[state:].sum(axis=0)
    return table


def _new_link(model: PlantNetwork, target: str, label: str) -> str:
    link = free_name(f"{target}__{label}", model)
    model.add_node(link)
    ledger_of(model).owners[link] = target
    return link
