"""Rules of thumb for the order of a diagram's variables. Any order gives the same answer.

No rule suits every tree, and the diagram's size can differ a hundredfold between them. Most walk
depth first, which keeps a gate's events together, and differ in which branch they take first. One
is the dynamic weight assignment of Minato, Ishiura and Yajima (1990). Each costs a few passes
over the gates, or a bounded number of steps.
"""

from __future__ import annotations

from collections.abc import Callable

from bnplant.faulttree.modules import Wiring, uses_in

_MOST_WEIGHING_STEPS = 300_000
_MOST_RANKINGS = 32  # Of one gate's inputs.


def candidate_orders(wiring: Wiring) -> list[list[int]]:
    """Without repeats, and those that most often do well first."""
    orders = [
        _shared_branches_first(wiring),
        _by_overlap(wiring),
        _by_weight(wiring),
        small_branches_first(wiring),
        _depth_first(wiring, lambda _: ()),
        as_declared(wiring),
    ]
    return [list(order) for order in dict.fromkeys(map(tuple, orders))]


def _shared_branches_first(wiring: Wiring) -> list[int]:
    uses, sizes = uses_in(wiring), _sizes(wiring)
    return _depth_first(wiring, lambda each: (-uses[each], -sizes[each]))


def small_branches_first(wiring: Wiring) -> list[int]:
    sizes = _sizes(wiring)
    return _depth_first(wiring, lambda each: (sizes[each],))


def as_declared(wiring: Wiring) -> list[int]:
    return [number for number, inputs in wiring.items() if not inputs]


def _sizes(wiring: Wiring) -> dict[int, int]:
    sizes: dict[int, int] = {}
    for number, inputs in wiring.items():
        sizes[number] = min(sum(map(sizes.__getitem__, inputs)), 10**18) or 1
    return sizes


def _depth_first(wiring: Wiring, rank: Callable[[int], tuple[int, ...]]) -> list[int]:
    met: dict[int, None] = {}
    waiting = [next(reversed(wiring))]
    while waiting:
        number = waiting.pop()
        if number not in met:
            met[number] = None
            waiting += sorted(wiring[number], key=rank)[::-1]
    return [number for number in met if not wiring[number]]


def _by_overlap(wiring: Wiring) -> list[int]:
    """Next is the branch that has most of its variables placed, so that it is soon settled."""
    below = {number: 1 << place for place, number in enumerate(as_declared(wiring))}
    for number, inputs in wiring.items():
        for each in inputs:
            below[number] = below.get(number, 0) | below[each]
    counts = {number: variables.bit_count() for number, variables in below.items()}
    root, uses = next(reversed(wiring)), uses_in(wiring)
    unplaced, met, order, waiting = below[root], set(), [], [(root, False)]

    def rank(each: int) -> tuple[float, int, int]:
        return (below[each] & unplaced).bit_count() / counts[each], -counts[each], -uses[each]

    while waiting:
        number, is_resumed = waiting.pop()
        if number in met and not is_resumed:
            continue
        met.add(number)
        if not wiring[number]:
            order.append(number)
            unplaced ^= below[number]
        elif rest := sorted((each for each in wiring[number] if each not in met), key=rank):
            taken = rest[: 1 + len(wiring[number]) // _MOST_RANKINGS]
            waiting += [(number, True), *((each, False) for each in reversed(taken))]
    return order


def _by_weight(wiring: Wiring) -> list[int]:
    """Each gate shares its weight among its inputs. The heaviest variable goes next, and leaves."""
    left, order, root = as_declared(wiring), [], next(reversed(wiring))
    gates = {number: inputs for number, inputs in wiring.items() if inputs}
    at_once = 1 + len(left) * sum(map(len, gates.values())) // _MOST_WEIGHING_STEPS
    while left:
        weights = dict.fromkeys([*left, *gates], 0.0) | {root: 1.0}
        for number, inputs in reversed(gates.items()):
            share = weights[number] / len(inputs)
            for each in inputs:
                weights[each] += share
        gone = sorted(left, key=weights.__getitem__, reverse=True)[:at_once]
        order += gone
        spent = set(gone)
        left = [each for each in left if each not in spent]
        for number, inputs in list(gates.items()):
            if not spent.isdisjoint(inputs):
                gates[number] = [each for each in inputs if each not in spent]
                if not gates[number]:
                    spent.add(number)
                    del gates[number]
    return order
