"""Synthetic plants of any size. Their elements are shuffled, so no engine can lean on the order."""

import random

import bnplant as bp
from bnplant.plant.access import replaced
from bnplant.plant.reliability import make_component


def shuffled(builder: bp.PlantBuilder, seed: int = 0) -> bp.Plant:
    plant, rng = builder.build(), random.Random(seed)
    parts = [list(each.values()) for each in (plant.nodes, plant.pipes, plant.components)]
    nodes, pipes, components = (rng.sample(part, len(part)) for part in parts)
    return bp.Plant(
        nodes,
        pipes,
        components,
        name=plant.name,
        target=plant.target,
        node_limit="per_pipe",  # type: ignore[arg-type]
    )


def tank_farm(rows: int = 20, tanks: int = 16, p: float = 0.002) -> bp.Plant:
    """A trunk with rows of tanks, each filled and emptied through the same pipes."""
    b = bp.PlantBuilder(
        f"tank_farm_{rows * (3 * tanks + 1) + 17}", target=1.5, node_limit="per_pipe"
    )
    b.junction("trunk0").junction("header")
    b.station("export", stage=4, capacity=2, failure_probability=p)
    b.pipe("header", "export", capacity=2, failure_probability=p)
    for i in range(3):
        b.station(f"jetty{i}", stage=1, capacity=1, failure_probability=p)
        b.pipe(f"jetty{i}", "trunk0", capacity=2, failure_probability=p)
        b.station(f"pump{i}", stage=3, capacity=1, failure_probability=p)
        b.pipe(f"trunk{rows}", f"pump{i}", capacity=1, failure_probability=p)
        b.pipe(f"pump{i}", "header", capacity=1, failure_probability=p)
    for row in range(1, rows + 1):
        previous = f"trunk{row}"
        b.junction(previous)
        b.pipe(f"trunk{row - 1}", previous, stages=(1, 2), capacity=2, failure_probability=p)
        for place in range(tanks):
            tee, tank = f"r{row}_tee{place}", f"r{row}_tank{place}"
            b.junction(tee).station(tank, stage=2, capacity=0.25, failure_probability=p)
            for line, near, far in (
                (f"r{row}_line{place}", previous, tee),
                (f"r{row}_spur{place}", tee, tank),
            ):
                b.component(line, p)
                b.pipe(near, far, stages=1, capacity=1, component=line)
                b.pipe(far, near, stages=2, capacity=1, component=line)
            previous = tee
    return shuffled(b)


def trains(count: int = 4, stages: int = 60, target: float = 3, p: float = 0.01) -> bp.Plant:
    """Parallel trains, with a two-way header between stages."""
    name = f"trains_{count * stages + (stages - 1) * (3 * count - 1)}"
    b = bp.PlantBuilder(name, target=target, node_limit="per_pipe")
    for stage in range(1, stages + 1):
        for train in range(count):
            unit, tee = f"s{stage}_t{train}", f"h{stage}_t{train}"
            b.station(unit, stage=stage, capacity=1, failure_probability=p)
            if stage < stages:
                b.junction(tee).pipe(unit, tee, capacity=1, failure_probability=p)
                b.pipe(tee, f"s{stage + 1}_t{train}", capacity=1, failure_probability=p)
                if train:
                    b.pipe(
                        f"h{stage}_t{train - 1}",
                        tee,
                        stages=stage,
                        two_way=True,
                        capacity=1,
                        failure_probability=p,
                    )
    return shuffled(b)


