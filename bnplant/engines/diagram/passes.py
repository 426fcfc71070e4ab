"""Running a program: one pass down for the sum, and one pass up for every variable's share of it.

This is the forward-backward algorithm on the diagram's layers. The weight that reaches an edge,
times the weight that lies beyond it, is that of all the cases that take it. Each pass costs the
diagram's cells times the states of the live variables. Only sums and products of non-negative
numbers occur, so small results keep their relative accuracy.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from bnplant.engines.algebra import LINEAR, LOGARITHMIC, Linear, Table
from bnplant.engines.diagram.layered import Diagram
from bnplant.engines.diagram.program import Merge, Operand, Program, Scope, Step, multiply

Result = TypeVar("Result")


def run(
    program: Program, diagram: Diagram, tables: Sequence[Table], read: Callable[[Sweep], Result]
) -> Result:
    """Sweep down and ``read`` the result; again in logarithms if anything underflows."""
    if not program.needs_logarithms:
        try:
            with np.errstate(under="raise", over="raise"):
                return read(Sweep(program, diagram, tables, LINEAR))
        except FloatingPointError:
            program.needs_logarithms = True
    with np.errstate(under="ignore"):
        return read(Sweep(program, diagram, tables, LOGARITHMIC))


class Sweep:
    """The pass down. ``total`` has an axis per kept variable, in units of ``exp(log_unit)``."""

    def __init__(
        self, program: Program, diagram: Diagram, tables: Sequence[Table], algebra: Linear
    ) -> None:
        self.program, self.diagram, self.algebra = program, diagram, algebra
        self.log_unit = 0.0
        self._per: int | None = None
        self.slots = [algebra.encode(table) for table in tables]
        self.slots += [np.empty(0)] * (program.slot_count - len(tables))
        for slot, size in program.identities.items():
            self.slots[slot] = algebra.encode(np.eye(size))
        self._products: dict[int, tuple[Table, Table]] = {}
        for merge in program.before_diagram:
            self._merge(merge)

        # For each step, the message that enters it and the product of its tables.
        self.messages: list[Table] = []
        self.weights: list[Table] = []
        message = np.array([algebra.one])
        for step in program.steps:
            self.messages.append(message.reshape(step.before))
            self.weights.append(self._rescaled(multiply(step.operands, self.slots, algebra)))
            message = self._down(step, self.messages[-1], self.weights[-1])
        self.slots[program.message_slot] = message.reshape(program.message_shape)

        for merge in program.after_diagram:
            self._merge(merge)
        self.total = self.slots[program.after_diagram[-1].slot]

    def marginals(self, seed: Table, per: int | None = None) -> tuple[dict[int, Table], Table]:
        """The pass up. ``seed[c]`` is a part of ``total``, such as that in which the plant fails.

        Returns each summed variable's share of those parts as ``[c, state]``, and the weight that
        lies beyond each entry of the last message. With ``per``, a kept variable, only the shares
        beside that are found, as ``[c, its state, state]``.
        """
        program, algebra = self.program, self.algebra
        plus, times = algebra.plus, algebra.times
        shares = {program.after_diagram[-1].slot: seed}
        found: dict[int, Table] = {}
        self._per = per
        for merge in reversed(program.after_diagram):
            self._unmerge(merge, shares, found)

        last = algebra.share(shares[program.message_slot], self.slots[program.message_slot])
        beyond = last
        for step, message, weights in self.steps_upward():
            onward = times(self.gather(step, beyond), weights)
            share = plus.reduce(times(onward, message), axis=-1, keepdims=True)
            self._hand_out(share, step.operands, shares)
            if step.variable is not None:
                self._note(found, share, (*step.scope, step.variable), len(step.scope))
            for axis in step.summed:
                self._note(found, share, step.scope, axis)
            beyond = plus.reduce(onward, axis=step.entering)

        for merge in reversed(program.before_diagram):
            self._unmerge(merge, shares, found)
        return found, last

    def steps_upward(self) -> list[tuple[Step, Table, Table]]:
        return list(zip(self.program.steps, self.messages, self.weights, strict=True))[::-1]

    def gather(self, step: Step, beyond: Table) -> Table:
        """What lies beyond each edge of the step's layer, as ``[c, *scope, state, node]``."""
        beyond = beyond.reshape(len(beyond), *step.after, -1)
        if step.level is None:
            return beyond[..., np.newaxis, :]
        return beyond.take(self.diagram.steps[step.level], axis=-1)

    def _down(self, step: Step, message: Table, weights: Table) -> Table:
        plus = self.algebra.plus
        edges = self.algebra.times(message, weights)
        if step.summed:
            edges = plus.reduce(edges, axis=step.summed)
        if step.level is None:
            return edges
        order, starts = self.diagram.gathers[step.level]
        return plus.reduceat(edges.reshape(-1, len(order)).take(order, axis=1), starts, axis=1)

    def _merge(self, merge: Merge) -> None:
        product = self._rescaled(multiply(merge.operands, self.slots, self.algebra))
        summed = self.algebra.plus.reduce(product, axis=merge.summed, keepdims=True)
        self._products[merge.slot] = product, summed
        self.slots[merge.slot] = np.squeeze(summed, merge.summed)

    def _unmerge(self, merge: Merge, shares: dict[int, Table], found: dict[int, Table]) -> None:
        product, summed = self._products[merge.slot]
        outer = shares.pop(merge.slot)
        share = self.algebra.times(
            outer.reshape(len(outer), *np.shape(summed)), self.algebra.share(product, summed)
        )
        self._hand_out(share, merge.operands, shares)
        for axis in merge.summed:
            self._note(found, share, merge.scope, axis)

    def _hand_out(self, share: Table, operands: list[Operand], shares: dict[int, Table]) -> None:
        """Give each operand that a merge made its share, with its own axes."""
        for operand in operands:
            if operand.slot >= self.program.given and operand.slot not in self.program.identities:
                absent = tuple(axis + 1 for axis, size in enumerate(operand.shape) if size == 1)
                own = self.algebra.plus.reduce(share, axis=absent)
                shape = np.shape(self.slots[operand.slot])
                if operand.transpose:
                    own = own.reshape(len(share), *(shape[axis] for axis in operand.transpose))
                    own = own.transpose(0, *(1 + np.argsort(operand.transpose)))
                shares[operand.slot] = own.reshape(len(share), *shape)

    def _note(self, found: dict[int, Table], share: Table, scope: Scope, axis: int) -> None:
        if self._per is None:
            found[scope[axis]] = self._along(share, axis)
        elif self._per in scope:
            both = np.moveaxis(share, (scope.index(self._per) + 1, axis + 1), (1, 2))
            found[scope[axis]] = self.algebra.plus.reduce(both, axis=tuple(range(3, both.ndim)))

    def _along(self, share: Table, axis: int) -> Table:
        if share.size == len(share) * share.shape[axis + 1]:
            return share.reshape(len(share), -1)
        others = tuple(other for other in range(1, share.ndim) if other != axis + 1)
        return self.algebra.plus.reduce(share, axis=others)

    def _rescaled(self, table: Table) -> Table:
        table, log_unit = self.algebra.rescale(table)
        self.log_unit += log_unit
        return table
