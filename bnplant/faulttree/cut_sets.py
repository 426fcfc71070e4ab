"""Minimal cut sets of a plant, a model or a tree, and each cause's share of them."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from bnplant.engines.budget import DEFAULT_MEMORY_MB
from bnplant.faulttree.cut_set_search import cut_set_gates, find_cut_sets
from bnplant.faulttree.cut_set_subjects import subject_of
from bnplant.faulttree.tree import FaultTree
from bnplant.inference.importance_table import without_rounding
from bnplant.inference.results import Probability
from bnplant.network.plant_network import PlantNetwork
from bnplant.plant.plant import Plant


def cut_sets(
    subject: Plant | PlantNetwork | FaultTree,
    target: float | None = None,
    *,
    max_order: int | None = None,
    max_count: int = 100,
    memory_mb: float = DEFAULT_MEMORY_MB,
) -> pd.DataFrame:
    """List the most probable minimal cut sets: failures that are enough, with none to spare.

    A member such as ``x1=degraded`` means that state or a worse one. With NOT or XOR gates, a set
    suffices only while the other events do not occur.

    Parameters
    ----------
    subject : Plant, PlantNetwork or FaultTree
        A model's sets hold root causes: own failures, support assets, common events and hazards.
        Damage that a hazard or a domino does only by chance is a member like ``x30 by quake``.
    target : float, optional
        By default the plant's or the model's own.
    max_order : int, optional
        The most members in a set.
    max_count : int, default 100
    memory_mb : float, default 1000
        The budget for exact work.

    Returns
    -------
    pandas.DataFrame
        The ``members``, ``order`` and ``probability`` of each. ``attrs["total"]`` counts all the
        sets within ``max_order``, or is None if they could not be counted. ``attrs["complete"]``
        says whether all of them are listed.

    Raises
    ------
    TooLargeError
        If a tree's sets would pass the budget.

    Examples
    --------
    >>> import bnplant as bp
    >>> bp.cut_sets(bp.load_example("didactic"), max_order=1).attrs["total"]
    16
    """
    of = subject_of(subject, target)
    found = find_cut_sets(of, max_order, max_count, memory_mb)
    rows = [
        (tuple(of.labels[each][state] for each, state in members), len(members), chance)
        for members, chance in found.sets
    ]
    ranks = pd.RangeIndex(1, len(rows) + 1, name="rank")
    table = pd.DataFrame(rows, ranks, ["members", "order", "probability"])
    table.attrs.update(total=found.total, complete=found.is_complete)
    return table


def fussell_vesely(
    subject: Plant | PlantNetwork | FaultTree,
    target: float | None = None,
    *,
    max_order: int | None = None,
    max_count: int = 300,
    memory_mb: float = DEFAULT_MEMORY_MB,
) -> pd.DataFrame:
    """Give each cause's share of the risk, by the textbook Fussell-Vesely measure.

    That is the probability that a minimal cut set with this cause in it occurs, over the
    probability of failure. Unlike ``cpim``, it leaves out failures that the cause merely
    accompanies.

    Parameters
    ----------
    subject, target, max_order, max_count, memory_mb
        As for ``cut_sets``. The measure is found from the sets that those would list.

    Returns
    -------
    pandas.DataFrame
        By cause, the largest first: ``fussell_vesely`` from the listed sets, and ``at_most``, which
        allows for all that they leave out. The two are equal if ``attrs["complete"]``.

    Raises
    ------
    InputError
        If an event of a tree has no value.

    Examples
    --------
    >>> from bnplant import Gate
    >>> gates = {"top": Gate("or", ["valve", "pumps"]), "pumps": Gate("and", ["a", "b"])}
    >>> tree = FaultTree(gates, {"valve": 0.01, "a": 0.1, "b": 0.1})
    >>> float(fussell_vesely(tree).loc["a", "fussell_vesely"].round(4))
    0.5025
    """
    of = subject_of(subject, target)
    failure = of.failure_probability(memory_mb)
    found = find_cut_sets(of, max_order, max_count, memory_mb)
    gates, holding = cut_set_gates(of, found), defaultdict(list)
    for gate, (members, _) in zip(gates, found.sets, strict=True):
        for number, _ in members:
            holding[of.labels[number][0]].append(gate)

    def any_of(sets: list[str]) -> Probability:
        tree = of.draft.tree(of.draft.gate("any", "or", sets))
        return tree.failure_probability(memory_mb=memory_mb)

    is_complete = found.is_complete and max_order is None
    left_out = 0.0 if is_complete else max(failure.high - any_of(gates).low, 0)
    unions = [any_of(sets) for sets in holding.values()]
    with np.errstate(all="ignore"):
        shares = np.array([each.value for each in unions]) / failure.value
        most = np.array([each.high + left_out for each in unions]) / failure.low
    table = pd.DataFrame(
        {"fussell_vesely": shares, "at_most": np.maximum(most.clip(max=1), shares)},
        pd.Index(list(holding), name="cause"),
    )
    table.attrs.update(complete=is_complete, method=failure.method)
    return table.sort_values("fussell_vesely", ascending=False, kind="stable", key=without_rounding)
