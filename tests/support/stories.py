"""Random uses of the helpers, each also told as independent events that an oracle enumerates."""

import itertools
import math
from collections import defaultdict

import numpy as np

import bnplant as bp
from tests.support.oracles import networkx_flow
from tests.support.plants import distribution, quietly, random_plant

HELPERS = ("hazard", "support", "common_cause", "domino", "sensor")


class Story:
    """A component's state is the worst of its own, what strikes it, and its supports."""

    def __init__(self, rng, helpers, most_components=4, make=random_plant):
        self.rng = rng
        with quietly():
            self.plant = make(rng, most_components)
            self.model = bp.PlantNetwork.from_plant(self.plant)
        self.names = list(self.plant.components)
        self.own = {
            name: np.array([s.probability for s in each.states])
            for name, each in self.plant.components.items()
        }
        self.hazards, self.events, self.supports, self.sensors = {}, [], [], {}
        self.strikes, self.needs = defaultdict(list), defaultdict(list)
        self.grouped, self.verdicts = False, {}
        for number, helper in enumerate(helpers):
            with quietly():
                getattr(self, helper)(f"{helper}{number}")

    def _some(self, names, least=1):
        return self.rng.sample(names, self.rng.randint(least, len(names)))

    def hazard(self, name):
        levels = ["low", "high"]
        given = self.rng.choice([None, *self.hazards])
        rows = [distribution(self.rng, 2) for _ in range(2 if given else 1)]
        tables = [dict(zip(levels, row, strict=True)) for row in rows]
        effects = {}
        for target in self._some(self.supports + self.names):
            states = self.model.states[target]
            columns = [distribution(self.rng, len(states), zeros=True) for _ in levels]
            effects[target] = [dict(zip(states[:-1], column, strict=False)) for column in columns]
            self.strikes[target].append(lambda seen, columns=columns: columns[seen[name]])
        self.hazards[name] = (given, rows)
        self.model.add_hazard(
            name,
            dict(zip(levels, tables, strict=True)) if given else tables[0],
            effects,
            given=given,
        )

    def support(self, name):
        chance, dependants = self.rng.random() / 2, self._some(self.names)
        self.needs[name] = self._some(self.supports, 0)
        self.model.add_support(name, dependants, chance, depends_on=self.needs[name])
        self.own[name] = np.array([chance, 1 - chance])
        self.supports.append(name)
        for target in dependants:
            self.needs[target].append(name)

    def common_cause(self, name):
        if self.grouped:
            return
        self.grouped, members = True, self._some(self.names[:3], 2)
        m, total = len(members), min(self.own[member][0] for member in members)
        beta, gamma, alpha = self.rng.random(), self.rng.random(), distribution(self.rng, m)
        weight = sum(k * each for k, each in enumerate(alpha, 1))
        factors, shares = self.rng.choice(
            [
                ({"beta": beta}, {m: beta}),
                (
                    {"mgl": [beta, gamma][: m - 1]},
                    {2: beta} if m == 2 else {2: beta * (1 - gamma) / 2, 3: beta * gamma},
                ),
                (
                    {"alpha": alpha},
                    {
                        k: k * alpha[k - 1] / weight / math.comb(m - 1, k - 1)
                        for k in range(2, m + 1)
                    },
                ),
                (
                    {"alpha": alpha, "staggered": True},
                    {k: alpha[k - 1] / math.comb(m - 1, k - 1) for k in range(2, m + 1)},
                ),
            ]
        )
        self.model.add_common_cause(name, members, **factors)
        for k, share in shares.items():
            for subset in itertools.combinations(members, k):
                self.events.append((subset, share * total))
                for member in subset:
                    self.own[member][[0, -1]] += [-share * total, share * total]

    def domino(self, _):
        source, target = sorted(self.rng.sample(self.names, 2))
        chance, size = self.rng.random(), len(self.own[target])
        self.model.add_domino(source, target, chance)
        hit = np.eye(size)[0] * chance + np.eye(size)[-1] * (1 - chance)
        self.strikes[target].append(lambda seen: hit if seen[source] == 0 else np.eye(size)[-1])

    def sensor(self, name):
        node = self.rng.choice([*self.names, *self.supports, "system"])
        self.sensors[name] = (node, self.rng.random() / 2, self.rng.random() / 2)
        self.model.add_sensor(
            node, false_alarm=self.sensors[name][1], miss=self.sensors[name][2], name=name
        )

    def cases(self):
        """Each case's states, with ("damage", x) as x would be without supports, and its weight."""
        cases = [({}, 1.0)]

        def branch(name, chances_in):
            return [
                (seen | {name: state}, weight * chance)
                for seen, weight in cases
                for state, chance in enumerate(chances_in(seen))
                if chance > 0
            ]

        for name, (given, rows) in self.hazards.items():
            cases = branch(name, lambda seen, given=given, rows=rows: rows[seen.get(given, 0)])
        for event in self.events:
            cases = branch(event, lambda _, chance=event[1]: [chance, 1 - chance])
        for name in self.supports + self.names:
            cases = branch(("damage", name), lambda seen, name=name: self._damage(name, seen))
            cases = [(seen | {name: self._state(name, seen)}, weight) for seen, weight in cases]
        cases = [(seen | {"system": self.works(seen)}, weight) for seen, weight in cases]
        for name, (node, false_alarm, miss) in self.sensors.items():
            rows = [[1 - miss, miss]] * (len(self.model.states[node]) - 1)
            rows.append([false_alarm, 1 - false_alarm])
            cases = branch(name, lambda seen, node=node, rows=rows: rows[seen[node]])
        return cases

    def works(self, seen):
        key = tuple(seen[name] for name in self.names)
        if key not in self.verdicts:
            self.verdicts[key] = networkx_flow(self.plant, seen) >= self.plant.target * (1 - 1e-9)
        return int(self.verdicts[key])

    def with_support_forced(self, seen, support, state):
        forced = dict(seen)
        for name in self.supports + self.names:
            forced[name] = state if name == support else self._state(name, forced)
        return forced

    def _state(self, name, seen):
        return seen["damage", name] * all(seen[support] for support in self.needs[name])

    def _damage(self, name, seen):
        if any(name in event[0] and seen[event] == 0 for event in self.events):
            return [1.0]
        chances = [self.own[name], *(strike(seen) for strike in self.strikes[name])]
        at_least = np.prod([np.cumsum(each[::-1])[::-1] for each in chances], axis=0)
        return -np.diff(at_least, append=0)


def random_story(rng, most_components=4, make=random_plant):
    return Story(rng, rng.choices(HELPERS, k=rng.randint(2, 5)), most_components, make)
