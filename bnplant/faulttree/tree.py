"""The fault tree."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from bnplant.engines.budget import DEFAULT_MEMORY_MB
from bnplant.errors import InputError, check_probability, check_type, listing, unknown
from bnplant.faulttree.gates import Gate, check_gates, inputs_first, top_gates
from bnplant.faulttree.tree_logic import Leaf, TreeLogic
from bnplant.inference.evidence import Assignment
from bnplant.inference.plant_inference import PlantInference
from bnplant.inference.results import Probability
from bnplant.network.cpds import DeterministicCPD, table_cpd
from bnplant.network.tableless_network import TablelessNetwork
from bnplant.plant.checks import is_name
from bnplant.plant.elements import FAILED, WORKING
from bnplant.plant.plant import Plant

if TYPE_CHECKING:
    import pandas as pd

    from bnplant.io.atomic import PathLike

STATES = [FAILED, WORKING]


class TreeCPD(DeterministicCPD):
    def _summary(self) -> str:
        return "failed when the top event of a fault tree occurs"


class FaultTree:
    """An immutable fault tree, solved exactly even with repeated events and negation.

    ``events`` are independent basic events with their probabilities, and ``house_events`` are
    true or false. ``top`` is needed only if several gates feed no other; what it does not depend
    on is dropped. In evidence, an event that occurs is ``"failed"``, otherwise ``"working"``.

    >>> gates = {"top": Gate("or", ["valve", "pumps"]), "pumps": Gate("and", ["a", "b"])}
    >>> FaultTree(gates, {"valve": 0.01, "a": 0.1, "b": 0.1}).failure_probability()
    0.0199 (exact)
    """

    def __init__(
        self,
        gates: Mapping[str, Gate],
        events: Mapping[str, float],
        house_events: Mapping[str, bool] | None = None,
        *,
        top: str | None = None,
        name: str = "",
    ) -> None:
        houses = house_events or {}
        for what, given in (("gates", gates), ("events", events), ("house_events", houses)):
            check_type(what, given, Mapping)
        defined: set[str] = set()
        for each in (*gates, *events, *houses):
            if not is_name(each) or each in defined:
                raise InputError(
                    f"{each!r} is defined twice, or is not one line of text; give each gate and "
                    "event its own name"
                )
            defined.add(each)
        for each, value in houses.items():
            if value not in (True, False):
                raise InputError(f"house event {each!r} must be True or False, not {value!r}")
        chances = {
            each: check_probability(f"the probability of {each!r}", value)
            for each, value in events.items()
        }
        check_gates(gates, {*events, *houses})
        top = _choose_top(gates, [*events, *houses], top)
        if top not in gates:
            gates, top = {f"{top}_occurs": Gate("or", top)}, f"{top}_occurs"
        used = set(inputs_first(gates, [top]))
        self._top, self._name = top, name
        self._gates = {each: gate for each, gate in gates.items() if each in used}
        self._events = {each: chance for each, chance in chances.items() if each in used}
        self._house_events = {each: bool(value) for each, value in houses.items() if each in used}
        self._left_out: Probability | None = None
        self._ordered = False  # Whether the events are listed in a good order for a diagram.
        self._group_members: frozenset[str] = frozenset()  # Gates that stand for one component.
        self._engines: dict[float, PlantInference] = {}

    @staticmethod
    def from_stages(
        plant: Plant, target: float | None = None, *, pipe_share: float = 0.5
    ) -> FaultTree:
        """The paper's baseline, which cannot see topology.

        A stage fails when its surviving stations' capacity is under the target, and the pipe
        system when at least ``pipe_share`` of its components have failed.
        """
        from bnplant.faulttree.stage_tree import stage_tree

        return stage_tree(plant, target, pipe_share)

    @staticmethod
    def from_cut_sets(
        plant: Plant,
        target: float | None = None,
        *,
        max_order: int | None = None,
        max_count: int | None = None,
        memory_mb: float = DEFAULT_MEMORY_MB,
    ) -> FaultTree:
        """The tree that is exactly right: the OR of the plant's minimal cut sets.

        Where there are over 1,000, they are all kept but share gates. With a limit, the most
        probable are listed one by one, and ``left_out`` is the probability that the rest add.
        """
        from bnplant.faulttree.cut_sets import cut_set_tree

        return cut_set_tree(plant, target, max_order, max_count, memory_mb)

    @property
    def name(self) -> str:
        return self._name

    @property
    def top(self) -> str:
        return self._top

    @property
    def gates(self) -> Mapping[str, Gate]:
        return MappingProxyType(self._gates)

    @property
    def events(self) -> Mapping[str, float]:
        return MappingProxyType(self._events)

    @property
    def house_events(self) -> Mapping[str, bool]:
        return MappingProxyType(self._house_events)

    @property
    def left_out(self) -> Probability | None:
        """For a tree made from cut sets: the probability that the plant fails and it does not."""
        return self._left_out

    def failure_probability(
        self, evidence: Assignment | None = None, *, memory_mb: float = DEFAULT_MEMORY_MB
    ) -> Probability:
        """The probability of the top event, given evidence on basic events."""
        return self._engine(memory_mb).failure_probability(evidence)

    def importance(
        self, evidence: Assignment | None = None, *, memory_mb: float = DEFAULT_MEMORY_MB
    ) -> pd.DataFrame:
        """The table of ``PlantInference.importance``, for the basic events."""
        return self._engine(memory_mb).importance(evidence)

    def write(self, path: PathLike, *, expand_votes: bool = True) -> None:
        """Write Open-PSA XML (``.xml``) or Graphviz (``.dot``, ``.gv``).

        SCRAM cannot finish a gate such as 29 of 57, so by default such a gate is written to XML
        as equivalent AND and OR gates.
        """
        from bnplant.io.openpsa.writer import write_tree

        write_tree(self, path, expand_votes)

    @cached_property
    def _logic(self) -> TreeLogic:
        leaves = {name: Leaf(number, (0,)) for number, name in enumerate(self._events)}
        return TreeLogic(
            self._gates,
            self._top,
            leaves,
            self._house_events,
            [2] * len(leaves),
            ordered=self._ordered,
        )

    def _engine(self, memory_mb: float) -> PlantInference:
        if memory_mb not in self._engines:
            network = TablelessNetwork()
            for name, chance in self._events.items():
                network._put(table_cpd(name, STATES, [chance, 1 - chance]))
            network._put(
                TreeCPD(self._top, STATES, dict.fromkeys(self._events, STATES), self._logic)
            )
            self._engines = {
                memory_mb: PlantInference(network, "exact", memory_mb=memory_mb, system=self._top)
            }
        return self._engines[memory_mb]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_engines": {}}

    def __repr__(self) -> str:
        title = f"FaultTree {self._name!r}" if self._name else "FaultTree"
        return (
            f"<{title}: top {self._top!r}, {len(self._gates)} gates, {len(self._events)} basic "
            "events>"
        )


def _choose_top(gates: Mapping[str, Gate], leaves: list[str], top: str | None) -> str:
    tops = top_gates(gates) or leaves
    if top is not None:
        if top not in gates and top not in leaves:
            raise InputError(unknown("top event", top, tops if len(tops) > 1 else gates))
        return top
    if not tops:
        raise InputError("the tree has no gates and no events")
    if len(tops) > 1:
        raise InputError(
            f"there are several top events; choose one (top=, --top) from {listing(tops)}"
        )
    return tops[0]
