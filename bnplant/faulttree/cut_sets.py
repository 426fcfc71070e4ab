"""Minimal cut sets of a plant or a tree, and the tree that a plant's cut sets make."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

import pandas as pd

from bnplant.engines.budget import DEFAULT_MEMORY_MB, Budget
from bnplant.engines.cut_sets import Listing
from bnplant.engines.diagram.layered import Diagram
from bnplant.engines.diagram.minimal_cut_sets import count_sets, likeliest_sets, minimal_diagram
from bnplant.engines.logic import FlowLogic, Logic
from bnplant.errors import InputError, TooLargeError, check_count, warn
from bnplant.faulttree.as_node import attach
from bnplant.faulttree.plant_events import Draft
from bnplant.faulttree.tree import FaultTree, notes_of, top_logic
from bnplant.flow.linear_programme import warn_if_out_of_reach
from bnplant.inference.plant_inference import PlantInference, session_of
from bnplant.inference.results import Probability, probability_of
from bnplant.network.plant_network import PlantNetwork
from bnplant.plant.access import target_of
from bnplant.plant.edits import free_name
from bnplant.plant.plant import Plant

_MOST_LISTED = 1000


class _Found(NamedTuple):
    """The likeliest sets, as (input, state) members with a probability, and how many there are."""

    sets: list[tuple[list[tuple[int, int]], float]]
    total: int | None
    diagram: Diagram | None


def cut_sets(
    subject: Plant | FaultTree,
    target: float | None = None,
    *,
    max_order: int | None = None,
    max_count: int = 100,
    memory_mb: float = DEFAULT_MEMORY_MB,
) -> pd.DataFrame:
    """List the most probable minimal cut sets: failures that are enough, with none to spare.

    A member such as ``x1=degraded`` means that state or a worse one. With NOT or XOR gates, a set
    suffices only while the other events do not occur.

    Parameters
    ----------
    subject : Plant or FaultTree
    target : float, optional
        For a plant; by default its own.
    max_order : int, optional
        The most members in a set.
    max_count : int, default 100
    memory_mb : float, default 1000
        The budget for exact work.

    Returns
    -------
    pandas.DataFrame
        The ``members``, ``order`` and ``probability`` of each. ``attrs["total"]`` counts all the
        sets within ``max_order``, or is None if they could not be counted. ``attrs["complete"]``
        says whether all of them are listed.

    Raises
    ------
    TooLargeError
        If a tree's sets would pass the budget.

    Examples
    --------
    >>> import bnplant as bp
    >>> bp.cut_sets(bp.load_example("didactic"), max_order=1).attrs["total"]
    16
    """
    if isinstance(subject, FaultTree):
        if target is not None:
            raise InputError("a fault tree takes no target")
        names = [[name] for name in subject.events]
        found = _find(
            top_logic(subject),
            [[chance, 1.0] for chance in subject.events.values()],
            max_order,
            max_count,
            memory_mb,
        )
    elif isinstance(subject, Plant):
        names = [
            [name, *(f"{name}={state}" for state in each.state_names[1:])]
            for name, each in subject.components.items()
        ]
        warn_if_out_of_reach(subject, target_of(subject, target))
        found = _of_plant(subject, target, max_order, max_count, memory_mb)
    else:
        raise InputError(
            f"cut_sets takes a Plant or a FaultTree, not {subject!r}; a model has a .plant"
        )
    rows = [
        (tuple(names[each][state] for each, state in members), len(members), chance)
        for members, chance in found.sets
    ]
    table = pd.DataFrame(
        rows, pd.RangeIndex(1, len(rows) + 1, name="rank"), ["members", "order", "probability"]
    )
    table.attrs.update(total=found.total, complete=len(table) == found.total)
    return table


def cut_set_tree(
    plant: Plant,
    target: float | None,
    max_order: int | None,
    max_count: int | None,
    memory_mb: float,
) -> FaultTree:
    model = PlantNetwork.from_plant(plant, target)
    truncated = max_order is not None or max_count is not None
    names, draft = list(plant.components), Draft(plant)
    found = _of_plant(
        plant,
        target,
        max_order,
        (10**18 if truncated else _MOST_LISTED) if max_count is None else max_count,
        memory_mb,
    )
    if truncated or found.diagram is None or len(found.sets) == found.total:
        branches = []
        for rank, (members, _) in enumerate(found.sets, 1):
            events = [draft.at_or_below(names[each], state) for each, state in members]
            branches.append(
                events[0] if len(events) == 1 else draft.gate(f"cut_set_{rank}", "and", events)
            )
    else:
        branches = [_factored(draft, found.diagram.renamed(names))]
    top = draft.gate("plant_fails", "or", branches)
    order = map(str, found.diagram.renamed(names).variables) if found.diagram else None
    tree = draft.tree(top, "cut_sets", order)
    left_out = Probability(0.0)
    if truncated or (found.diagram is None and len(found.sets) != found.total):
        node = free_name("tree", model)
        attach(model, tree, node, None)
        infer = PlantInference(model, memory_mb=memory_mb, seed=0)
        left_out = probability_of(session_of(infer).joint(["system", node], {}).at((0, 1)))
    notes_of(tree).left_out = left_out
    if left_out.high:
        warn(
            f"the tree has {len(found.sets):,} cut sets, and leaves out failures of probability "
            f"{left_out.value:.3g}"
        )
    return tree


def _factored(draft: Draft, diagram: Diagram) -> str:
    """Gates with the plant's own cut sets, shared where sets end alike. One for each node.

    A worse state never helps, so a node fails if, for some state, its component is in that state
    or worse and the rest fails as it would in that state.
    """
    below: list[str | bool] = (diagram.outcomes[0] == 0).tolist()
    for component, step in zip(
        map(str, reversed(diagram.variables)), reversed(diagram.steps), strict=True
    ):
        here = []
        for children in step.T.tolist():
            ways: list[str | bool] = []
            for state, (child, next_child) in enumerate(pairwise(children)):
                if child != next_child:
                    event, rest = draft.at_or_below(component, state), below[child]
                    ways.append(
                        event
                        if rest is True
                        else draft.gate(f"g{len(draft.gates)}", "and", [event, str(rest)])
                    )
            ways += filter(None, [below[children[-1]]])
            here.append(
                draft.gate(f"g{len(draft.gates)}", "or", map(str, ways))
                if len(ways) > 1
                else any(ways) and ways[0]
            )
        below = here
    return str(below[0])


def _of_plant(
    plant: Plant, target: float | None, max_order: int | None, max_count: int, memory_mb: float
) -> _Found:
    chances = [
        list(accumulate(state.probability for state in each.states))
        for each in plant.components.values()
    ]
    return _find(
        FlowLogic(plant, [target_of(plant, target)]), chances, max_order, max_count, memory_mb
    )


def _find(
    logic: Logic,
    chances: Sequence[Sequence[float]],
    max_order: int | None,
    max_count: int,
    memory_mb: float,
) -> _Found:
    max_order = None if max_order is None else check_count("max_order", max_order)
    max_count, budget = check_count("max_count", max_count), Budget(memory_mb)
    try:
        diagram = logic.compile({}, budget)
        listing = _from_diagram(diagram, chances, max_order, max_count, budget)
    except TooLargeError:
        if not isinstance(logic, FlowLogic):
            raise
        from bnplant.engines.bounds.cut_set_walk import walk_cut_sets

        diagram, listing = None, walk_cut_sets(logic.solver, chances, max_order, max_count, budget)
    sets = [
        (members, math.prod(chances[number][state] for number, state in members))
        for members in listing.sets
    ]
    sets.sort(key=lambda each: (-float(f"{each[1]:.10e}"), len(each[0]), each[0]))
    least = sets[-1][1] if len(sets) == max_count else 0.0
    if listing.missed_chance > least * (1 + 1e-9):
        warn(
            f"the search for cut sets stopped unfinished: one of {listing.missed_order} or more "
            f"members, with a probability of up to {listing.missed_chance:.2g}, may be missing; "
            "give a lower max_order (--max-order), or raise memory_mb"
        )
    return _Found(sets, listing.total, diagram)


def _from_diagram(
    diagram: Diagram,
    chances: Sequence[Sequence[float]],
    max_order: int | None,
    max_count: int,
    budget: Budget,
) -> Listing:
    order = [int(str(number)) for number in diagram.variables]
    try:
        minimal = minimal_diagram(diagram, max_order, budget)
    except TooLargeError:
        raise TooLargeError(
            f"the cut sets need more than {budget.memory_mb:g} MB; lower max_order (--max-order), "
            "or raise memory_mb"
        ) from None
    total = count_sets(minimal)
    budget.check_cells(
        200 * min(total, max_count), f"{min(total, max_count):,} cut sets are too many to list"
    )
    found = islice(likeliest_sets(minimal, [chances[number] for number in order]), max_count)
    return Listing(
        [sorted((order[layer], state) for layer, state in each) for each in found], total
    )
