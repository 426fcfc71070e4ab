"""The pass down: what the rest of the plant makes of each part, which gives every conditional.

Whatever lies round a part, the flow is ``min(offset + c, cap)`` when that part has the capacity c.
The offset is what runs beside it, and the cap what is in series with it. Only the number of
thresholds that the cap meets matters, its *grade*. So each part gets a *context*: a distribution of
the offset, with a row for each grade from 1 up. Where the cap meets none, the weight goes to an
offset so low that nothing can make up for it.

A part of a sum needs the sum of all the others. Halving the list again and again gives each its
own in n log n convolutions, all with a short operand, and without division or subtraction.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.conditionals import Factor, aligned, summed_to
from bnplant.engines.convolution.distribution import (
    Cells,
    Distribution,
    joint_scope,
    least_of,
    weight_between,
)
from bnplant.engines.convolution.plan import Action, Operation
from bnplant.engines.convolution.upward import Upward

_BLOCKED = -(1 << 60)
_WORTH_LUMPING = 20
_SHORT = 100


class Forced(NamedTuple):
    """For one input, weights of cases by what forcing it to an extreme state would do."""

    cured: float  # They fail, and would work with it at its best.
    broken: float  # They work, and would fail with it at its worst.
    incurable: float  # They fail, and still would with it at its best.


class Downward:
    """``weights[*top's scope, grade]`` is the evidence, by how many ``thresholds`` the flow meets.

    The plant works from the grade ``needed``. ``shares[name]`` is then the weight of each state of
    the variable's family, with a last axis for failing and working. A ``relief`` has the values and
    the chances of a flow that comes on top of the plant's.
    """

    def __init__(
        self,
        upward: Upward,
        thresholds: Cells,
        weights: Table,
        needed: int,
        forced: Sequence[Hashable] = (),
        relief: tuple[Cells, Table] | None = None,
    ) -> None:
        self._upward, self._thresholds, self._needed = upward, thresholds, needed
        self._to_force = set(forced)
        self.shares: dict[Hashable, Factor] = {}
        self.forced: dict[Hashable, Forced] = {}
        grades = len(thresholds)
        # A context has an axis for the terms of the evidence, each with its weights by grade.
        # One term serves unless the evidence ties the flow to other variables.
        rows = weights.reshape(-1, grades + 1)
        is_tied = bool((rows != rows[0]).any())
        self._terms = np.eye(grades + 1) if is_tied else rows[:1]
        reached = np.minimum.outer(np.arange(1, grades + 1), np.arange(grades + 1))
        verdicts = np.stack([reached < needed, reached >= needed], axis=-1)
        self._verdicts = (self._terms[:, reached, np.newaxis] * verdicts).reshape(-1, 2)
        top = upward.top
        table = np.zeros((*weights.shape[:-1], len(self._terms), grades, 1))
        table[..., -1, 0] = weights if is_tied else 1
        context = Distribution(top.scope, np.zeros(1, np.int64), table, -1, 1)
        if relief is not None:
            context = context._replace(values=relief[0], table=table * relief[1])
            context = self._for_range(context, 0, upward.operations[-1].most)
        contexts = {upward.operations[-1]: context}
        for operation in reversed(upward.operations):
            context = contexts.pop(operation)
            if operation.action is Action.WEIGH:
                contexts[operation.parts[0]] = self._weighed(operation, context)
            elif operation.parts:
                self._share_out(operation, operation.parts, context, contexts)

    def _share_out(
        self,
        operation: Operation,
        parts: list[Operation],
        context: Distribution,
        contexts: dict[Operation, Distribution],
    ) -> None:
        if len(parts) == 1:
            contexts[parts[0]] = self._lumped(
                self._for_range(context, parts[0].least, parts[0].most), parts
            )
            return
        halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
        for half, others in (halves, halves[::-1]):
            found = context
            least, most = sum(each.least for each in parts), sum(each.most for each in parts)
            if operation.action is Action.SUM:
                for other in others:
                    least, most = least - other.least, most - other.most
                    found = self._upward.add(operation, found, self._upward.of[other])
                    found = self._for_range(found, least, most)
            else:
                for limit in self._short_ones_joined(others):
                    found = self._in_series(found, limit)
                found = self._lumped(found, half)
            scope = (*dict.fromkeys(name for part in half for name in part.scope),)
            found = found._replace(scope=scope, table=summed_to(found.table, found.scope, scope))
            self._share_out(operation, half, found, contexts)

    def _lumped(self, context: Distribution, parts: list[Operation]) -> Distribution:
        """For parts in series, offsets that fare alike with each of their capacities count as one.

        Forcing and rounding can give them other capacities, so those keep every offset.
        """
        capacities = [self._upward.of[part].values for part in parts]
        classes = sum(map(len, capacities)) * len(self._thresholds)
        if (
            self._to_force
            or self._upward.is_rounded
            or _WORTH_LUMPING * classes > len(context.values)
        ):
            return context
        starts = np.unique(self._edges(context.values, np.concatenate(capacities)))[:-1]
        table = np.add.reduceat(context.table, starts, axis=-1)
        return context._replace(values=context.values[starts], table=table)

    def _short_ones_joined(self, parts: list[Operation]) -> list[Distribution]:
        """Each costs a sweep over the context, so those that share no variable become one."""
        own = sorted((self._upward.of[part] for part in parts), key=lambda each: len(each.values))
        short = [each for each in own if not each.scope and len(each.values) < _SHORT]
        rest = [each for each in own if each.scope or len(each.values) >= _SHORT]
        return [reduce(least_of, short), *rest] if short else rest

    def _for_range(self, context: Distribution, least: int, most: int) -> Distribution:
        first, last = int(self._thresholds[0]), int(self._thresholds[-1])
        return context.within(first - 1 - most, last - least)

    def _in_series(self, context: Distribution, other: Distribution) -> Distribution:
        """The other part lowers the grade to that of its own capacity plus the offset."""
        offsets, table = context.values, context.table
        if offsets[0] > _BLOCKED:
            offsets = np.append(_BLOCKED, offsets)
            table = np.concatenate([np.zeros((*table.shape[:-1], 1)), table], axis=-1)
        edges = self._edges(other.values, offsets)
        scope = joint_scope(context, other)
        table = aligned(table, context.scope, scope)
        # The chance of each grade of the other part, lined up as [*scope, term, grade, offset].
        grades = weight_between(other.on(scope), edges[:-1], edges[1:])[..., np.newaxis, :, :]
        as_high = grades[..., :0:-1, :].cumsum(axis=-2)[..., ::-1, :]
        lowered = table * as_high
        higher = table[..., :0:-1, :].cumsum(axis=-2)[..., ::-1, :]
        lowered[..., :-1, :] += higher * grades[..., 1:-1, :]
        lowered[..., 0, 0] += (table * grades[..., :1, :]).sum(axis=(-2, -1))
        return context._replace(scope=scope, values=offsets, table=lowered)

    def _edges(self, values: Cells, added: Cells) -> Cells:
        """``[grade, added]``: where among the values that grade begins, and then their count."""
        edges = np.zeros((len(self._thresholds) + 2, len(added)), np.int64)
        edges[1:-1] = values.searchsorted(self._thresholds[:, np.newaxis] - added)
        edges[-1] = len(values)
        return edges

    def _weighed(self, operation: Operation, context: Distribution) -> Distribution:
        """The part's context. On the way, the variable's share and its forced cases are read."""
        (part,), step = operation.parts, operation.step
        assert step is not None
        factor, inner = step.factor, self._upward.of[part]
        scope = (*dict.fromkeys(part.scope + factor.scope),)
        chances = aligned(factor.table, factor.scope, scope)
        table = context.on(scope) * chances[..., np.newaxis, np.newaxis, np.newaxis]
        before = context._replace(scope=part.scope, table=summed_to(table, scope, part.scope))

        edges = self._edges(context.values, inner.values)
        by_value = weight_between(context.on(scope), edges[:-1], edges[1:])
        # By the term, the cap's grade, and the grade of the part's capacity plus the offset.
        # Those are t, k and j; c is the part's capacity.
        by_grade = np.einsum("...c,...tkjc->...tkj", inner.on(scope), by_value)
        by_grade = summed_to(by_grade, scope, factor.scope)
        by_verdict = by_grade.reshape(*by_grade.shape[:-3], -1) @ self._verdicts
        self.shares[step.name] = Factor(factor.scope, by_verdict * factor.table[..., np.newaxis])
        if step.name in self._to_force and step.name not in part.scope:
            self.forced[step.name] = Forced(0, 0, self.shares[step.name].table[..., 0].sum())
        elif step.name in self._to_force:
            self.forced[step.name] = (
                self._forced_limit(part, before)
                if part.action is Action.LIMIT
                else self._forced_by_difference(factor.table, by_grade[..., 0, 0])
            )
        return before

    def _forced_limit(self, limit: Operation, context: Distribution) -> Forced:
        flows = np.add.outer(limit.capacities, context.values)
        caps = np.arange(1, len(self._thresholds) + 1)[:, np.newaxis]
        grades = np.minimum(self._thresholds.searchsorted(flows, "right")[:, np.newaxis], caps)
        weights = (context.table.swapaxes(0, 1) * self._terms[:, grades]).sum(axis=0)
        fails = grades < self._needed
        return Forced(
            weights[fails & ~fails[-1]].sum(),
            weights[~fails & fails[0]].sum(),
            weights[fails & fails[-1]].sum(),
        )

    def _forced_by_difference(self, chances: Table, failing: Table) -> Forced:
        """For a component on several arcs, from ``failing[*context, forced state, term]``."""
        as_failed, as_working = failing @ self._terms[:, 0], failing @ self._terms[:, 1]
        return Forced(
            (chances * (as_failed - as_failed[..., -1:]).clip(0)).sum(),
            (chances * (as_working[..., :1] - as_working).clip(0)).sum(),
            (chances * as_failed[..., -1:]).sum(),
        )
