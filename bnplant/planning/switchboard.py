"""One diagram for many layouts.

The plant is compiled once with every copy in place, and a switch in front of each component that
may be absent. A switch is almost surely as the layout has it, so the pass that gives every
variable's conditionals also gives the failure probability with any one switch thrown.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace

import numpy as np

from bnplant.diagram.budget import Budget
from bnplant.diagram.logic import FlowLogic
from bnplant.diagram.passes import Sweep
from bnplant.inference.evidence import Question
from bnplant.inference.problem import Problems
from bnplant.network.diagrams import Diagrams
from bnplant.network.model import PlantNetwork
from bnplant.network.snapshot import Snapshot, Variable, take_snapshot
from bnplant.plant.edits import free_name
from bnplant.plant.elements import FAILED, WORKING, State

_LAYOUT = ("layout", "system")
_ALMOST_NEVER = 1e-200
_SWITCH_STATES = ["absent", "present"]


class Switchboard:
    """``question`` is about the plant as it stands, where the evidence was seen."""

    def __init__(
        self, question: Question, changed: PlantNetwork, optional: Collection[str], budget: Budget
    ) -> None:
        plant = changed.plant
        variables, names = _what_differs(
            question.net, take_snapshot(changed), list(plant.components)
        )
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


def _what_differs(
    old: Snapshot, new: Snapshot, components: list[str]
) -> tuple[dict[Hashable, Variable], Mapping[Hashable, Hashable]]:
    """The new network's variables that the old one lacks, under names of their own."""
    variables: dict[Hashable, Variable] = {}
    names: dict[Hashable, Hashable] = {}
    for name in new.ancestry(components):
        variable, before = new[name], old.variables.get(name)
        parents = tuple(names.get(parent, parent) for parent in variable.parents)
        if before is None or before.parents != parents or not _same_table(before, variable):
            names[name] = ("changed", name)
            variables[names[name]] = replace(variable, parents=parents, stands_for=name)
    return variables, names


def _same_table(first: Variable, second: Variable) -> bool:
    if first.table is None or second.table is None:
        return first.logic is second.logic
    return np.array_equal(first.table, second.table)
