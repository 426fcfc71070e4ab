"""Where and why a fault tree disagrees with the plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import pandas as pd

from bnplant.display import html_table, text_table
from bnplant.errors import UnsupportedError, check_count, warn
from bnplant.faulttree.as_node import attach
from bnplant.faulttree.tree import FaultTree
from bnplant.inference.evidence import Assignment
from bnplant.inference.importance_table import without_rounding
from bnplant.inference.plant_inference import InferenceOptions, PlantInference, session_of
from bnplant.inference.results import Explanation, Probability, probability_of, product_of
from bnplant.network.cpds import SYSTEM
from bnplant.network.plant_network import PlantNetwork, as_model
from bnplant.plant.edits import free_name
from bnplant.plant.elements import FAILED, WORKING
from bnplant.plant.plant import Plant


@dataclass(frozen=True, eq=False)
class Comparison:
    """A plant and a tree under one model and the same evidence.

    Attributes
    ----------
    plant_fails, tree_fails, only_plant_fails, only_tree_fails : Probability
    missed, false_alarms : list of Explanation
        The most probable states in which only the plant fails, and only the tree. Each has its
        probability given the evidence alone.
    importance : pandas.DataFrame
        Birnbaum's measure and its rank, under both.
    unmatched : tuple of str
        The tree's events that match nothing in the model.
    """

    plant_fails: Probability
    tree_fails: Probability
    only_plant_fails: Probability
    only_tree_fails: Probability
    missed: list[Explanation]
    false_alarms: list[Explanation]
    importance: pd.DataFrame
    unmatched: tuple[str, ...]

    def _tables(self) -> list[tuple[str, list[str], list[list[Any]]]]:
        figures = {
            "the plant fails": self.plant_fails,
            "the tree fails": self.tree_fails,
            "only the plant fails": self.only_plant_fails,
            "only the tree fails": self.only_tree_fails,
        }
        tables: list[tuple[str, list[str], list[list[Any]]]] = [
            (
                "",
                ["event", "probability"],
                [[label, repr(value)] for label, value in figures.items()],
            )
        ]
        for title, states in (("misses", self.missed), ("wrongly fails", self.false_alarms)):
            if states:
                rows = [[each.probability, each] for each in states]
                tables.append(
                    (
                        f"The most probable states that the tree {title}:",
                        ["probability", "state"],
                        rows,
                    )
                )
        return tables

    def __repr__(self) -> str:
        return "\n\n".join(
            f"{title}\n{text_table(header, rows)}".lstrip("\n")
            for title, header, rows in self._tables()
        )

    def _repr_html_(self) -> str:
        return "".join(html_table(*table) for table in self._tables())


def compare(
    model: PlantNetwork | Plant,
    tree: FaultTree,
    evidence: Assignment | None = None,
    *,
    mapping: Mapping[str, str] | None = None,
    k: int = 5,
    **options: Unpack[InferenceOptions],
) -> Comparison:
    """Find where a fault tree disagrees with the plant.

    The tree is evaluated on the model's own components, hazards and probabilities. An event stands
    for the worst state of the component of its name.

    Parameters
    ----------
    model : PlantNetwork or Plant
        A plant alone stands for a model of independent components, and needs a target.
    tree : FaultTree
    evidence : mapping, optional
        What was seen, as ``{node: state}``. A state is a name or an index.
    mapping : mapping, optional
        For events that are not named like a component: that component, or ``"node=state"``.
    k : int, default 5
        How many states to list for each kind of disagreement.
    **options
        Arguments of ``PlantInference``, such as ``method`` or ``seed``.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If no event matches anything in the model.

    Examples
    --------
    >>> import bnplant as bp
    >>> plant = bp.load_example("didactic")
    >>> result = bp.compare(bp.PlantNetwork.from_plant(plant), bp.FaultTree.from_stages(plant))
    >>> result.plant_fails, result.tree_fails
    (0.391929 (exact), 0.143538 (exact))
    """
    model = as_model(model)
    k, evidence = check_count("k", k, least=0), dict(evidence or {})
    both, node = model.copy(), free_name("tree", model)
    unmatched = attach(both, tree, node, mapping)
    of_plant, of_tree = (PlantInference(both, system=each, **options) for each in (SYSTEM, node))
    plant_fails, tree_fails = (each.failure_probability(evidence) for each in (of_plant, of_tree))
    joint = session_of(of_plant).joint([SYSTEM, node], evidence)
    shares = [probability_of(joint.at(cell)) for cell in ((0, 1), (1, 0))]

    def states(share: Probability, verdicts: tuple[str, str]) -> list[Explanation]:
        if not (share and k):
            return []
        variables = [
            *session_of(of_plant).explained_by_default(),
            *(parent for parent in both.predecessors(node) if parent not in model),
        ]
        try:
            found = of_plant.explanations(
                evidence | dict(zip((SYSTEM, node), verdicts, strict=True)), k, variables=variables
            )
        except UnsupportedError as error:
            warn(f"the states of disagreement are left out: {error}")
            return []
        return [
            Explanation(
                {
                    name: state
                    for name, state in each.states.items()
                    if name in model or state == FAILED
                },
                product_of(each.probability, share),
            )
            for each in found
        ]

    birnbaum = pd.DataFrame({"plant": of_plant.importance(evidence)["birnbaum"]})
    birnbaum["tree"] = of_tree.importance(evidence)["birnbaum"]
    ranks = birnbaum.apply(without_rounding).rank(method="min", ascending=False)
    return Comparison(
        plant_fails,
        tree_fails,
        shares[0],
        shares[1],
        states(shares[0], (FAILED, WORKING)),
        states(shares[1], (WORKING, FAILED)),
        birnbaum.add_suffix("_birnbaum").join(ranks.add_suffix("_rank")),
        tuple(unmatched),
    )
