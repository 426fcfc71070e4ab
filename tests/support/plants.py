"""Random small plants and networks, each made from one seed that hypothesis chooses."""

import itertools
import random
import warnings
from contextlib import contextmanager

import numpy as np
from hypothesis import strategies as st
from pgmpy.factors.discrete import TabularCPD

import bnplant as bp

seeds = st.integers(0, 2**32).map(random.Random)


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BnplantWarning)
        yield


def distribution(rng, size, *, zeros=False):
    weights = np.array([rng.uniform(0.05, 1) for _ in range(size)])
    if zeros and rng.random() < 0.25:
        weights[rng.randrange(size)] = 0
    return weights / weights.sum()


def random_plant(rng, most_components=5, *, multi_state=True):
    """Has cycles, dead pipes, shared and multi-state components, and any unit and node limit."""
    while True:
        with quietly():
            plant = _draft(rng, most_components, multi_state)
            intact = plant.max_flow().value
        if intact > 0:
            return plant.with_settings(target=intact * rng.choice([1, 1, 0.75, 0.5, 1 / 3, 0.1]))


def _draft(rng, most_components, multi_state):
    unit = 10 ** rng.choice([0, 0, -12, -5, 3, 13])
    sizes = rng.choice([[1, 2], [1 / 3, 2 / 3, 1], [rng.uniform(0.2, 3) for _ in range(6)]])
    builder = bp.PlantBuilder(node_limit=rng.choice(["per_pipe", "total"]))
    names = [f"c{i}" for i in range(rng.randint(2, most_components))]
    for name in names:
        fractions = rng.choice(
            [[0, 1]] * 4 + [[0, 0.5, 1], [0.25, 1], [0, 0.3, 0.6, 0.9]] * multi_state
        )
        labels = ["failed", *["poor", "fair"][: len(fractions) - 2], "working"]
        chances = distribution(rng, len(fractions)).tolist()
        builder.component(name, states=map(bp.State, labels, fractions, chances))

    def fields(chance_of_limit, chance_of_component):
        return {
            "capacity": unit * rng.choice(sizes) if rng.random() < chance_of_limit else None,
            "component": rng.choice(names) if rng.random() < chance_of_component else None,
        }

    last = rng.randint(2, 4)
    stations = {m: [f"s{m}_{i}" for i in range(rng.randint(1, 3))] for m in range(1, last + 1)}
    junctions = [f"j{i}" for i in range(rng.randint(0, 4))]
    for stage, group in stations.items():
        for name in group:
            builder.station(name, stage=stage, **fields(0.8, 0.5))
    for name in junctions:
        builder.junction(name, **fields(0.3, 0.2))
    for stage in range(1, last):
        for name in stations[stage]:
            builder.pipe(name, rng.choice(junctions + stations[stage + 1]), **fields(1, 0.3))
        for name in stations[stage + 1]:
            builder.pipe(rng.choice(junctions + stations[stage]), name, **fields(1, 0.3))
    everything = [*junctions * 4, *itertools.chain(*stations.values())]
    for _ in range(rng.randint(1, 7)):
        source, destination = rng.sample(everything, 2)
        if source != destination:
            stages = sorted(rng.sample(range(1, last), rng.randint(1, last - 1)))
            builder.pipe(
                source, destination, stages=stages, two_way=rng.random() < 0.5, **fields(1, 0.5)
            )
    return builder.build()


def _unequal(rng, most_components, share):
    """A builder, and a maker of elements' fields with whole, decimal or irrational capacities."""
    builder = bp.PlantBuilder(node_limit=rng.choice(["per_pipe", "total"]))
    digits, names = rng.choice([0, 0, 2, 15]), []

    def fields(scale=1.0, chance=0.8):
        component = None
        if names and rng.random() < share:
            component = rng.choice(names)
        elif len(names) < most_components and rng.random() < chance:
            names.append(component := f"c{len(names)}")
            worn = {"worn": (rng.choice([0.5, 0.7]), 0.2)} if rng.random() < 0.2 else None
            builder.component(component, rng.uniform(0.01, 0.4), degraded=worn)
        return {"capacity": round(scale * rng.uniform(40, 400), digits), "component": component}

    return builder, fields


def _with_a_target(rng, draft):
    while True:
        with quietly():
            plant = draft()
            intact = plant.max_flow().value
        if intact > 0 and len(plant.components) > 1:
            return plant.with_settings(target=intact * rng.choice([1, 0.9, 0.7, 0.5, 0.2]))


