"""A question laid out for the passes: numbered tables, a diagram and a program."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.diagram.compiler import Diagrams
from bnplant.engines.diagram.layered import Diagram
from bnplant.engines.diagram.passes import Result, Sweep, run
from bnplant.engines.diagram.program import Program
from bnplant.engines.diagram.schedule import schedule
from bnplant.engines.memo import Memo
from bnplant.engines.question import Question


@dataclass(frozen=True)
class Problem:
    question: Question
    numbers: dict[Hashable, int]
    functions: list[Hashable]
    diagram: Diagram
    program: Program
    tables: list[Table]

    def solve(self, read: Callable[[Sweep], Result]) -> Result:
        """What ``read`` makes of the pass down, if the evidence is possible."""

        def checked(sweep: Sweep) -> Result:
            if not (sweep.total > sweep.algebra.zero).any():
                raise self.question.impossible()
            return read(sweep)

        return run(self.program, self.diagram, self.tables, checked)

    def log_weights(self, keep: Sequence[Hashable]) -> Table:
        """The log probability of the evidence with each state of the kept variables."""
        total = run(
            self.program,
            self.diagram,
            self.tables,
            lambda sweep: sweep.algebra.log(sweep.total) + sweep.log_unit,
        )
        return self.in_order(total, keep)

    def in_order(self, total: Table, keep: Sequence[Hashable]) -> Table:
        """The program's result with its axes in the order of ``keep``."""
        return np.transpose(total, np.argsort(np.argsort([self.numbers[name] for name in keep])))


class Problems:
    """Lays out questions, reusing diagrams and programs. ``lead`` chooses the variable order."""

    def __init__(self, diagrams: Diagrams, lead: Hashable) -> None:
        self.diagrams, self._lead = diagrams, lead
        self._programs: Memo[Program] = Memo()

    def pose(
        self,
        question: Question,
        targets: Collection[Hashable],
        keep: Sequence[Hashable] = (),
        extend: Callable[[Diagram, list[Hashable]], Diagram] | None = None,
    ) -> Problem:
        variables, budget = question.net.variables, self.diagrams.budget
        names = question.relevant(targets)
        numbers = {name: number for number, name in enumerate(names)}
        if sum(variables[name].residual is not None for name in names) > 1:
            raise budget.refusal("a correlation matrix ties its intensities together")
        functions = [name for name in names if variables[name].logic is not None]
        functions.sort(key=lambda name: name != self._lead)
        diagram = self.diagrams.of(question.net, functions)
        if extend is not None:
            diagram = extend(diagram, names)

        families, tables = [], []
        for number, name in enumerate(names):
            variable = variables[name]
            if variable.logic is None:
                parents, table = question.family(name)
                families.append((number, *map(numbers.__getitem__, parents)))
            else:
                outcomes = diagram.outcomes[functions.index(name)]
                budget.check_cells(
                    4 * variable.size * len(outcomes), f"{name!r} has too many states"
                )
                table = question.weighed(name, np.equal.outer(range(variable.size), outcomes) * 1.0)
                families.append((number, len(names)))
            tables.append(table)

        sizes = tuple(len(table) for table in tables)
        levels = tuple(numbers[name] for name in diagram.variables)
        kept = frozenset(numbers[name] for name in keep)
        key = (tuple(families), sizes, levels, diagram, kept)
        program = self._programs.get(
            key, lambda: schedule(families, sizes, levels, diagram.widths, kept, budget)
        )
        return Problem(question, numbers, functions, diagram, program, tables)
