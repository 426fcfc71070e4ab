"""Other tools on the same plants. Install them first with the 'peers' extra.

Each job runs in a process of its own, capped in time and memory, and is timed without imports.
"""

import contextlib
import io
import itertools
import math
import multiprocessing
import queue
import resource
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linprog

import bnplant as bp
from benchmarks.exact import first_job
from benchmarks.timing import seconds
from bnplant.engines.logic import FlowLogic
from bnplant.flow.linear_programme import matrices
from bnplant.flow.stage_graph import least_flow, stage_graph
from bnplant.plant.access import legs_of

CAP_SECONDS = 120
CAP_GIGABYTES = 8
LP_SAMPLES = 2000
# A failure probability, its tolerance, and any Birnbaum measures.
Answer = tuple[float, float, dict[str, float]]
Job = Callable[[], Answer]


def repyability_job(plant: bp.Plant) -> Job:
    """The exact capacity distribution of a block diagram, and one more for each component."""
    from repyability import NonRepairableRBD
    from surpyval import FixedEventProbability

    edges, capacity, governor = {}, {}, {}
    for pipe, stage, tail, head in legs_of(plant):
        block = (pipe.id, stage, "pipe")
        edges |= dict.fromkeys([(tail, block), (block, head)])
        capacity[block] = min(
            pipe.capacity, *(plant.nodes[end[0]].capacity for end in (tail, head))
        )
        governor |= {block: pipe.component} | {
            end: plant.nodes[end[0]].component for end in (tail, head)
        }
        edges |= dict.fromkeys([("in", tail)] * (plant.nodes[tail[0]].stage == 1))
        edges |= dict.fromkeys([(head, "out")] * (plant.nodes[head[0]].stage == plant.stage_count))

    def job() -> Answer:
        chances = {
            block: plant.components[name].failure_probability if name else 0.0
            for block, name in governor.items()
        }
        diagram = NonRepairableRBD(
            edges,
            {block: FixedEventProbability.from_params(p) for block, p in chances.items()},
            capacity=capacity,
        )

        def fails(*broken: Any) -> float:
            return 1 - float(diagram.capacity_distribution(broken_nodes=broken).meets(plant.target))

        p = fails()
        return (
            p,
            1e-9,
            {
                name: (fails(block) - p) / (1 - chances[block])
                for block, name in governor.items()
                if name
            },
        )

    return job


def mbnpy_job(plant: bp.Plant) -> Job:
    """The BRC algorithm, given our LP, with its flows and cuts as rules."""
    from mbnpy import brc

    def system(states: dict[str, int]) -> tuple[float, str, dict[str, int]]:
        flow = plant.max_flow(states)
        if flow.value < least_flow(plant.target or 0):
            return (
                flow.value,
                "f",
                {
                    each.component: 0
                    for each in flow.bottleneck
                    if each.component and not each.capacity
                },
            )
        # Only the target has to get through, which needs fewer components than the maximum flow.
        return flow.value, "s", dict.fromkeys(components_for_target(plant, states), 1)

    def job() -> Answer:
        chances = {
            name: dict(enumerate(state.probability for state in each.states))
            for name, each in plant.components.items()
        }
        with contextlib.redirect_stdout(io.StringIO()):
            branches, *_ = brc.run(chances, system, max_rules=10**6, autosave=0)
        return sum(branch.p for branch in branches if branch.up_state == "f"), 1e-9, {}

    return job


def components_for_target(plant: bp.Plant, states: dict[str, int]) -> list[str]:
    graph = stage_graph(plant)
    problem = matrices(
        graph,
        np.array(
            [
                min(
                    each.capacity if states.get(each.component or "", 1) else 0
                    for each in arc.limits
                )
                for arc in graph.arcs
            ]
        ),
    )
    problem["bounds"][-1], problem["c"] = plant.target, np.ones(len(problem["c"]))
    used = (arc for arc, flow in zip(graph.arcs, linprog(**problem).x, strict=False) if flow > 1e-9)
    return [each.component for arc in used for each in arc.limits if each.component]


def dense_table(plant: bp.Plant) -> np.ndarray:
    """Whether the plant works in every state. The peers get this for free, from our kernel."""
    count = len(plant.components)
    return FlowLogic(plant, [plant.target or 0]).evaluate(
        np.indices([2] * count, np.uint8).reshape(count, -1)
    )


def pgmpy_job(plant: bp.Plant) -> Job:
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.inference import VariableElimination
    from pgmpy.models import DiscreteBayesianNetwork

    works, names = dense_table(plant), list(plant.components)

    def job() -> Answer:
        network = DiscreteBayesianNetwork(list(itertools.product(names, ["system"])))
        network.add_cpds(
            *(
                TabularCPD(name, 2, [[state.probability] for state in each.states])
                for name, each in plant.components.items()
            )
        )
        network.add_cpds(TabularCPD("system", 2, [1 - works, works], names, [2] * len(names)))
        engine = VariableElimination(network)
        joints = {
            name: engine.query(["system", name], show_progress=False).values for name in names
        }
        return (
            joints[names[0]][0].sum(),
            1e-9,
            {name: -np.diff(joint[0] / joint.sum(axis=0))[0] for name, joint in joints.items()},
        )

    return job


