"""Reading what a user knows and does into a question for an engine."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bnplant.diagram.algebra import Table
from bnplant.errors import ImpossibleEvidenceError, InputError, listing
from bnplant.network.snapshot import Snapshot, Variable

Assignment = Mapping[Any, Any]


@dataclass(frozen=True, eq=False)
class Question:
    """A network after interventions, with the likelihood of the evidence for each node's states.

    ``observed`` has the state of each node whose evidence leaves only one.
    """

    net: Snapshot
    likelihoods: dict[Hashable, Table] = field(default_factory=dict)
    observed: dict[Hashable, int] = field(default_factory=dict)

    def relevant(self, targets: Iterable[Hashable]) -> list[Hashable]:
        return self.net.ancestry([*targets, *self.likelihoods])

    def with_variables(self, changes: Mapping[Hashable, Variable]) -> Question:
        return replace(self, net=self.net.updated(changes))

    def observing(self, states: Mapping[Hashable, int]) -> Question:
        likelihoods = dict(self.likelihoods)
        for name, state in states.items():
            likelihoods[name] = likelihoods.get(name, 1.0) * (
                np.arange(self.net[name].size) == state
            )
        return Question(self.net, likelihoods, {**self.observed, **states})

    def family(self, name: Hashable) -> tuple[tuple[Hashable, ...], Table]:
        """A variable's unobserved parents, and its table over them, with its own evidence."""
        variable = self.net.variables[name]
        parents, table = variable.parents, variable.probabilities
        if not self.observed.keys().isdisjoint(parents):
            table = table[:, *(self.observed.get(parent, slice(None)) for parent in parents)]
            parents = tuple(parent for parent in parents if parent not in self.observed)
        return parents, self.weighed(name, table)

    def weighed(self, name: Hashable, table: Table) -> Table:
        likelihood = self.likelihoods.get(name)
        return table if likelihood is None else (table.T * likelihood).T

    def impossible(self) -> ImpossibleEvidenceError:
        terms = [
            f"{name}={self.net[name].states[self.observed[name]]}"
            if name in self.observed
            else name
            for name in self.likelihoods
        ]
        return ImpossibleEvidenceError(
            f"the evidence ({listing(terms)}) is impossible under this model; drop or correct an "
            "observation, or give it as a sensor's reading, which can be wrong"
        )


def ask(
    net: Snapshot,
    evidence: Assignment | None = None,
    do: Assignment | None = None,
    virtual_evidence: Iterable[Any] | None = None,
) -> Question:
    seen, forced = _states(net, "evidence", evidence), _states(net, "do", do)
    if both := seen.keys() & forced.keys():
        raise InputError(f"{listing(both)} is in both evidence and do; choose one")
    net = net.updated({name: net[name].fixed_at(state) for name, state in forced.items()})
    likelihoods: dict[Hashable, Table] = {}
    for factor in _factors(virtual_evidence):
        name, values = one_variable_table(net, factor, "virtual evidence")
        likelihoods[name] = likelihoods.get(name, 1.0) * values / (values.max() or 1.0)
    return Question(net, likelihoods).observing(seen | forced)


def one_variable_table(net: Snapshot, factor: Any, what: str) -> tuple[Hashable, Table]:
    """A pgmpy factor's values in the snapshot's order of states."""
    if len(getattr(factor, "variables", ())) != 1:
        raise InputError(
            f"{what} must be a TabularCPD or DiscreteFactor on one node, not {factor!r}"
        )
    name = factor.variables[0]
    variable, given = net[name], list(factor.state_names[name])
    values = np.asarray(factor.values, dtype=float)
    if set(given) != set(variable.states) and given == list(range(variable.size)):
        given = variable.listed or variable.states
    if set(given) != set(variable.states):
        raise InputError(f"{what} on {name!r} needs the states {variable.states}, not {given}")
    if not (np.isfinite(values).all() and values.min() >= 0):
        raise InputError(f"{what} on {name!r} must be finite and not negative: {values.tolist()}")
    return name, values[[given.index(state) for state in variable.states]]


def _factors(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) else [given]


def _states(net: Snapshot, argument: str, given: Assignment | None) -> dict[Hashable, int]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"give {argument} as a mapping such as {{'x1': 'failed'}}, not {given!r}")
    return {name: net.index(name, state) for name, state in given.items()}
