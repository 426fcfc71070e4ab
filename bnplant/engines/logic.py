"""Deterministic functions of discrete inputs, in the form that every engine takes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bnplant.engines.budget import Budget
from bnplant.engines.diagram.arc_order import Groups, order_arcs
from bnplant.engines.diagram.flow_cuts import Cuts, component_order, with_cuts
from bnplant.engines.diagram.layered import Diagram
from bnplant.flow.capacities import RandomGraph, random_graph
from bnplant.flow.stage_graph import TARGET_TOLERANCE, least_flow
from bnplant.plant.model import Plant

if TYPE_CHECKING:
    from bnplant.flow.solver import FlowSolver

States = NDArray[np.uint8]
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

    def unruly_inputs(self) -> frozenset[int]:
        """The inputs whose improvement might worsen the outcome."""
        return frozenset()


class FlowLogic(Logic):
    """The outcome is how many of the increasing ``targets`` the plant's flow meets."""

    def __init__(self, plant: Plant, targets: Sequence[float]) -> None:
        self.plant, self.targets = plant, tuple(targets)

    @cached_property
    def graph(self) -> RandomGraph:
        return random_graph(self.plant)

    @cached_property
    def solver(self) -> FlowSolver:
        from bnplant.flow.solver import FlowSolver

        return FlowSolver(self.graph, least_flow(self.targets[0]), least_flow(self.targets[-1]))

    def compile(self, groups: Groups, budget: Budget, reorder: Reorder = list) -> Diagram:
        bounds = [least_flow(target) for target in self.targets] or [0.0]
        arcs = order_arcs(self.graph, groups)
        components = reorder(component_order(self.graph, arcs))

        def flatten(cuts: Cuts) -> Diagram:
            met = [cuts.meets(bound) for bound in bounds] if self.targets else [cuts.space.false]
            return cuts.space.flatten(met)

        return with_cuts(flatten, self.graph, arcs, components, bounds, budget)

    def evaluate(self, states: States) -> NDArray[np.intp]:
        if not self.targets:
            return np.zeros(states.shape[1], np.intp)
        return self.solver.outcomes(states, [least_flow(target) for target in self.targets])

    def __getstate__(self) -> dict[str, Any]:
        return {"plant": self.plant, "targets": self.targets}


def attainable_flows(plant: Plant, budget: Budget, cap: float | None = None) -> list[float]:
    """Every flow that some state of the components gives, up to ``cap``, in increasing order."""
    top = min(plant.max_flow().value, cap or math.inf)
    if top == 0:
        return [0.0]
    graph = random_graph(plant)
    arcs = order_arcs(graph, {})
    below = with_cuts(
        lambda cuts: cuts.flows,
        graph,
        arcs,
        component_order(graph, arcs),
        [least_flow(top)],
        budget,
    )
    return distinct_flows([*below, top])


def distinct_flows(flows: Sequence[float]) -> list[float]:
    """Increasing flows without rounding noise, so that 1/3 + 1/3 + 1/3 and 1 are one value."""
    kept: list[float] = []
    for flow in flows:
        if not kept or not math.isclose(flow, kept[-1], rel_tol=1.5 * TARGET_TOLERANCE):
            kept.append(float(f"{flow:.12g}"))
    return kept
