"""A checked copy of a network in plain arrays, which the engines work on."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork

from bnplant.engines.question import Snapshot, Variable
from bnplant.engines.roles import UNCHECKED
from bnplant.errors import InputError, listing, warn
from bnplant.network.causes.intensity.residual_cpd import ResidualCPD
from bnplant.network.cpds import DeterministicCPD, TablelessCPD, logic_of, meaning_of, ranked_states
from bnplant.network.ledger import ledger_of
from bnplant.network.support_links import is_support_link
from bnplant.plant.state_names import StateName

# Tighter than pgmpy, which lets a column that sums to 1.005 pass.
_SUM_TOLERANCE = 1e-6


def fingerprint(model: DiscreteBayesianNetwork) -> list[object]:
    """Differs after any edit that could change an answer, even one made inside a CPD's array."""
    marks: list[object] = [[(node, *parents) for node, parents in _parents_of(model).items()]]
    for cpd in model.cpds:
        content = (
            meaning_of(cpd) if isinstance(cpd, TablelessCPD) else np.asarray(cpd.values).tobytes()
        )
        marks.append((content, *cpd.variables, *map(tuple, cpd.state_names.values())))
    return marks


def take_snapshot(model: DiscreteBayesianNetwork) -> Snapshot:
    cpds = {cpd.variable: cpd for cpd in model.cpds}
    if missing := [node for node in model if node not in cpds]:
        raise InputError(f"node {listing(missing)} has no CPD; add one with add_cpds")
    parents = _parents_of(model)
    ranked: dict[Hashable, Sequence[StateName]] = {}
    for node in model:
        _check_family(cpds[node], parents[node], cpds)
        if isinstance(cpds[node], DeterministicCPD):
            ranked |= ranked_states(cpds[node])
    variables = {node: _variable(cpds[node], ranked) for node in _parents_first(parents)}
    roles = {node: role for node, role in ledger_of(model).roles.items() if node in variables}
    for node, role in roles.items():
        if role.accuracy and (children := _unchecked_children(model, node)):
            roles[node] = role._replace(accuracy=UNCHECKED)
            warn(
                f"{listing(children)} names the states of {node!r}, which are a few points chosen "
                "for its fragility curves, so a threshold among them can be out by a third or "
                f"more; use add_hazard(given={node!r}) with intensities as keys, and build on that"
            )
    links = frozenset(node for node in variables if is_support_link(cpds[node], roles))
    standby = {
        group: chain
        for group, chain in ledger_of(model).standby.items()
        if group in variables and np.array_equal(cpds[group].values, chain.chances)
    }
    return Snapshot(variables, roles, links, standby)


def _unchecked_children(model: DiscreteBayesianNetwork, intensity: Hashable) -> list[Hashable]:
    """Those that had no part in choosing its levels: all but its damage, hazards and trees."""
    ledger = ledger_of(model)
    checked = {*ledger.owners, *ledger.owners.values()}
    checked |= {each.name for each in ledger.responses.get(intensity, ())}
    children = (child for child in model.successors(intensity) if child not in checked)
    return [each for each in children if not isinstance(model.get_cpds(each), DeterministicCPD)]


def _parents_of(model: DiscreteBayesianNetwork) -> Mapping[Hashable, Mapping[Hashable, object]]:
    return model._pred  # noqa: SLF001  The public view takes several times as long.


def _check_family(
    cpd: TabularCPD, parents: Collection[Hashable], cpds: Mapping[Hashable, TabularCPD]
) -> None:
    node, given = cpd.variable, cpd.variables[1:]
    if absent := [parent for parent in given if parent not in parents]:
        raise InputError(
            f"the CPD of {node!r} depends on {listing(absent)}, but the network has no such edge; "
            "add it with add_edge"
        )
    if len(given) != len(parents):
        raise InputError(
            f"the CPD of {node!r} leaves out its parent {listing(set(parents) - set(given))}; "
            "replace the CPD with add_cpds, or remove the edge"
        )
    for name, size in zip(cpd.variables, cpd.cardinality.tolist(), strict=True):
        states = cpd.state_names.get(name)
        if states is None or len(states) != size:
            raise InputError(f"the CPD of {node!r} needs {size} state_names for {name!r}")
        own = cpds[name].state_names.get(name)
        if own is not None and list(states) != list(own):
            raise InputError(
                f"the CPD of {name!r} has the states {list(own)}, but that of its child {node!r} "
                f"expects {list(states)}; give both the same state_names, in the same order"
            )


def _parents_first(parents: Mapping[Hashable, Iterable[Hashable]]) -> list[Hashable]:
    done: dict[Hashable, None] = {}
    for start in parents:
        path = {} if start in done else {start: iter(parents[start])}
        while path:
            node, rest = next(reversed(path.items()))
            for parent in rest:
                if parent in path:
                    raise InputError(f"the network has a cycle through {parent!r}; remove an edge")
                if parent not in done:
                    path[parent] = iter(parents[parent])
                    break
            else:
                done[node] = None
                path.popitem()
    return list(done)


def _variable(cpd: TabularCPD, ranked: Mapping[Hashable, Sequence[StateName]]) -> Variable:
    node, parents = cpd.variable, tuple(cpd.variables[1:])
    listed = list(cpd.state_names[node])
    if isinstance(cpd, DeterministicCPD):
        return Variable(listed, parents, logic=logic_of(cpd))
    if isinstance(cpd, ResidualCPD):
        return Variable(listed, table=cpd.field.probabilities, residual=(cpd.field, cpd.row))
    table = np.asarray(cpd.values, dtype=float)
    sums = table.sum(axis=0)
    if not (table.min() >= 0 and abs(sums - 1).max() <= _SUM_TOLERANCE):
        worst: Any = np.unravel_index(np.argmax(abs(sums - 1)), sums.shape)
        column = [
            f"{name}={cpd.state_names[name][i]}" for name, i in zip(parents, worst, strict=True)
        ]
        raise InputError(
            f"the CPD of {node!r} must hold probabilities that sum to 1, but has "
            f"{table[:, *worst].tolist()}{' given ' if column else ''}{', '.join(column)}"
        )
    table = table / sums
    for axis, name in enumerate(cpd.variables):
        if name in ranked:
            table = table.take([list(cpd.state_names[name]).index(s) for s in ranked[name]], axis)
    if node in ranked:
        return Variable(list(ranked[node]), parents, table, listed=listed)
    return Variable(listed, parents, table)
