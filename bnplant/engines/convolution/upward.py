"""The pass up: the distribution of every operation's capacity, ending with the plant's flow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from bnplant.engines.budget import Budget
from bnplant.engines.conditionals import aligned, summed_to
from bnplant.engines.convolution.distribution import (
    Distribution,
    gathered,
    joint_scope,
    least_of,
    sum_cost,
    sum_of,
)
from bnplant.engines.convolution.plan import Action, Operation

_TOO_MANY_SUMS = "its capacities add up in too many ways"
_TOO_DENSE = "too many of the network's variables are tied together at once"
_MOST_AXES = 28  # numpy broadcasts no more than 32


class Rounding(NamedTuple):
    """Sums are kept to about this many values, by rounding capacities in one direction.

    Flow never falls when a capacity rises, so the two directions give proven bounds.
    """

    values: int
    upward: bool


class Upward:
    """``operations`` come after their parts. Capacities from ``ceiling`` up count alike.

    If a pass down is to follow, its work is counted now, so that a refusal comes early.
    """

    def __init__(
        self,
        operations: Sequence[Operation],
        ceiling: int,
        budget: Budget,
        rounding: Rounding | None = None,
        *,
        for_downward: bool = False,
    ) -> None:
        self.operations, self.ceiling = operations, ceiling
        self._budget, self._rounding, self._for_downward = budget, rounding, for_downward
        self._work = self._held = 0.0
        self.of: dict[Operation, Distribution] = {}
        if any(len(operation.scope) > _MOST_AXES for operation in operations):
            raise budget.refusal(_TOO_DENSE)
        for operation in operations:
            found = self._distribution(operation).within(operation.floor, ceiling)
            self.of[operation] = found
            if for_downward:
                self._held += found.table.size
            else:
                for part in operation.parts:
                    del self.of[part]

    @property
    def top(self) -> Distribution:
        return self.of[self.operations[-1]]

    @property
    def is_rounded(self) -> bool:
        return self._rounding is not None

    @property
    def is_rounded_up(self) -> bool:
        return bool(self._rounding and self._rounding.upward)

    def add(
        self, operation: Operation, first: Distribution, second: Distribution, repeats: float = 0
    ) -> Distribution:
        """The distribution of the sum. About ``repeats`` times this much work is still to come."""
        if self._rounding and len(first.values) * len(second.values) > self._rounding.values:
            first, second = self._rounded(operation, first, second, self._rounding)
        scope = joint_scope(first, second)
        left, right = first.on(scope), second.on(scope)
        right = right.reshape(*right.shape[:-1], *[1] * (left.ndim - right.ndim), -1)
        rows = math.prod(map(max, left.shape[:-1], right.shape[:-1]))
        cost = sum_cost(first, second)
        self._budget.check_cells(self._held + rows * cost.cells, _TOO_MANY_SUMS)
        if repeats:
            passes = 1 + math.log2(len(operation.parts)) if self._for_downward else 1
            if self._work + passes * repeats * rows * cost.work > self._budget.multiplications:
                raise self._budget.refusal(_TOO_MANY_SUMS)
            self._work += passes * rows * cost.work
        values, table = sum_of(left, first.values, right, second.values, cost.spacing)
        return Distribution(scope, values, table, first.floor, first.ceiling)

    def _rounded(
        self, operation: Operation, first: Distribution, second: Distribution, rounding: Rounding
    ) -> tuple[Distribution, Distribution]:
        window = min(operation.most - max(operation.least, operation.floor), self.ceiling)
        step = 1 << max(window // rounding.values, 0).bit_length()
        pair = [each.rounded(step, upward=rounding.upward) for each in (first, second)]
        # What is enough by itself must stay so, even if the other is rounded to below 0;
        # and that must not lift what is too little.
        for each, other in (pair, pair[::-1]):
            if each.values[-1] >= each.ceiling:
                lift = (
                    step
                    - min(other.values[other.values > other.floor].min(initial=0), 0) // step * step
                )
                each.values[-1] += lift
                other.values[0] -= lift * (other.values[0] <= other.floor)
        return pair[0], pair[1]

    def _distribution(self, operation: Operation) -> Distribution:
        parts = [self.of[part] for part in operation.parts]
        if operation.action is Action.LIMIT:
            states = np.eye(len(operation.capacities)) if operation.scope else np.ones(1)
            values, table = gathered(np.array(operation.capacities), states)
            return Distribution(operation.scope, values, table, -1, self.ceiling)
        if operation.action is Action.WEIGH:
            return self._weighed(operation, parts[0])
        self._check_size(parts)
        if operation.action is Action.LEAST:
            total = reduce(least_of, sorted(parts, key=lambda part: len(part.values)))
        else:
            total = self._total(operation)
        return total._replace(scope=operation.scope, table=total.on(operation.scope))

    def _total(self, operation: Operation) -> Distribution:
        # The longest goes first, since the cost of each sum follows the shorter of the two.
        first, *others = sorted(operation.parts, key=lambda part: -len(self.of[part].values))
        total, to_come = self.of[first], operation.most - first.most
        for done, part in enumerate(others):
            to_come -= part.most
            total = self.add(operation, total, self.of[part], max((len(others) - done) / 2, 1))
            total = total.within(operation.floor - to_come, self.ceiling)
        if self._rounding:  # It may have left the range that the rest relies on.
            values, table = gathered(
                total.values.clip(operation.least, operation.most), total.table
            )
            return total._replace(values=values, table=table)
        return total

    def _weighed(self, operation: Operation, part: Distribution) -> Distribution:
        assert operation.step is not None
        factor = operation.step.factor
        scope = (*dict.fromkeys(part.scope + factor.scope),)
        left, right = part.on(scope), aligned(factor.table[..., np.newaxis], factor.scope, scope)
        cells = math.prod(map(max, left.shape, right.shape))
        self._budget.check_cells(self._held + 3 * cells, _TOO_DENSE)
        return part._replace(
            scope=operation.scope, table=summed_to(left * right, scope, operation.scope)
        )

    def _check_size(self, parts: list[Distribution]) -> None:
        sizes = {
            name: size
            for part in parts
            for name, size in zip(part.scope, part.table.shape, strict=False)
        }
        longest = max(len(part.values) for part in parts)
        self._budget.check_cells(self._held + 6 * math.prod(sizes.values()) * longest, _TOO_DENSE)
