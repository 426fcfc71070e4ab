"""Building a plant in Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Self

from bnplant.errors import InputError, is_whole
from bnplant.plant.edits import Element, draft_pipe, limit, own_component, with_stages
from bnplant.plant.elements import Component, Node, Pipe, State, make_component
from bnplant.plant.plant import Plant


class PlantBuilder:
    """Collects nodes, pipes and components in any order; ``build`` checks them together.

    A node or pipe with a ``failure_probability`` gets a component of its own, under its name. One
    with a ``component`` shares that with others. One with neither never fails. For rates,
    repair times or degraded states, add a ``component`` and name it.

    >>> builder = PlantBuilder("two pumps", target=1)
    >>> for pump in ("A", "B"):
    ...     _ = builder.station(pump, stage=1, capacity=1, failure_probability=0.1)
    ...     _ = builder.pipe(pump, "tank", capacity=1)
    >>> builder.station("tank", stage=2).build().max_flow().value
    2.0
    """

    def __init__(
        self,
        name: str = "",
        *,
        target: float | None = None,
        node_limit: str | None = None,
        stage_names: Mapping[int, str] | None = None,
    ) -> None:
        self._name, self._target, self._node_limit = name, target, node_limit
        self._stage_names = stage_names
        self._nodes: list[Node] = []
        self._pipes: list[Pipe] = []
        self._pipe_names: set[str] = set()
        self._components: list[Component] = []

    def station(
        self,
        name: str,
        *,
        stage: int,
        capacity: float | None = None,
        failure_probability: float | None = None,
        component: str | None = None,
        description: str = "",
        x: float | None = None,
        y: float | None = None,
    ) -> Self:
        """Add a node that does the work of one stage. No ``capacity`` means no limit."""
        if stage is None:
            raise InputError(f"station {name!r} needs a stage; a node without one is a junction")
        node = Node(name, stage, limit(capacity), component, description, x, y)
        self._nodes.append(self._governed(node, failure_probability))
        return self

    def junction(
        self,
        name: str,
        *,
        capacity: float | None = None,
        failure_probability: float | None = None,
        component: str | None = None,
        description: str = "",
        x: float | None = None,
        y: float | None = None,
    ) -> Self:
        """Add a node that passes material on unchanged."""
        node = Node(name, None, limit(capacity), component, description, x, y)
        self._nodes.append(self._governed(node, failure_probability))
        return self

    def pipe(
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
    ) -> Self:
        """Add a pipe, named ``source-destination`` by default. ``capacity=None`` means no limit.

        ``stages`` may be left out if either end is a station, or if the plant has two stages.
        """
        pipe = draft_pipe(
            self._pipe_names,
            name,
            source,
            destination,
            stages,
            capacity,
            component,
            two_way,
            description,
        )
        self._pipes.append(self._governed(pipe, failure_probability))
        self._pipe_names.add(str(pipe.id))
        return self

    def component(
        self,
        name: str,
        failure_probability: float | None = None,
        *,
        failure_rate: float | None = None,
        mission_time: float | None = None,
        mtbf: float | None = None,
        mttr: float | None = None,
        degraded: Mapping[str, tuple[float, float]] | None = None,
        states: Iterable[State] | None = None,
        description: str = "",
    ) -> Self:
        """Add a random variable that nodes and pipes can name as their ``component``.

        Give a ``failure_probability``, or a ``failure_rate`` and ``mission_time``, or ``mtbf`` and
        ``mttr``. ``degraded`` adds states as ``{name: (capacity fraction, probability)}``.
        Alternatively, list all ``states`` from worst to best.
        """
        if states is None:
            component = make_component(
                name,
                failure_probability,
                failure_rate=failure_rate,
                mission_time=mission_time,
                mtbf=mtbf,
                mttr=mttr,
                degraded=degraded,
                description=description,
            )
        else:
            others = (failure_probability, failure_rate, mission_time, mtbf, mttr, degraded)
            states = tuple(states)
            if any(value is not None for value in others):
                raise InputError(f"component {name!r}: give states or reliability data, not both")
            if not all(isinstance(state, State) for state in states):
                raise InputError(
                    f"component {name!r}: give each state as State(name, fraction, probability)"
                )
            component = Component(name, states, description)
        self._components.append(component)
        return self

    def build(self) -> Plant:
        """Check everything and return the plant. The error lists every fault."""
        return self._plant()._warn_once()

    def _plant(self) -> Plant:
        return Plant(
            *self._elements(),
            name=self._name,
            target=self._target,
            node_limit=self._node_limit,
            stage_names=self._stage_names,
        )

    def _elements(self) -> tuple[list[Node], list[Pipe], list[Component]]:
        nodes = {str(node.id): node for node in self._nodes}
        last_stage = max(
            (node.stage or 0 for node in self._nodes if is_whole(node.stage)), default=0
        )
        return (
            self._nodes,
            [with_stages(pipe, nodes, last_stage) for pipe in self._pipes],
            self._components,
        )

    def _governed(self, element: Element, failure_probability: float | None) -> Element:
        element, own = own_component(element, failure_probability)
        self._components += own
        return element