def random_field(rng, most_components=6):
    """Wells on a random tree of lines, then spared stages. It always reduces to a single arc."""

    def draft():
        builder, fields = _unequal(rng, most_components, 0.1)
        stages, lines = rng.randint(2, 3), ["h1"]
        builder.junction("h1")
        for well in range(rng.randint(2, 5)):
            if rng.random() < 0.4:
                builder.junction(f"m{well}")
                builder.pipe(f"m{well}", rng.choice(lines), stages=1, **fields(2, 0.5))
                lines.append(f"m{well}")
            builder.station(f"w{well}", stage=1, **fields())
            builder.pipe(f"w{well}", rng.choice(lines), capacity=None)
        for stage in range(2, stages + 1):
            if stage < stages:
                builder.junction(f"h{stage}")
            for unit in (f"u{stage}{letter}" for letter in "ab"[: rng.randint(1, 2)]):
                builder.station(unit, stage=stage, **fields(2))
                builder.pipe(f"h{stage - 1}", unit, capacity=None)
                if stage < stages:
                    builder.pipe(unit, f"h{stage}", capacity=None)
        return builder.build()

    return _with_a_target(rng, draft)


def random_mesh(rng, most_components=7):
    """A ring with chords, with pools of sources and a few demands on it."""

    def draft():
        builder, fields = _unequal(rng, most_components, 0.05)
        ring = [f"j{place}" for place in range(rng.randint(3, 5))]
        for name in ring:
            builder.junction(name)
        for source in range(rng.randint(2, 5)):
            builder.station(f"s{source}", stage=1, **fields(1, 0.7))
            builder.pipe(f"s{source}", ring[rng.random() < 0.3], capacity=None)
        for place in rng.sample(ring[1:], 2):
            builder.station(f"d{place}", stage=2, **fields(2, 0.2))
            builder.pipe(place, f"d{place}", capacity=None)
        for ends in [*itertools.pairwise([*ring, ring[0]]), rng.sample(ring, 2)]:
            builder.pipe(*ends, two_way=rng.random() < 0.8, **fields(1.5))
        return builder.build()

    return _with_a_target(rng, draft)


def every_state(plant):
    ranges = [range(len(component.states)) for component in plant.components.values()]
    return [
        dict(zip(plant.components, states, strict=True)) for states in itertools.product(*ranges)
    ]


def put_random_cpd(rng, model, node, states, parents):
    known = {name: model.get_cpds(name).state_names[name] for name in parents}
    columns = int(np.prod([len(each) for each in known.values()]))
    values = np.array([distribution(rng, len(states), zeros=True) for _ in range(columns)]).T
    model.add_node(node)
    model.add_edges_from((parent, node) for parent in parents)
    cards = [len(each) for each in known.values()]
    model.add_cpds(
        TabularCPD(
            node, len(states), values, parents or None, cards or None, {node: states, **known}
        )
    )


def random_network(rng, most_components=4, make=random_plant):
    """Has parents of components, edges between them, and children of them and of the system."""
    with quietly():
        plant = make(rng, most_components)
        model = bp.PlantNetwork.from_plant(plant)
    earlier = []

    def add(node, states, most_parents, also=()):
        parents = rng.sample(earlier, rng.randint(0, min(most_parents, len(earlier))))
        put_random_cpd(rng, model, node, states, list(dict.fromkeys([*parents, *also])))
        earlier.append(node)

    order = [*plant.components, *(f"h{i}" for i in range(rng.randint(0, 3)))]
    rng.shuffle(order)
    for node in order:
        own = plant.components.get(node)
        add(node, own.state_names if own else list("abc"[: rng.randint(2, 3)]), 2)
    if rng.random() < 0.4:
        intact = plant.max_flow().value
        model.add_throughput(levels=[intact * share for share in (0.2, 0.6, 1)])
        earlier.append("throughput")
    for i in range(rng.randint(0, 2)):
        add(f"y{i}", ["on", "off"], 2, ["system"] * (rng.random() < 0.5))
    return model


def random_evidence(rng, model, most=3):
    nodes = rng.sample(list(model), min(rng.randint(0, most), len(model) - 1))
    if rng.random() < 0.25:
        nodes = list(dict.fromkeys(["system", *nodes[1:]]))
    return {node: rng.choice(model.states[node]) for node in nodes}


def with_every_probability(plant, probability):
    states = (bp.State("failed", 0.0, probability), bp.State("working", 1.0, 1 - probability))
    components = [bp.Component(name, states) for name in plant.components]
    return bp.Plant(
        plant.nodes.values(),
        plant.pipes.values(),
        components,
        target=plant.target,
        node_limit="per_pipe",
    )


def pool(count, probability=None, **data):
    """Pumps P0, P1 and so on, any one of which meets the target."""
    builder = bp.PlantBuilder(target=1).station("out", stage=2)
    for name in (f"P{number}" for number in range(count)):
        builder.component(name, probability, **data)
        builder.station(name, stage=1, capacity=1, component=name).pipe(name, "out", capacity=1)
    return builder.build()


def pool_model(count, probability=None, **data):
    return bp.PlantNetwork.from_plant(pool(count, probability, **data))
