"""One diagram for many layouts.

The plant is compiled once with every copy in place, and a switch in front of each component that
may be absent. A switch is almost surely as the layout has it, so the pass that gives every
variable's conditionals also gives the failure probability with any one switch thrown.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.budget import Budget
from bnplant.engines.conditionals import Factor
from bnplant.engines.diagram.compiler import Diagrams
from bnplant.engines.diagram.passes import Sweep
from bnplant.engines.diagram.problem import Problems
from bnplant.engines.logic import FlowLogic
from bnplant.engines.question import Question, Snapshot, Variable
from bnplant.network.model import PlantNetwork
from bnplant.network.snapshot import take_snapshot
from bnplant.plant.edits import free_name
from bnplant.plant.elements import FAILED, WORKING, State

_LAYOUT = ("layout", "system")
_ALMOST_NEVER = 1e-200
_SWITCH_STATES = ["absent", "present"]


class Switchboard:
    """``question`` is about the plant as it stands, where the evidence was seen.

    The ``removed`` components are always absent, and start no domino.
    """

    def __init__(
        self,
        question: Question,
        changed: PlantNetwork,
        optional: Collection[str],
        removed: Collection[str],
        budget: Budget,
    ) -> None:
        plant, optional = changed.plant, dict.fromkeys([*optional, *sorted(removed)])
        new = _without_effects_of(take_snapshot(changed), removed)
        variables, names = _what_differs(question, new, list(plant.components))
        self.removed = removed
        inputs: list[Hashable] = []
        components = []
        for name, component in plant.components.items():
            node = names.get(name, name)
            if name in optional:
                size = len(component.states)
                if component.states[0].fraction > 0:
                    absent = State(free_name("absent", component.state_names), 0.0, 0.0)
                    component = replace(component, states=(absent, *component.states))
                table = np.zeros((len(component.states), size, 2))
                table[0, :, 0], table[-size:, :, 1] = 1, np.eye(size)
                variables["switch", name] = Variable(_SWITCH_STATES, table=np.ones(2))
                variables["switched", name] = Variable(
                    component.state_names, (node, ("switch", name)), table, stands_for=name
                )
                node = ("switched", name)
            inputs.append(node)
            components.append(component)
        logic = FlowLogic(plant._replace(components=components), [changed.target])
        variables[_LAYOUT] = Variable([FAILED, WORKING], tuple(inputs), logic=logic)
        self._question, self._optional = question.with_variables(variables), list(optional)
        self._problems = Problems(Diagrams(budget), _LAYOUT)
        problem = self._problems.pose(self._question, [_LAYOUT], [_LAYOUT])
        self.cells = int(np.dot(problem.program.live_sizes, problem.diagram.widths[:-1]))
        self.pass_cost = 60 * len(problem.tables) + 0.2 * self.cells

    def failure(self, absent: Collection[str]) -> tuple[float, dict[str, float]]:
        """The failure probability without these components, and with each switch thrown."""
        absent = {*absent, *self.removed}
        priors = {True: np.array([1, _ALMOST_NEVER]), False: np.array([_ALMOST_NEVER, 1])}
        switches: dict[Hashable, Variable] = {
            ("switch", name): Variable(_SWITCH_STATES, table=priors[name in absent])
            for name in self._optional
        }
        problem = self._problems.pose(self._question.with_variables(switches), [_LAYOUT], [_LAYOUT])

        def read(sweep: Sweep) -> tuple[float, dict[str, float]]:
            algebra = sweep.algebra

            def chance(weights: np.ndarray) -> float:
                value = float(algebra.ratio(weights[0], algebra.plus(*weights)))
                return value if value > _ALMOST_NEVER * 1e20 else 0.0

            shares = sweep.marginals(np.where(np.eye(2, dtype=bool), sweep.total, algebra.zero))[0]
            return chance(sweep.total), {
                name: chance(shares[problem.numbers["switch", name]][:, int(name in absent)])
                for name in self._optional
            }

        return problem.solve(read)


def _without_effects_of(net: Snapshot, removed: Collection[str]) -> Snapshot:
    changes = {}
    for name, variable in net.variables.items():
        if variable.table is not None and any(parent in removed for parent in variable.parents):
            table = variable.table[
                :, *(-1 if parent in removed else slice(None) for parent in variable.parents)
            ]
            changes[name] = replace(
                variable,
                parents=tuple(each for each in variable.parents if each not in removed),
                table=table,
            )
    return net.updated(changes)


def _what_differs(
    question: Question, new: Snapshot, components: list[str]
) -> tuple[dict[Hashable, Variable], Mapping[Hashable, Hashable]]:
    """The new network's variables that the old one lacks, under names of their own.

    What was observed stays as it was seen, and what the evidence bears on keeps its luck.
    """
    variables: dict[Hashable, Variable] = {}
    names: dict[Hashable, Hashable] = {}
    informed = set(question.relevant(()))
    for name in new.ancestry(components):
        before = question.net.variables.get(name)
        variable = replace(
            new[name],
            parents=tuple(names.get(each, each) for each in new[name].parents),
            stands_for=name,
        )
        if name in question.observed or (
            before and before.parents == variable.parents and _same_table(before, variable)
        ):
            continue
        names[name] = ("changed", name)
        coupled = (
            before and name in informed and before.table is not None and variable.table is not None
        )
        variables[names[name]] = (
            _with_the_luck_of(variable, name, before) if before and coupled else variable
        )
    return variables, names


def _with_the_luck_of(variable: Variable, name: Hashable, before: Variable) -> Variable:
    """The variable as if it were drawn with the same uniform number as the one that it replaces."""
    parents = tuple(dict.fromkeys((*variable.parents, *before.parents)))

    def spans(each: Variable) -> tuple[Table, Table]:
        table = Factor((None, *each.parents), each.probabilities).aligned((None, *parents))
        ends = table.cumsum(axis=0)
        return ends - table, ends

    (starts, ends), (old_starts, old_ends) = (
        (span[:, np.newaxis] for span in spans(variable)),
        spans(before),
    )
    overlap = (np.minimum(ends, old_ends) - np.maximum(starts, old_starts)).clip(0)
    total = overlap.sum(axis=0)
    table = np.where(total > 0, overlap / np.where(total > 0, total, 1), ends - starts)
    return replace(variable, parents=(name, *parents), table=table)


def _same_table(first: Variable, second: Variable) -> bool:
    if first.table is None or second.table is None:
        return first.logic is second.logic
    return np.array_equal(first.table, second.table)
