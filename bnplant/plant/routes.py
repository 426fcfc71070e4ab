"""Where material can go: each pipe, direction and stage that lies between first and last stage."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import compress
from operator import not_
from typing import NamedTuple, TypeVar

from bnplant.plant.elements import Node, Pipe

# A station is one place, at its own stage. A junction is one place for each stage.
Place = tuple[str, int]
Point = TypeVar("Point")


class Leg(NamedTuple):
    """One pipe carrying one stage's material in one direction."""

    pipe: Pipe
    stage: int
    tail: Place
    head: Place


def find_legs(nodes: Mapping[str, Node], pipes: Iterable[Pipe]) -> list[Leg]:
    """The legs that the stage rules allow."""
    legs = []
    for pipe in pipes:
        ends = nodes[pipe.source], nodes[pipe.destination]
        for tail, head in (ends, ends[::-1]) if pipe.two_way else (ends,):
            for stage in pipe.stages:
                passed = stage + len(pipe.bypass)
                if tail.stage in (None, stage) and head.stage in (None, passed + 1):
                    legs.append(Leg(pipe, stage, (tail.id, stage), (head.id, head.stage or passed)))
    return legs


def useful_legs(nodes: Mapping[str, Node], legs: list[Leg], last_stage: int) -> list[Leg]:
    """The legs on some route from a first-stage station to a last-stage one."""
    return legs_between(legs, _stations(nodes, 1), _stations(nodes, last_stage))[0]


def spur_legs(nodes: Mapping[str, Node], pipes: Collection[Pipe], last_stage: int) -> list[Leg]:
    """The legs of two-way branches, which material can enter but only leave the way it came."""
    if not any(pipe.two_way for pipe in pipes):
        return []
    ends = _stations(nodes, 1), _stations(nodes, last_stage)
    return legs_between(find_legs(nodes, pipes), *ends)[1]


def legs_between(
    legs: list[Leg], starts: list[Place], ends: list[Place]
) -> tuple[list[Leg], list[Leg]]:
    """Those on a route from a start to an end, and those on two-way spurs of such routes."""
    fed = reach(starts, ((leg.tail, leg.head) for leg in legs))
    drained = reach(ends, ((leg.head, leg.tail) for leg in legs))
    legs = [leg for leg in legs if leg.tail in fed and leg.head in drained]
    spurs = _dead_ends(legs, {*starts, *ends})
    on_spur = [leg.tail in spurs or leg.head in spurs for leg in legs]
    return [*compress(legs, map(not_, on_spur))], [*compress(legs, on_spur)]


def _stations(nodes: Mapping[str, Node], stage: int) -> list[Place]:
    return [(node.id, stage) for node in nodes.values() if node.stage == stage]


def leg_capacity(nodes: Mapping[str, Node], leg: Leg) -> float:
    return min(leg.pipe.capacity, nodes[leg.tail[0]].capacity, nodes[leg.head[0]].capacity)


def unlimited_pipes(nodes: Mapping[str, Node], legs: list[Leg], last_stage: int) -> list[str]:
    """Pipes on a route through the whole plant that nothing limits."""
    unlimited = [leg for leg in legs if leg_capacity(nodes, leg) == math.inf]
    if not unlimited:
        return []
    return list(dict.fromkeys(leg.pipe.id for leg in useful_legs(nodes, unlimited, last_stage)))


def reach(starts: list[Point], links: Iterable[tuple[Point, Point]]) -> set[Point]:
    onward = defaultdict(list)
    for tail, head in links:
        onward[tail].append(head)
    seen, stack = set(starts), list(starts)
    while stack:
        for place in onward[stack.pop()]:
            if place not in seen:
                seen.add(place)
                stack.append(place)
    return seen


def _dead_ends(legs: list[Leg], terminals: set[Place]) -> set[Place]:
    """Places on two-way spurs, from which material can only return the way it came."""
    neighbours = defaultdict(set)
    for leg in legs:
        neighbours[leg.tail].add(leg.head)
        neighbours[leg.head].add(leg.tail)
    dead, stack = set(), list(neighbours)
    while stack:
        place = stack.pop()
        if len(neighbours[place]) == 1 and place not in terminals:
            dead.add(place)
            other = neighbours[place].pop()
            neighbours[other].discard(place)
            stack.append(other)
    return dead