def pyagrum_job(plant: bp.Plant) -> Job:
    import pyagrum

    works = dense_table(plant)

    def job() -> Answer:
        network = pyagrum.BayesNet()
        network.add("system", 2)
        for name, component in reversed(dict(plant.components).items()):
            network.add(name, 2)
            network.cpt(name).fillWith([state.probability for state in component.states])
            network.addArc(name, "system")
        network.cpt("system").fillWith(np.column_stack([1.0 - works, works]).ravel().tolist())
        engine = pyagrum.LazyPropagation(network)
        p = engine.posterior("system")[0]
        engine.setEvidence({"system": 0})
        birnbaum = {}
        for name, component in plant.components.items():
            failed, working = engine.posterior(name).tolist()
            birnbaum[name] = p * (
                failed / component.states[0].probability - working / component.states[1].probability
            )
        return p, 1e-9, birnbaum

    return job


def lp_job(plant: bp.Plant) -> Job:
    """The paper's method, on prebuilt matrices."""
    graph, names = stage_graph(plant), list(plant.components)
    intact = np.array([min(each.capacity for each in arc.limits) for arc in graph.arcs])
    governs = np.array(
        [
            [any(each.component == name for each in arc.limits) for name in names]
            for arc in graph.arcs
        ]
    )
    chances, problem = (
        [each.failure_probability for each in plant.components.values()],
        matrices(graph, intact),
    )

    def job() -> Answer:
        failures = 0
        for down in np.random.default_rng(0).random((LP_SAMPLES, len(names))) < chances:
            problem["bounds"][:-1, 1] = intact * ~(governs @ down)
            failures += -linprog(**problem).fun < least_flow(plant.target or 0)
        p = failures / LP_SAMPLES
        return p, 3 * math.sqrt(p * (1 - p) / LP_SAMPLES), {}

    return job


def timed(make: Callable[[bp.Plant], Job], name: str, results: Any) -> None:
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_GIGABYTES << 30,) * 2)
    job = make(bp.load_example(name))
    results.put("ready")
    try:
        start = time.perf_counter()
        results.put((job(), time.perf_counter() - start))
    except ValueError as refusal:
        results.put((f"refused: {' '.join(str(refusal).split())[:70]}", math.nan))
    except MemoryError:
        results.put((f"not finished in {CAP_GIGABYTES} GB", math.nan))


def run_capped(make: Callable[[bp.Plant], Job], name: str) -> tuple[Answer | str, float]:
    context = multiprocessing.get_context("spawn")
    results = context.Queue()
    process = context.Process(target=timed, args=(make, name, results))
    process.start()
    try:
        results.get(timeout=CAP_SECONDS)
        with contextlib.suppress(queue.Empty):
            return results.get(timeout=CAP_SECONDS)
        return f"not finished in {CAP_SECONDS} s", math.nan
    finally:
        process.kill()
        process.join()


def main() -> None:
    warnings.simplefilter("ignore", bp.BnplantWarning)
    print(
        "| Peer | Plant | It gives | Its time | Ours, with all importance | Ratio "
        "|\n|---|---|---|---|---|---|"
    )
    jobs = [
        ("repyability", repyability_job, ["pressure", "pressure_expanded", "gas_supply"]),
        ("mbnpy", mbnpy_job, ["didactic", "pressure", "gas_supply"]),
        ("pgmpy, dense table", pgmpy_job, ["didactic"]),
        ("pyAgrum, dense table", pyagrum_job, ["didactic"]),
        (f"an LP for each of {LP_SAMPLES:,} samples", lp_job, ["gas_supply"]),
    ]
    for peer, make, names in jobs:
        for name in names:
            plant = bp.load_example(name)
            infer, ours = first_job(plant), seconds(partial(first_job, plant), 9)
            answer, theirs = run_capped(make, name)
            if isinstance(answer, str):
                print(f"| {peer} | `{name}` | {answer} | | {ours * 1000:.0f} ms | |", flush=True)
                continue
            p, tolerance, birnbaum = answer
            table = infer.importance()["birnbaum"]
            assert abs(p - infer.failure_probability()) <= tolerance, (peer, name, p)
            assert all(abs(value - table[each]) <= tolerance for each, value in birnbaum.items()), (
                peer,
                name,
            )
            gives = "probability, Birnbaum" if birnbaum else "probability"
            print(
                f"| {peer} | `{name}` | {gives} | {theirs:.3g} s | {ours * 1000:.0f} ms | "
                f"{theirs / ours:,.0f} × |",
                flush=True,
            )
