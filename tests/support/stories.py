"""Random uses of the helpers, each also told as independent events that an oracle enumerates."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import stats

import bnplant as bp
from tests.support.oracles import networkx_flow
from tests.support.plants import distribution, quietly, random_plant

HELPERS = ("hazard", "support", "common_cause", "domino", "sensor")
EDITS = ("new_probability", "new_capacity", "new_target", "duplicate", "remove")
SCORES = np.linspace(-7, 7, 1401)  # Where an intensity is integrated, in standard deviations.


class Story:
    """A component's state is the worst of its own, what strikes it, and its supports.

    With an intensity hazard, each chance and weight is an array over ``SCORES``.
    """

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
        self.grouped, self.flows, self.intensities = [], {}, None
        self.sources, self.victims = set(), set()
        for number, helper in enumerate(helpers):
            with quietly():
                getattr(self, helper)(f"{helper}{number}")

    def _some(self, names, least=1):
        return self.rng.sample(names, self.rng.randint(least, len(names)))

    def hazard(self, name):
        levels = ["low", "high"]
        given = self.rng.choice([None, *self.hazards, *["shaking"] * 3 * self.has_intensity])
        rows = [distribution(self.rng, 2) for _ in range(2 if given else 1)]
        tables = [dict(zip(levels, row, strict=True)) for row in rows]
        keys = levels
        if given == "shaking":
            start = self.rng.uniform(0.1, 0.8)
            keys = [start, start + self.rng.choice([0.02, 0.3])]
            rows = [[np.interp(self.intensities, keys, each) for each in np.transpose(rows)]]
        effects = {}
        for target in self._some(self.supports + self.names):
            states = self.model.states[target]
            columns = [distribution(self.rng, len(states), zeros=True) for _ in levels]
            effects[target] = [dict(zip(states[:-1], column, strict=False)) for column in columns]
            self.strikes[target].append(lambda seen, columns=columns: columns[seen[name]])
        self.hazards[name] = (given, rows)
        self.model.add_hazard(
            name,
            dict(zip(keys, tables, strict=True)) if given else tables[0],
            effects,
            given=given,
        )

    def intensity(self, _):
        if self.has_intensity:
            return
        spread, sigma = self.rng.uniform(0.2, 0.7), self.rng.choice([0, 0.3])
        self.intensities = 0.3 * np.exp(spread * SCORES)
        curves = {}
        for target in self._some(self.supports + self.names):
            median, log_std = curves[target] = self.rng.uniform(0.2, 2), self.rng.uniform(0.1, 0.6)
            fails = stats.norm.cdf(np.log(self.intensities / median) / math.hypot(log_std, sigma))
            effect = np.zeros((len(self.own[target]), len(SCORES)))
            effect[0], effect[-1] = fails, 1 - fails
            self.strikes[target].append(lambda _, effect=effect: effect)
        self.model.add_intensity_hazard(
            "shaking", stats.lognorm(s=spread, scale=0.3), curves, component_sigma=sigma
        )

    @property
    def has_intensity(self):
        return self.intensities is not None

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
        self.grouped = members = self._some(self.names[:3], 2)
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
        self.sources.add(source)
        self.victims.add(target)
        hit = np.eye(size)[0] * chance + np.eye(size)[-1] * (1 - chance)
        self.strikes[target].append(lambda seen: hit if seen[source] == 0 else np.eye(size)[-1])

    def sensor(self, name):
        node = self.rng.choice([*self.names, *self.supports, "system"])
        self.sensors[name] = (node, self.rng.random() / 2, self.rng.random() / 2)
        self.model.add_sensor(
            node, false_alarm=self.sensors[name][1], miss=self.sensors[name][2], name=name
        )

    def new_probability(self, _):
        names = [name for name in self.names if len(self.own[name]) == 2]
        if names := [name for name in names if name not in self.grouped]:
            name, chance = self.rng.choice(names), self.rng.uniform(0.05, 0.5)
            self.own[name] = np.array([chance, 1 - chance])
            self._edit(self.plant.with_probability(name, chance))

    def new_capacity(self, _):
        pipe = self.rng.choice(list(self.plant.pipes.values()))
        if pipe.capacity < math.inf:
            self._edit(self.plant.with_capacity(pipe.id, pipe.capacity * self.rng.choice([0.5, 2])))

    def new_target(self, _):
        self._edit(self.plant.with_settings(target=self.plant.target * self.rng.uniform(0.3, 1)))

    def duplicate(self, _):
        tied = {*self.grouped, *self.sources, *self.victims}
        name = self.rng.choice(self.names)
        if name not in tied and len(self.names) < 5:
            try:
                self.model = self.model.duplicate(name)
            except bp.InputError:  # It governs nothing.
                return
            (copy,) = self.model.plant.components.keys() - self.own.keys()
            self.own[copy] = self.own[name].copy()
            self.strikes[copy], self.needs[copy] = list(self.strikes[name]), list(self.needs[name])
            self._follow(self.model.plant)

    def remove(self, _):
        tied = {*self.grouped, *self.sources, *(node for node, *_ in self.sensors.values())}
        name = self.rng.choice(self.names)
        try:
            left = self.plant.remove(name)
        except bp.InputError:  # A stage would be empty.
            return
        if tied.isdisjoint(self.plant.components.keys() - left.components.keys()) and (
            len(left.components) > 1 and left.max_flow().value > 0
        ):
            self._edit(left)

    def _edit(self, plant):
        self.model = self.model.with_plant(plant)
        self._follow(plant)

    def _follow(self, plant):
        for name in self.plant.components.keys() - plant.components.keys():
            del self.own[name]
        self.plant, self.names, self.flows = plant, sorted(plant.components), {}

    def cases(self):
        """Each case's states, with ("damage", x) as x would be without supports, and its weight."""
        density = stats.norm.pdf(SCORES)
        cases = [({}, density / density.sum() if self.has_intensity else 1.0)]

        def branch(name, chances_in):
            return [
                (seen | {name: state}, weight * chance)
                for seen, weight in cases
                for state, chance in enumerate(chances_in(seen))
                if np.any(chance > 0)
            ]

        for name, (given, rows) in self.hazards.items():
            cases = branch(name, lambda seen, given=given, rows=rows: rows[seen.get(given, 0)])
        for event in self.events:
            cases = branch(event, lambda _, chance=event[1]: [chance, 1 - chance])
        for name in self.supports + self.names:
            cases = branch(("damage", name), lambda seen, name=name: self._damage(name, seen))
            cases = [(seen | {name: self._state(name, seen)}, weight) for seen, weight in cases]
        cases = [(seen | {"system": self.works(seen)}, np.sum(weight)) for seen, weight in cases]
        for name, (node, false_alarm, miss) in self.sensors.items():
            rows = [[1 - miss, miss]] * (len(self.model.states[node]) - 1)
            rows.append([false_alarm, 1 - false_alarm])
            cases = branch(name, lambda seen, node=node, rows=rows: rows[seen[node]])
        return cases

    def flow(self, seen):
        key = tuple(seen[name] for name in self.names)
        if key not in self.flows:
            self.flows[key] = networkx_flow(self.plant, seen)
        return self.flows[key]

    def works(self, seen):
        return int(self.flow(seen) >= self.plant.target * (1 - 1e-9))

    def with_forced(self, seen, subject, state):
        """What needs a support follows it; all damage stays as it was."""
        forced = dict(seen)
        for name in self.supports + self.names:
            forced[name] = state if name == subject else self._state(name, forced)
        return forced

    def with_repaired(self, seen, subject):
        return self.with_forced(seen | {("damage", subject): len(self.own[subject]) - 1}, None, 0)

    def _state(self, name, seen):
        return seen["damage", name] * all(seen[support] for support in self.needs[name])

    def _damage(self, name, seen):
        if any(name in event[0] and seen[event] == 0 for event in self.events):
            return [1.0]
        chances = [self.own[name], *(strike(seen) for strike in self.strikes[name])]
        at_least = math.prod(
            np.cumsum(each[::-1], axis=0)[::-1].reshape(len(each), -1) for each in chances
        )
        return -np.diff(at_least, axis=0, append=0)


def random_story(rng, most_components=4, make=random_plant):
    return Story(rng, rng.choices(HELPERS, k=rng.randint(2, 5)), most_components, make)


def edited_story(rng):
    """Helpers and edits in any order, half the time with an intensity hazard among them."""
    steps = [*rng.choices(HELPERS, k=rng.randint(1, 3)), *rng.choices(EDITS, k=rng.randint(1, 3))]
    steps += ["intensity", "hazard"] * rng.randint(0, 1)
    return Story(rng, rng.sample(steps, len(steps)), 3)
