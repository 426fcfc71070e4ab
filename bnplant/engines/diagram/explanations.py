"""The most probable states of many variables at once, exactly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import islice

import numpy as np

from bnplant.engines.diagram.best_first import best_first
from bnplant.engines.diagram.layered import Diagram
from bnplant.engines.diagram.posing import Problems
from bnplant.engines.question import Question


def most_probable(
    problems: Problems, question: Question, names: Sequence[Hashable], count: int
) -> list[tuple[dict[Hashable, int], float]]:
    problem = problems.pose(
        question,
        names,
        extend=lambda diagram, relevant: _with_layers(diagram, question, names, relevant),
    )
    chosen = {problem.numbers[name] for name in names}
    with np.errstate(under="ignore"):
        search = best_first(
            problem.program, problem.diagram, problem.tables, chosen, problems.diagrams.budget
        )
        found = list(islice(search, count))
    if not found:
        raise question.impossible()
    return [
        ({name: states[problem.numbers[name]] for name in names}, min(share, 1.0))
        for states, share in found
    ]


def _with_layers(
    diagram: Diagram, question: Question, names: Sequence[Hashable], relevant: list[Hashable]
) -> Diagram:
    """Add a layer that goes straight through for each name that has none, so it can be chosen.

    A cause goes just before its first effect, which keeps the search's bound tight, and any other
    variable just after its last parent.
    """
    variables, end = question.net.variables, len(diagram.variables)
    level_of = {name: level for level, name in enumerate(diagram.variables)}
    place: dict[Hashable, int] = dict(level_of)
    for name in reversed(relevant):
        if name in place:
            for parent in variables[name].parents:
                if parent not in level_of:
                    place[parent] = min(place.get(parent, end), place[name])
    extra, wanted = defaultdict(list), set(names) - set(level_of)
    for name in relevant:
        if name not in place:
            after = (place[parent] + (parent in level_of) for parent in variables[name].parents)
            place[name] = max(after, default=0)
        if name in wanted:
            extra[place[name]].append(name)

    order, steps = [], []
    for level, width in enumerate(diagram.widths):
        order += extra[level]
        steps += [np.tile(np.arange(width), (variables[name].size, 1)) for name in extra[level]]
        order += diagram.variables[level : level + 1]
        steps += diagram.steps[level : level + 1]
    return Diagram(tuple(order), steps, diagram.outcomes)
