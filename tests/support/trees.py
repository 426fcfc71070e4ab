"""Random fault trees, and their truth tables."""

import itertools

import numpy as np

import bnplant as bp


def random_tree(rng, names=None, kinds=("and", "or", "atleast", "not", "xor")):
    names = names or [f"e{i}" for i in range(rng.randint(1, 6))]
    houses = {"on": True, "off": False}
    gates, known = {}, [*names, *names, *(houses if rng.random() < 0.3 else ())]
    for number in range(rng.randint(0, 6)):
        kind = rng.choice(kinds)
        inputs = rng.choices(known, k=1 if kind == "not" else rng.randint(1, 4))
        inputs[0] = known[-1] if gates else names[0]
        gates[f"g{number}"] = bp.Gate(
            kind, inputs, rng.randint(1, len(inputs)) if kind == "atleast" else None
        )
        known.append(f"g{number}")
    events = {name: rng.uniform(0.01, 0.9) for name in names}
    return bp.FaultTree(gates, events, houses, top=next(reversed(gates or events)))


def occurs(tree, events, name=None):
    """``events`` has an array of truth values for each basic event."""
    name = name or tree.top
    if name not in tree.gates:
        return (
            events[name]
            if name in tree.events
            else np.full(len(next(iter(events.values()))), tree.house_events[name])
        )
    gate = tree.gates[name]
    count = sum(occurs(tree, events, each).astype(int) for each in gate.inputs)
    rules = {
        "and": count == len(gate.inputs),
        "or": count > 0,
        "not": count == 0,
        "xor": count % 2 == 1,
    }
    return count >= gate.k if gate.kind == "atleast" else rules[gate.kind]


def truth_table(tree):
    rows = np.array(list(itertools.product([True, False], repeat=len(tree.events))))
    chances = np.array(list(tree.events.values()))
    return dict(zip(tree.events, rows.T, strict=True)), np.where(rows, chances, 1 - chances).prod(
        axis=1
    )
