"""The tables of a model's root nodes, for many draws of its rates at once.

This follows what the helpers do to one set of data: a common-cause group takes its share, and a
standby group then runs on the rest. A node whose table it does not reproduce at the means was set
by hand, or switched off by a hazard, and is left alone.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.question import Question
from bnplant.engines.standby_chain import StandbyChain
from bnplant.errors import listing, warn
from bnplant.learning.parameters import data_of
from bnplant.network.causes.chains import chain_of, less_likely
from bnplant.network.causes.common_causes import event_shares, group_chances
from bnplant.network.causes.standby import never_stopping
from bnplant.network.ledger import ledger_of
from bnplant.network.plant_network import PlantNetwork
from bnplant.plant.elements import Mode
from bnplant.plant.reliability import chances_of_states, modes_of, rate_of

Factors = Mapping[tuple[Hashable, int], Table]  # By item and mode: each draw over the mean.
_CELLS_AT_ONCE = 1 << 22


class DrawnTables:
    def __init__(
        self, model: PlantNetwork, question: Question, uncertain: Iterable[tuple[Hashable, int]]
    ) -> None:
        self._model, self._net = model, question.net
        self._items = data_of(model)
        at_means = self._every_table(dict.fromkeys(uncertain, np.ones(1)), 1)
        self._nodes = {
            node
            for node, table in at_means.items()
            if node in self._net.variables
            and not self._net[node].parents
            and np.allclose(table[:, 0], self._net[node].probabilities, rtol=1e-9, atol=1e-300)
        }
        owners = ledger_of(model).owners
        if fixed := [
            owners.get(node, node) for node in at_means.keys() - self._nodes - question.forced
        ]:
            warn(
                f"the uncertainty of {listing(sorted(map(str, fixed)))} has no effect, because its "
                "CPD was set by hand or a hazard has own_failures=False"
            )

    def of(self, factors: Factors, count: int) -> dict[Hashable, Table]:
        """``table[state, draw]`` by node."""
        return {
            node: each
            for node, each in self._every_table(factors, count).items()
            if node in self._nodes
        }

    def _every_table(self, factors: Factors, count: int) -> dict[Hashable, Table]:
        given = {
            name: self._as_given(name, factors, count)
            for name in dict.fromkeys(item for item, _ in factors)
            if name not in ledger_of(self._model).standby
        }
        own, groups = dict(given), dict[Hashable, Table]()
        shared: dict[Hashable, Table] = {}

        def take_in(names: Iterable[str]) -> None:
            for name in names:
                own.setdefault(name, given.setdefault(name, self._as_given(name, factors, count)))

        for kind, step in ledger_of(self._model).steps:
            members = step.get("members", ())
            if kind == "copy" and step["like"] in shared:
                take_in([name := step["component"]])
                shared[name] = np.minimum(shared[step["like"]], own[name][0])
                own[name] = less_likely(self._items[name], own[name], shared[name])
            elif kind == "common_cause" and step["name"] in self._model:
                take_in(members)
                size = step["size"] or len(members)
                shares = event_shares(
                    size, **{key: step[key] for key in ("beta", "mgl", "alpha", "staggered")}
                )
                total = np.min([own[name][0] for name in members], axis=0).clip(max=step["total"])
                groups[step["name"]] = group_chances(
                    len(members), size, shares, total, is_beta=step["beta"] is not None
                )
                for name in members:
                    shared[name] = total * (1 - shares[1])
                    own[name] = less_likely(self._items[name], own[name], shared[name])
            elif kind == "standby" and step["name"] in self._net.standby:
                take_in(members)
                lone = [
                    own[name][0] / np.where(given[name][0] > 0, given[name][0], 1)
                    for name in members
                ]
                rates = [
                    share * self._stopping_rate(name, factors)
                    for name, share in zip(members, lone, strict=True)
                ]
                starts = self._as_given(step["name"], factors, count)[0]
                groups[step["name"]] = _chances(
                    self._net.standby[step["name"]], np.array([starts, *rates])
                )
                own |= {name: never_stopping(own[name]) for name in members}
        return groups | {chain_of(self._model, name)[-1]: table for name, table in own.items()}

    def _as_given(self, name: Hashable, factors: Factors, count: int) -> Table:
        item, modes = self._items[name], modes_of(self._items[name])
        chances = [
            _scaled(mode, factors.get((name, place), np.ones(count)))
            for place, mode in enumerate(modes)
        ]
        if item.modes:
            return np.array(chances_of_states(modes, chances))
        table = np.outer([state.probability for state in item.states], np.ones(count))
        table[0] = np.minimum(chances[0], table[0] + table[-1])
        table[-1] = (1 - table[:-1].sum(axis=0)).clip(0)
        return table

    def _stopping_rate(self, name: Hashable, factors: Factors) -> Table | float:
        return sum(
            (rate_of(mode) or 0) * factors.get((name, place), 1.0)
            for place, mode in enumerate(modes_of(self._items[name]))
            if not mode.fraction
        )


def _scaled(mode: Mode, factors: Table) -> Table:
    """Its probability, with its rate or its probability multiplied by each factor."""
    chance = mode.probability * factors
    if mode.mission_time is not None:
        return -np.expm1(-(mode.failure_rate or 0) * mode.mission_time * factors)
    return chance.clip(max=1) if mode.mttr is None else chance / (1 - mode.probability + chance)


def _chances(chain: StandbyChain, rates: Table) -> Table:
    """The first row has the chance of a failure to start, and the others the units' rates."""
    step = max(_CELLS_AT_ONCE >> 2 * len(chain.members), 1)
    parts = (rates[:, start : start + step] for start in range(0, rates.shape[1], step))
    return np.concatenate(
        [
            replace(chain, start_failure=each[0], failure_rates=tuple(each[1:])).chances
            for each in parts
        ]
    ).T
