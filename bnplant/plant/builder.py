"""Building a plant in Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Self

from bnplant.errors import InputError, is_whole
from bnplant.plant.doubts import warn_of_doubts
from bnplant.plant.edits import Element, draft_pipe, limit, own_component, with_stages
from bnplant.plant.elements import Component, Node, Pipe, State, make_component
from bnplant.plant.plant import Plant


class PlantBuilder:
    """Collects nodes, pipes and components in any order; ``build`` checks them together.

    A node or pipe with a ``failure_probability`` gets a component of its own, under its name. One
    with a ``component`` shares that with others. One with neither never fails. For rates, repair
    times or degraded states, add a ``component`` and name it.

    Parameters
    ----------
    name : str, optional
    target : float, optional
        The flow that the plant must reach.
    node_limit : {"per_pipe", "total"}, optional
        Whether a node's capacity bounds each of its pipes, as by default, or their total.
    stage_names : mapping, optional
        Such as ``{1: "pumps"}``.

    Examples
    --------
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
        """Add a node that does the work of one stage.

        Parameters
        ----------
        name : str
        stage : int
            Its place in the process, from 1.
        capacity : float, optional
            By default it has no limit.
        failure_probability : float, optional
            Gives it a component of its own, under its name.
        component : str, optional
            The component that governs it. With neither of these, it never fails.
        description : str, optional
        x, y : float, optional
            Where to draw it.

        Returns
        -------
        PlantBuilder
            The builder itself, so that calls can be chained.

        Raises
        ------
        InputError
            If there is no stage, or the probability is not from 0 to 1.
        """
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
        """Add a node that passes material on unchanged.

        Parameters
        ----------
        name : str
        capacity : float, optional
            By default it has no limit.
        failure_probability : float, optional
            Gives it a component of its own, under its name.
        component : str, optional
            The component that governs it. With neither of these, it never fails.
        description : str, optional
        x, y : float, optional
            Where to draw it.

        Returns
        -------
        PlantBuilder
            The builder itself, so that calls can be chained.

        Raises
        ------
        InputError
            If the probability is not from 0 to 1.
        """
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
        """Add a pipe between two nodes.

        Parameters
        ----------
        source, destination : str
            The nodes at its ends.
        capacity : float or None
            None means no limit.
        stages : int or list of int, optional
            Each m for which it carries material from stage m to m + 1. This may be left out if
            either end is a station, or if the plant has two stages.
        two_way : bool, default False
        name : str, optional
            By default ``source-destination``.
        failure_probability : float, optional
            Gives it a component of its own, under its name.
        component : str, optional
            The component that governs it. With neither of these, it never fails.
        description : str, optional

        Returns
        -------
        PlantBuilder
            The builder itself, so that calls can be chained.

        Raises
        ------
        InputError
            If the probability is not from 0 to 1.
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

        Give one kind of reliability data: a probability, a rate with a mission time, the mean times
        up and down, or all the states.

        Parameters
        ----------
        name : str
        failure_probability : float, optional
        failure_rate, mission_time : float, optional
            For an item that is not repaired: it fails with 1 − exp(−rate × time).
        mtbf, mttr : float, optional
            The mean time up, and to repair: it is down with mttr / (mtbf + mttr).
        degraded : mapping, optional
            Further states, as ``{name: (fraction of capacity, probability)}``.
        states : list of State, optional
            All its states, from worst to best.
        description : str, optional

        Returns
        -------
        PlantBuilder
            The builder itself, so that calls can be chained.

        Raises
        ------
        InputError
            If there is no kind of data or more than one, or a figure is out of range.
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
        """Check everything, and make the plant. What is legal but odd draws a warning.

        Returns
        -------
        Plant

        Raises
        ------
        InputError
            With every fault that was found.
        """
        return warn_of_doubts(quiet_plant(self))

    def _governed(self, element: Element, failure_probability: float | None) -> Element:
        element, own = own_component(element, failure_probability)
        self._components += own
        return element


def quiet_plant(builder: PlantBuilder) -> Plant:
    """As ``build``, but without its warnings."""
    return Plant(
        *elements_of(builder),
        name=builder._name,
        target=builder._target,
        node_limit=builder._node_limit,
        stage_names=builder._stage_names,
    )


def elements_of(builder: PlantBuilder) -> tuple[list[Node], list[Pipe], list[Component]]:
    """As they stand, unchecked, so that a reader can place each fault in its file."""
    nodes = {str(node.id): node for node in builder._nodes}
    stages = (node.stage or 0 for node in builder._nodes if is_whole(node.stage))
    last_stage = max(stages, default=0)
    pipes = [with_stages(pipe, nodes, last_stage) for pipe in builder._pipes]
    return builder._nodes, pipes, builder._components


def add_component(builder: PlantBuilder, component: Component) -> None:
    builder._components.append(component)
