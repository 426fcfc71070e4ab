"""Deterministic functions of discrete inputs, in the form that every engine takes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bnplant.engines.algebra import Flags
from bnplant.engines.budget import Budget
from bnplant.engines.diagram.arc_order import Groups, order_arcs
from bnplant.engines.diagram.flow_cuts import Cuts, component_order, with_cuts
from bnplant.engines.diagram.layered import Diagram
from bnplant.engines.memo import Memo
from bnplant.flow.random_graph import RandomGraph, random_graph
from bnplant.flow.reduction import Reduction, reduce_graph
from bnplant.flow.stage_graph import TARGET_TOLERANCE, least_flow
from bnplant.plant.access import is_same_layout
from bnplant.plant.plant import Plant

if TYPE_CHECKING:
    from bnplant.flow.solver import FlowSolver

States = NDArray[np.unsignedinteger]
# Turns the order that a function would like for its inputs into the one that it must use.
Reorder = Callable[[list[int]], list[int]]


class Logic(ABC):
    """A function of numbered inputs. Inputs' states and outcomes both run from worst to best."""

    @abstractmethod
    def compile(self, groups: Groups, budget: Budget, reorder: Reorder = list) -> Diagram:
        """The diagram over all the inputs, by number."""

    @abstractmethod
    def evaluate(self, states: States) -> NDArray[np.intp]:
        """The outcome of each column of ``states[input, case]``, without a diagram."""

    def pivots(self, states: States) -> Flags:
        """By case and input: whether its worst state would give the outcome 0 and its best not.

        This holds for the inputs that are not unruly, in a function with two outcomes.
        """
        raise NotImplementedError

    def unruly_inputs(self) -> frozenset[int]:
        """The inputs whose improvement might worsen the outcome."""
        return frozenset()


class FlowLogic(Logic):
    """The outcome is how many of the increasing ``targets`` the flow through ``layout`` meets."""

    def __init__(self, layout: Plant | RandomGraph, targets: Sequence[float]) -> None:
        self.layout, self.targets = layout, tuple(targets)

    @cached_property
    def graph(self) -> RandomGraph:
        return self.layout if isinstance(self.layout, RandomGraph) else random_graph(self.layout)

    @cached_property
    def bounds(self) -> list[float]:
        """The least flow that meets each target."""
        return [least_flow(target) for target in self.targets]

    @cached_property
    def reduction(self) -> Reduction:
        return reduce_graph(self.graph, max(self.bounds, default=0.0))

    @cached_property
    def solver(self) -> FlowSolver:
        from bnplant.flow.solver import FlowSolver

        return FlowSolver(self.graph, self.bounds[0], self.bounds[-1])

    def has_the_flow_of(self, other: FlowLogic) -> bool:
        return is_same_layout(self.layout, other.layout)

    def with_targets(self, targets: Sequence[float]) -> FlowLogic:
        """Engines remember their work by the logic, so the same targets give the same one."""

        def make() -> FlowLogic:
            other = FlowLogic(self.layout, targets)
            other.graph = self.graph
            return other

        return self if tuple(targets) == self.targets else self._others.get(tuple(targets), make)

    @cached_property
    def _others(self) -> Memo[FlowLogic]:
        return Memo()

    def compile(self, groups: Groups, budget: Budget, reorder: Reorder = list) -> Diagram:
        bounds = self.bounds or [0.0]
        arcs = order_arcs(self.graph, groups)
        components = reorder(component_order(self.graph, arcs))

        def flatten(cuts: Cuts) -> Diagram:
            met = [cuts.meets(bound) for bound in bounds] if self.targets else [cuts.space.false]
            return cuts.space.flatten(met)

        return with_cuts(flatten, self.graph, arcs, components, bounds, budget)

    def evaluate(self, states: States) -> NDArray[np.intp]:
        if not self.targets:
            return np.zeros(states.shape[1], np.intp)
        return self.solver.outcomes(self.solver.solve(states).flows, self.bounds)

    def pivots(self, states: States) -> Flags:
        return self.solver.solve(states, with_pivots=True).pivots

    def __getstate__(self) -> dict[str, Any]:
        return {"layout": self.layout, "targets": self.targets}


def attainable_flows(logic: FlowLogic, budget: Budget) -> list[float]:
    """Every flow below the one target that some state gives, then that target."""
    graph, arcs = logic.graph, order_arcs(logic.graph, {})
    components = component_order(graph, arcs)
    below = with_cuts(lambda cuts: cuts.flows, graph, arcs, components, logic.bounds, budget)
    return distinct_flows([*below, *logic.targets])


def distinct_flows(flows: Sequence[float]) -> list[float]:
    """Increasing flows without rounding noise, so that 1/3 + 1/3 + 1/3 and 1 are one value."""
    kept: list[float] = []
    for flow in flows:
        if not kept or not math.isclose(flow, kept[-1], rel_tol=1.5 * TARGET_TOLERANCE):
            kept.append(float(f"{flow:.12g}"))
    return kept
