"""Flattening only what lies behind one family of cuts.

Flattening everything at once seldom brings several failures, or several causes, to one place.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.conditionals import Conditional
from bnplant.engines.sampling.families import Family, order

_MOST_FOCUSES = 128


class Focuses(NamedTuple):
    """Sets of variables, in use by their ``shares``. ``upset`` is a member's chance of an upset."""

    shares: Table
    holding: Mapping[Hashable, list[int]]
    upset: Mapping[Hashable, float]

    def table(self, step: Conditional) -> Table:
        """The step's table while it is in focus: partly as it was, and partly even."""
        assert step.table is not None
        size, possible = step.variable.size, step.table > 0
        even = min(self.upset.get(step.name, 0.0) * size / max(size - 1, 1), 1.0)
        return (1 - even) * step.table + even * possible / possible.sum(axis=-1, keepdims=True)


NO_FOCUS = Focuses(np.zeros(0), {}, {})


def focuses_on(
    families: Mapping[Family, float],
    steps: Sequence[Conditional],
    among: Collection[Hashable],
    upsets_per_failure: float,
) -> Focuses:
    """For each family, those of its members and their ancestors that are ``among`` the given."""
    behind: dict[Hashable, frozenset[Hashable]] = {}
    for step in steps:
        inherited = (behind[name] for name in step.context if step.table is not None)
        behind[step.name] = frozenset([step.name] * (step.name in among)).union(*inherited)
    shares: dict[frozenset[Hashable], float] = {}
    orders: dict[frozenset[Hashable], int] = {}
    for family in sorted(families, key=families.__getitem__, reverse=True):
        focus = frozenset().union(*(behind[name] for each in family for name, _ in each.terms))
        if focus and (focus in shares or len(shares) < _MOST_FOCUSES):
            shares[focus] = shares.get(focus, 0.0) + families[family]
            orders.setdefault(focus, order(family))
    holding: dict[Hashable, list[int]] = defaultdict(list)
    upset: dict[Hashable, float] = {}
    for number, focus in enumerate(shares):
        for name in focus:
            holding[name].append(number)
            upset.setdefault(name, upsets_per_failure * orders[focus] / len(focus))
    return Focuses(np.array(list(shares.values())) / sum(shares.values()), dict(holding), upset)
