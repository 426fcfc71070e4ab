"""The plant."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NoReturn

from bnplant.errors import InputError, check_choice, check_positive, listing, unknown, warn
from bnplant.plant import edits
from bnplant.plant.checks import NODE_LIMITS, find_faults
from bnplant.plant.doubts import find_doubts
from bnplant.plant.elements import Component, Node, Pipe
from bnplant.plant.routes import Leg, find_legs, unlimited_pipes, useful_legs
from bnplant.plant.selection import describe, select

if TYPE_CHECKING:
    import networkx as nx

    from bnplant.flow.linear_programme import Flow


class Plant:
    """An immutable, checked process plant. Make one with ``PlantBuilder`` or ``read_plant``.

    ``nodes``, ``pipes`` and ``components`` are read-only mappings by id. ``node_limit`` is
    ``"per_pipe"``, ``"total"``, or ``None`` if it was not chosen, which acts as ``"per_pipe"``.
    """

    nodes: Mapping[str, Node]
    pipes: Mapping[str, Pipe]
    components: Mapping[str, Component]
    name: str
    target: float | None
    node_limit: str | None
    stage_names: Mapping[int, str]
    stage_count: int
    _legs: list[Leg]
    _warned: set[str]
    # What edits did that the result does not show, for a model that is to follow them.
    _originals: dict[str, str]
    _targets_set: int

    def __init__(
        self,
        nodes: Iterable[Node],
        pipes: Iterable[Pipe],
        components: Iterable[Component],
        *,
        name: str = "",
        target: float | None = None,
        node_limit: str | None = None,
        stage_names: Mapping[int, str] | None = None,
    ) -> None:
        nodes, pipes, components = list(nodes), list(pipes), list(components)
        if faults := list(find_faults(nodes, pipes, components)):
            raise InputError(*map(str, faults))
        if node_limit is not None:
            check_choice("node_limit", node_limit, NODE_LIMITS)
        stage_count = max(node.stage or 0 for node in nodes)
        if not isinstance(stage_names or {}, Mapping):
            raise InputError("give stage_names as a mapping by number, such as {1: 'pumps'}")
        for stage in stage_names or {}:
            if stage not in range(1, stage_count + 1):
                raise InputError(
                    f"stage_names: {unknown('stage', stage, range(1, stage_count + 1))}"
                )
        by_id = {node.id: node for node in nodes}
        legs = useful_legs(by_id, find_legs(by_id, pipes), stage_count)
        if route := unlimited_pipes(by_id, legs, stage_count):
            raise InputError(
                f"nothing limits the flow through pipe {listing(route)}; give a pipe or a node on "
                "that route a capacity"
            )
        vars(self).update(
            nodes=MappingProxyType(by_id),
            pipes=MappingProxyType({pipe.id: pipe for pipe in pipes}),
            components=MappingProxyType({each.id: each for each in components}),
            name=name,
            target=None if target is None else check_positive("the target", target),
            node_limit=node_limit,
            stage_names=MappingProxyType(dict(sorted((stage_names or {}).items()))),
            stage_count=stage_count,
            _legs=legs,
            _warned=set(),
            _originals={},
            _targets_set=0,
        )

    def max_flow(self, states: Mapping[str, str | int] | None = None) -> Flow:
        """Solve the LP with the named components in the given states, and others in their best.

        >>> import bnplant as bp
        >>> bp.load_example("gas_supply").max_flow({"x29": "failed"}).value
        0.5
        """
        from bnplant.flow.linear_programme import max_flow

        return max_flow(self, states or {})

    def describe(self, component: str) -> str:
        """What a component is, in words.

        >>> import bnplant as bp
        >>> bp.load_example("gas_supply").describe("x46")
        'pipe n6 → n17'
        """
        return describe(self, component)

    def select(
        self,
        pattern: str | None = None,
        *,
        stage: int | str | None = None,
        kind: str | None = None,
    ) -> tuple[str, ...]:
        """The components that meet every condition given. To match none is an error.

        ``pattern`` is a name, or has ``*`` and ``?`` wildcards. ``kind`` is ``"station"``,
        ``"junction"`` or ``"pipe"``. ``stage``, a number or a name, selects the stations of that
        stage, or with ``kind="pipe"`` the pipes that carry its product.

        >>> import bnplant as bp
        >>> bp.load_example("gas_supply").select(stage=3)
        ('x28', 'x29')
        """
        return tuple(select(self, pattern, stage, kind))

    def duplicate(self, *components: str) -> Plant:
        """A plant with a parallel copy of each component, named like ``x30_copy``.

        A copied node gets copies of its pipes, which the original pipes' components govern.
        """
        return edits.duplicate(self, components)[0]

    def remove(self, *components: str) -> Plant:
        """A plant without these components, what they govern, and the pipes left without an end."""
        return edits.remove(self, components)

    def add_station(
        self,
        name: str,
        *,
        stage: int,
        capacity: float | None = None,
        fed_by: Iterable[str] = (),
        feeds: Iterable[str] = (),
        failure_probability: float | None = None,
        component: str | None = None,
        description: str = "",
    ) -> Plant:
        """A plant with one more station, joined by pipes that never fail and limit nothing."""
        station = Node(name, stage, edits.limit(capacity), component, description)
        return edits.add_station(self, station, fed_by, feeds, failure_probability)

    def add_pipe(
        self,
        source: str,
        destination: str,
        *,
        capacity: float | None,
        stages: int | Iterable[int] | None = None,
        two_way: bool = False,
        name: str | None = None,
        failure_probability: float | None = None,
        component: str | None = None,
        description: str = "",
    ) -> Plant:
        """A plant with one more pipe. The arguments are those of ``PlantBuilder.pipe``."""
        pipe = edits.draft_pipe(
            self.pipes, name, source, destination, stages, capacity, component, two_way, description
        )
        return edits.add_pipe(self, pipe, failure_probability)

    def with_capacity(self, element: str, capacity: float | None) -> Plant:
        """A plant in which a node, a pipe, or all that a component governs, has this capacity."""
        return edits.with_capacity(self, element, capacity)

    def with_probability(self, component: str, failure_probability: float) -> Plant:
        """A plant in which the component's worst state has this probability."""
        return edits.with_probability(self, component, failure_probability)

    def with_settings(
        self, *, name: str | None = None, target: float | None = None, node_limit: str | None = None
    ) -> Plant:
        """A plant with another name, target or node limit."""
        given = {"name": name, "target": target, "node_limit": node_limit}
        plant = self._replace(**{key: value for key, value in given.items() if value is not None})
        vars(plant)["_targets_set"] += target is not None
        return plant

    def to_networkx(self) -> nx.MultiDiGraph[str]:
        """The plant as a graph with one edge for each pipe, which ``from_networkx`` reads back."""
        from bnplant.plant.networkx_graph import to_networkx

        return to_networkx(self)

    @staticmethod
    def from_networkx(graph: nx.Graph[Any]) -> Plant:
        """A plant from a graph whose attributes are named as ``PlantBuilder``'s arguments.

        The edges of an undirected graph are two-way pipes.
        """
        from bnplant.plant.networkx_graph import from_networkx

        return from_networkx(graph)

    @cached_property
    def _governed(self) -> dict[str, list[Node | Pipe]]:
        governed: dict[str, list[Node | Pipe]] = {name: [] for name in self.components}
        elements: list[Node | Pipe] = [*self.nodes.values(), *self.pipes.values()]
        for element in elements:
            if element.component is not None:
                governed[element.component].append(element)
        return governed

    @cached_property
    def _doubts(self) -> tuple[str, ...]:
        return tuple(find_doubts(self))

    def _warn_once(self) -> Plant:
        for doubt in self._doubts:
            if doubt not in self._warned:
                warn(doubt)
                self._warned.add(doubt)
        return self

    def _component(self, name: str) -> Component:
        if not isinstance(name, str) or name not in self.components:
            if element := self.nodes.get(str(name)) or self.pipes.get(str(name)):
                cure = (
                    f"its component is {element.component!r}"
                    if element.component
                    else "it never fails, so give it a probability in the plant first"
                )
                raise InputError(
                    f"unknown component {name!r}; that is a {element.kind}, and {cure}"
                )
            raise InputError(unknown("component", name, self.components))
        return self.components[name]

    def _target(self, given: float | None) -> float:
        if given is not None:
            return check_positive("the target", given)
        if self.target is None:
            raise InputError(
                "the plant has no target flow; give one (target= in Python, --target on the "
                "command line)"
            )
        return self.target

    def _arguments(self) -> dict[str, Any]:
        return {
            "nodes": tuple(self.nodes.values()),
            "pipes": tuple(self.pipes.values()),
            "components": tuple(self.components.values()),
            "name": self.name,
            "target": self.target,
            "node_limit": self.node_limit,
            "stage_names": dict(self.stage_names),
        }

    def _replace(self, **changes: Any) -> Plant:
        plant = Plant(**{**self._arguments(), **changes})
        plant._warned.update(self._warned)
        plant._originals.update(
            (copy, each) for copy, each in self._originals.items() if copy in plant.components
        )
        vars(plant)["_targets_set"] = self._targets_set
        return plant

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Plant is immutable; edits such as with_settings return a new one")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        history = {key: vars(self)[key] for key in ("_warned", "_originals", "_targets_set")}
        return partial(Plant, **self._arguments()), (), history

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Plant):
            return NotImplemented
        return self is other or all(
            getattr(self, field) == getattr(other, field) for field in self._arguments()
        )

    def __hash__(self) -> int:
        return hash((self.name, self.target, len(self.nodes), len(self.pipes)))

    def __repr__(self) -> str:
        title = f"Plant {self.name!r}" if self.name else "Plant"
        target = "" if self.target is None else f", target {self.target:g}"
        return (
            f"<{title}: {self.stage_count} stages, {len(self.nodes)} nodes, "
            f"{len(self.pipes)} pipes, {len(self.components)} components{target}>"
        )
