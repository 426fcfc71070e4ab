"""The independent modules of a circuit: gates with nothing below them that is used elsewhere.

One depth-first walk dates each visit to each node. A gate is a module when everything below it is
only ever visited between entering that gate and leaving it. The cost is linear. See Dutuit and
Rauzy (1996).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container

from bnplant.faulttree.circuit import Circuit

# The nodes below a gate, inputs first, each with its inputs' nodes. A variable has none.
Wiring = dict[int, list[int]]


def find_modules(circuit: Circuit) -> list[int]:
    """Inner ones first."""
    entered: dict[int, int] = {}
    left: dict[int, int] = {}
    last_met: dict[int, int] = {}
    waiting, date = [(circuit.top >> 1, False)], 0
    while waiting:
        number, is_leaving = waiting.pop()
        last_met[number] = date = date + 1
        if is_leaving:
            left[number] = date
        elif number not in entered:
            entered[number] = date
            waiting.append((number, True))
            waiting += [(each >> 1, False) for each in circuit.nodes[number].inputs]
    earliest, latest, modules = dict(entered), last_met, []
    for number in sorted(entered):
        if below := [each >> 1 for each in circuit.nodes[number].inputs]:
            first, last = min(map(earliest.__getitem__, below)), max(map(latest.__getitem__, below))
            if entered[number] < first and last < left[number]:
                modules.append(number)
            earliest[number], latest[number] = (
                min(first, entered[number]),
                max(last, latest[number]),
            )
    return modules


def uses_in(wiring: Wiring) -> Counter[int]:
    """How many gates each node feeds."""
    return Counter([each for inputs in wiring.values() for each in inputs])


def wiring_of(circuit: Circuit, root: int, variables: Container[int] = ()) -> Wiring:
    """Down to the leaves, or to the gates that are taken as ``variables``. The root comes last."""
    wiring: Wiring = {}
    waiting = [root]
    while waiting:
        number = waiting.pop()
        if number not in wiring:
            stops = number != root and number in variables
            wiring[number] = [] if stops else [each >> 1 for each in circuit.nodes[number].inputs]
            waiting += wiring[number]
    return dict(sorted(wiring.items()))
