"""Synthetic plants of any size. Their elements are shuffled, so no engine can lean on the order."""

import random

import bnplant as bp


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
