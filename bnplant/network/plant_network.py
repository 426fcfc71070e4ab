"""The plant as a Bayesian network."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

from bnplant.engines.roles import CAUSES, Kind, Role
from bnplant.errors import (
    InputError,
    UnsupportedError,
    check_type,
    collecting,
    errors_in,
    listing,
    warn,
)
from bnplant.heap import collector_paused
from bnplant.network.causes.chains import Step, chain_of, commit
from bnplant.network.causes.common_causes import common_cause
from bnplant.network.causes.hazards import hazard
from bnplant.network.causes.intensity.hazard import intensity_hazard
from bnplant.network.causes.selectors import Selector
from bnplant.network.causes.supports import domino, support
from bnplant.network.cpds import SYSTEM, SystemCPD, table_cpd
from bnplant.network.recipe import edits
from bnplant.network.recipe.removal import without_cause
from bnplant.network.sensors import sensor, throughput
from bnplant.network.tableless_network import TablelessNetwork
from bnplant.plant.plant import Plant

if TYPE_CHECKING:
    from pgmpy.factors.discrete import TabularCPD

    from bnplant.faulttree.tree import FaultTree


class PlantNetwork(TablelessNetwork):
    """A pgmpy ``DiscreteBayesianNetwork`` with a node for each component, and ``"system"``.

    The ``add_*`` helpers add ordinary nodes and CPDs in place; one that fails changes nothing.
    They take *selectors*: a name, a pattern such as ``"P-*"``, ``"stage:2"``, ``"kind:pipe"``, or
    a tuple of those. The edits, from ``duplicate`` to ``with_plant``, return a new model.

    >>> import bnplant as bp
    >>> model = bp.PlantNetwork.from_plant(bp.load_example("gas_supply"), target=0.5)
    >>> model.add_common_cause("vaporisers", ["x28", "x29"], beta=0.1)
    >>> bp.PlantInference(model).failure_probability()
    0.185681 (exact)
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._roles: dict[Hashable, Role] = {}
        self._owners: dict[Hashable, str] = {}  # The target of each link in a chain of causes.
        # By target: what a group took from its own failures, or None if a hazard took all.
        self._taken_from_own: dict[str, float | None] = {}
        self._steps: list[Step] = []
        self._warnings: list[str] = []  # Kept for the report.
        # While steps are replayed: the copies that are still to be made.
        self._unborn: set[str] = set()
        self._replaying = False
        if args and isinstance(args[0], Plant):
            raise InputError("make a network from a plant with PlantNetwork.from_plant(plant)")
        super().__init__(*args, **kwargs)

    @classmethod
    @collector_paused()
    def from_plant(cls, plant: Plant, target: float | None = None) -> Self:
        """Independent components feeding ``"system"``. ``target`` defaults to the plant's own."""
        system = SystemCPD(plant, target)
        model = cls()
        for name, component in plant.components.items():
            model._put(
                table_cpd(
                    name, component.state_names, [state.probability for state in component.states]
                )
            )
        model._put(system)
        return model

    @property
    def plant(self) -> Plant:
        return self._system_cpd().plant

    @property
    def target(self) -> float:
        return self._system_cpd().target

    def add_hazard(
        self,
        name: str,
        levels: Mapping[Any, Any],
        effects: Mapping[Any, Any] | None = None,
        *,
        given: Hashable = None,
        own_failures: bool = True,
    ) -> None:
        """Add a hazard whose ``levels`` map names to probabilities.

        ``effects`` maps selectors to the probability, at each level, that the hazard fails such a
        component: a list, or a mapping by level. In place of a probability,
        ``{"failed": 0.1, "degraded": 0.3}`` gives several damage states. With
        ``own_failures=False`` those components no longer fail by themselves.

        With ``given``, another node, ``levels`` maps each of its states to such a mapping. If that
        is an intensity hazard, the keys are intensities, with straight lines between them.
        """
        with self._adding(f"hazard {name!r}"):
            commit(self, hazard(self, name, levels, effects, given, own_failures))

    def add_intensity_hazard(
        self,
        name: str,
        intensity: Any,
        fragilities: Mapping[Any, Any],
        *,
        zones: Mapping[str, Selector] | None = None,
        zone_sigma: float = 0.0,
        component_sigma: float = 0.0,
        correlation: Any = None,
        given: Hashable = None,
        own_failures: bool = True,
        accuracy: float = 1e-3,
    ) -> None:
        """Add a hazard of continuous intensity, as a node whose states are intensities.

        ``intensity`` is a scipy.stats distribution, a hazard curve ``{intensity: probability of
        exceeding it}``, or one number; with ``given``, it maps each state of that node to one.
        ``fragilities`` maps selectors to ``(median, log standard deviation)``, or to a mapping of
        such pairs by damage state. ``accuracy`` is the relative error allowed in discretising.

        The log intensity at a component is the site's, plus a normal residual for its zone and one
        of its own. ``correlation``, a DataFrame, ties the zones' residuals together, or without
        zones the components'; only the sampler can then answer.
        """
        arguments = {key: value for key, value in locals().items() if key != "self"}
        with self._adding(f"hazard {name!r}"):
            commit(self, intensity_hazard(self, arguments))

    def add_support(
        self,
        name: str,
        dependants: Selector,
        failure_probability: float,
        *,
        depends_on: str | Iterable[str] = (),
    ) -> None:
        """Add an asset, such as power, whose failure fails all its ``dependants``.

        It also fails when any support asset that it ``depends_on`` does.
        """
        with self._adding(f"support asset {name!r}"):
            commit(self, support(self, name, dependants, failure_probability, depends_on))

    def add_common_cause(
        self,
        name: str,
        members: Selector,
        *,
        beta: float | None = None,
        mgl: Sequence[float] | None = None,
        alpha: Sequence[float] | None = None,
        staggered: bool = False,
        size: int | None = None,
        total: float | None = None,
    ) -> None:
        """Split the members' own failure probability between lone and common events.

        Give a ``beta`` factor, the Greek letters ``mgl=[beta, gamma, ...]``, or
        ``alpha=[alpha1, alpha2, ...]``, for ``staggered`` testing or not. The common events are
        shares of the least of the members' probabilities and ``total``. ``size`` is the size of
        the group if it has more members than are in this plant.
        """
        factors = {"beta": beta, "mgl": mgl, "alpha": alpha, "staggered": staggered}
        with self._adding(f"group {name!r}"):
            commit(self, common_cause(self, name, members, size, total, factors))

    def add_domino(self, source: str, neighbours: Selector, probability: float) -> None:
        """When ``source`` has failed, it fails each of its ``neighbours`` with this probability."""
        with self._adding(f"domino from {source!r}"):
            commit(self, domino(self, source, neighbours, probability))

    def add_sensor(
        self,
        of: Selector,
        *,
        false_alarm: float,
        miss: float,
        name: str = "{}_sensor",
        detects: Any = None,
    ) -> None:
        """Add a sensor or inspection, ``"alarm"`` or ``"clear"``, to each selected node.

        ``{}`` in the name stands for the node. ``detects`` are the states that should raise the
        alarm: by default all but the best.
        """
        with self._adding(f"sensor of {of!r}"):
            commit(self, sensor(self, of, false_alarm, miss, name, detects))

    def add_throughput(
        self, name: str = "throughput", *, levels: Iterable[float] | None = None
    ) -> None:
        """Add the plant's flow as a node, whose states are numbers.

        They are the flows that can occur. With ``levels``, the state is the highest one reached.
        """
        with self._adding(f"throughput {name!r}"):
            commit(self, throughput(self, name, levels))

    def add_fault_tree(
        self, tree: FaultTree, name: str = "tree", *, mapping: Mapping[str, Any] | None = None
    ) -> None:
        """Add a tree's top event as a deterministic node. ``mapping`` is as for ``compare``."""
        from bnplant.faulttree.as_node import attach

        attach(self, tree, name, mapping)

    def duplicate(self, *components: str) -> PlantNetwork:
        """As ``Plant.duplicate``. A copy has its own variable, under its original's causes."""
        return self.with_plant(self.plant.duplicate(*components))

    def remove(self, *components: str) -> PlantNetwork:
        """As ``Plant.remove``. Their sensors and domino effects go with them."""
        return self.with_plant(self.plant.remove(*components))

    def with_plant(self, plant: Plant, *, like: Mapping[str, str] | None = None) -> PlantNetwork:
        """This model on an edited plant, as in ``model.with_plant(model.plant.add_pipe(...))``.

        A duplicate gets its original's causes, and ``like`` gives any new component those of
        another, as ``{new: existing}``. Otherwise hazards and support assets reach it if their
        selectors match it, and groups and dominoes do not. If the plant's target was set, the
        model follows it.
        """
        check_type("the plant", plant, Plant)
        return edits.on_plant(self, plant, like)

    def add_cpds(self, *cpds: TabularCPD) -> None:
        """As pgmpy's. It warns where a CPD would not do all that it seems to."""
        super().add_cpds(*cpds)
        if members := [
            target
            for cpd in cpds
            if (target := self._owners.get(cpd.variable))
            and self._taken_from_own.get(target)
            and chain_of(self, target)[-1] == cpd.variable
        ]:
            warn(
                f"that changes only the lone failures of {listing(members)}, and its group's "
                "common events stay as they were; use with_probability on the plant to change both"
            )

    def copy(self) -> Self:
        twin = super().copy()
        twin._roles, twin._owners, twin._steps = (
            dict(self._roles),
            dict(self._owners),
            list(self._steps),
        )
        twin._warnings, twin._taken_from_own = self._warnings, dict(self._taken_from_own)
        return twin

    def remove_node(self, node: Hashable) -> None:
        """As pgmpy's, but removing a hazard, support asset or group undoes adding it."""
        kind = self._roles[node].kind if node in self._roles else None
        if kind in CAUSES:
            rebuilt = without_cause(self, node)
            self.__dict__ = rebuilt.copy().__dict__  # A copy has no cached views of its own.
            return
        if kind is Kind.INTERNAL or (node in self._owners and self.out_degree(node)):
            raise UnsupportedError(
                f"{node!r} is part of a cause; remove that, or replace this node's CPD"
            )
        super().remove_node(node)
        if kind is not None:
            self._steps.append(Step("remove_node", {"name": node}))
        self._forget(node)

    @contextmanager
    def _adding(self, what: str) -> Iterator[None]:
        self._check_standard()
        with errors_in(what), collecting() as messages:
            earlier = len(messages)
            yield
        self._warnings = [*self._warnings, *messages[earlier:]]

    def _describe(self, node: Any) -> str:
        """What a row of a result is: a component, a cause, or ``component=state``."""
        if node in self._roles:
            return CAUSES.get(self._roles[node].kind, "")
        component = node if node in self.plant.components else str(node).rpartition("=")[0]
        return self.plant.describe(component) if component in self.plant.components else ""

    def _forget(self, node: Hashable) -> None:
        self._roles.pop(node, None)
        self._owners.pop(node, None)

    def _check_standard(self) -> None:
        """Helpers and edits rely on each component's node having its name and states."""
        system = self._system_cpd()
        if not system._is_standard:
            raise UnsupportedError(
                "helpers, edits and comparisons need a SystemCPD with the plant's own node and "
                "state names, as from_plant gives"
            )

    def _system_cpd(self) -> SystemCPD:
        cpd = self.get_cpds(SYSTEM) if SYSTEM in self else None
        if not isinstance(cpd, SystemCPD):
            raise InputError("the network has no SystemCPD named 'system'; make it with from_plant")
        return cpd


def as_model(subject: PlantNetwork | Plant) -> PlantNetwork:
    if isinstance(subject, Plant):
        return PlantNetwork.from_plant(subject)
    if not isinstance(subject, PlantNetwork):
        raise InputError(f"expected a PlantNetwork or a Plant, not {subject!r}")
    return subject