def mesh(size: int = 6, p: float = 0.03) -> bp.Plant:
    """A square grid of two-way pipes, with three sources on one side and three sinks opposite."""
    b = bp.PlantBuilder(f"mesh_{2 * size * (size - 1) + 12}", target=2, node_limit="per_pipe")
    for row in range(size):
        for column in range(size):
            b.junction(f"j{row}_{column}")
            for other in [f"j{row - 1}_{column}"] * (row > 0) + [f"j{row}_{column - 1}"] * (
                column > 0
            ):
                b.pipe(other, f"j{row}_{column}", two_way=True, capacity=1, failure_probability=p)
    for row in (0, size // 2, size - 1):
        b.station(f"in{row}", stage=1, capacity=1, failure_probability=p)
        b.pipe(f"in{row}", f"j{row}_0", capacity=1, failure_probability=p)
        b.station(f"out{row}", stage=2, capacity=1, failure_probability=p)
        b.pipe(f"j{row}_{size - 1}", f"out{row}", capacity=1, failure_probability=p)
    return shuffled(b)


def field(wells: int = 24, digits: int = 0, seed: int = 0) -> bp.Plant:
    """Wells of unequal rates, eight to a manifold, then four spared stages and an export line."""
    rng = random.Random(seed)
    rates = [round(rng.uniform(40, 400), digits) for _ in range(wells)]
    total = sum(rates)
    target = round(total * (0.9 if wells < 100 else 0.95), digits)
    b = bp.PlantBuilder(f"field_{wells}", target=target, node_limit="per_pipe").junction("H1")
    for number, start in enumerate(range(0, wells, 8), 1):
        line = round(1.1 * sum(rates[start : start + 8]), digits)
        b.junction(f"M{number}").component(f"FL{number}", 0.004)
        b.pipe(f"M{number}", "H1", stages=1, capacity=line, component=f"FL{number}")
        for well, rate in enumerate(rates[start : start + 8], start + 1):
            b.station(
                f"W{well}", stage=1, capacity=rate, failure_probability=rng.uniform(0.01, 0.06)
            )
            b.pipe(f"W{well}", f"M{number}", capacity=rate)
    trains = (("V", 2, 0.6), ("K", 3, 0.5), ("T", 4, 0.34), ("P", 2, 1.0))
    for stage, (tag, count, share) in enumerate(trains, 2):
        b.junction(f"H{stage}")
        for unit in (f"{tag}-{stage}01{letter}" for letter in "ABCD"[:count]):
            size = round(share * total, digits)
            b.station(
                unit, stage=stage, capacity=size, failure_probability=rng.uniform(0.005, 0.03)
            )
            b.pipe(f"H{stage - 1}", unit, capacity=size).pipe(unit, f"H{stage}", capacity=size)
    b.station("EXPORT", stage=6, capacity=total, failure_probability=0.002)
    b.pipe("H5", "EXPORT", capacity=total)
    return shuffled(b)


def with_rates(plant: bp.Plant, seed: int = 0) -> bp.Plant:
    """The same probabilities, from repair times of up to four days."""
    rng = random.Random(seed)
    components = []
    for name, each in plant.components.items():
        mttr, q = rng.choice([8, 24, 48, 96]), each.failure_probability
        components.append(make_component(name, mtbf=mttr * (1 - q) / q, mttr=mttr))
    return replaced(plant, components=components, time_unit="hours")


def town(size: int = 8, p: float = 1e-3, share: float = 0.9, seed: int = 0) -> bp.Plant:
    """A grid of unequal mains with gaps in it, many small demands, and two pools of pumps."""
    rng = random.Random(seed)
    b, total = bp.PlantBuilder(f"town_{size}", node_limit="total"), 0.0
    for row in range(size):
        for column in range(size):
            here, demand = f"j{row}_{column}", round(rng.uniform(0.2, 3), 3)
            total += demand
            b.junction(here).station(f"d{here}", stage=2, capacity=demand)
            b.pipe(here, f"d{here}", capacity=None)
            others = [f"j{row - 1}_{column}"] * (row > 0) + [f"j{row}_{column - 1}"] * (column > 0)
            for other in others[: 1 if rng.random() < 0.4 else 2]:
                main = round(rng.uniform(0.5, 1.5) * size**2, 2)
                b.pipe(
                    other,
                    here,
                    two_way=True,
                    capacity=main,
                    failure_probability=p * rng.uniform(0.3, 3),
                )
    for works in ("j0_0", f"j{size - 1}_{size // 2}"):
        for pump in (f"{works}_pump{number}" for number in range(4)):
            b.station(
                pump,
                stage=1,
                capacity=round(total * rng.uniform(0.14, 0.2), 1),
                failure_probability=10 * p,
            )
            b.pipe(pump, works, capacity=None)
    return b.build().with_settings(target=round(share * total, 3))


def pools(*stages: tuple[int, int, float], degraded: dict | None = None) -> bp.PlantNetwork:
    """Two stages, each (units, spares, probability). One fails on losing more than its spares."""
    b = bp.PlantBuilder("pools", target=1, node_limit="per_pipe").junction("header")
    for stage, (units, spares, p) in enumerate(stages, 1):
        for unit in range(units):
            name = f"s{stage}_{unit}"
            b.component(name, p, degraded=degraded if stage == 2 else None)
            b.station(name, stage=stage, capacity=1 / (units - spares), component=name)
            b.pipe(*((name, "header") if stage == 1 else ("header", name)), capacity=1)
    return bp.PlantNetwork.from_plant(b.build())


def tank_farm_with_hazards(rows: int = 20, tanks: int = 16) -> bp.PlantNetwork:
    """A fire for each row, a storm above the fires, and a sensor on every tank."""
    model = bp.PlantNetwork.from_plant(tank_farm(rows, tanks))
    model.add_hazard("storm", {"calm": 0.9, "gale": 0.09, "severe": 0.01})
    fire_given_storm = {
        "calm": {"none": 0.999, "small": 0.0009, "large": 0.0001},
        "gale": {"none": 0.98, "small": 0.015, "large": 0.005},
        "severe": {"none": 0.7, "small": 0.2, "large": 0.1},
    }
    for row in range(1, rows + 1):
        model.add_hazard(
            f"fire{row}", fire_given_storm, {f"r{row}_*": [0, 0.1, 0.8]}, given="storm"
        )
    model.add_sensor("stage:2", false_alarm=0.01, miss=0.05)
    return model
