"""The failure probability as components age."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Unpack

import networkx as nx
import pandas as pd

from bnplant.engines.estimate import EXACT
from bnplant.errors import InputError, errors_in, listing, silenced, warn
from bnplant.inference.evidence import Assignment
from bnplant.inference.plant_inference import InferenceOptions, PlantInference, session_of
from bnplant.network.cpds import FlowCPD
from bnplant.network.ledger import ledger_of
from bnplant.network.plant_network import PlantNetwork, as_model
from bnplant.network.recipe import edits
from bnplant.network.recipe.replay import Recipe, recipe_of
from bnplant.network.tableless_network import store_cpd
from bnplant.plant.access import history_of, replaced, times_in
from bnplant.plant.basis import Quantity
from bnplant.plant.doubts import doubts_of
from bnplant.plant.elements import Component
from bnplant.plant.plant import Plant
from bnplant.plant.reliability import at_age, modes_of, rate_of

_FIGURE = re.compile(
    r"(?<= )[\d.][\d.e+%-]*"
)  # A warning that differs only in these is given once.


def failure_over_time(
    model: PlantNetwork | Plant,
    times: Iterable[Quantity],
    evidence: Assignment | None = None,
    *,
    do: Assignment | None = None,
    **options: Unpack[InferenceOptions],
) -> pd.DataFrame:
    """Follow the failure probability of a plant that is new at time 0.

    What has a mission time is not repaired. What has a repair time settles to its steady
    state. Other probabilities, hazards included, stay as they are.

    This is no forecast from today's state: each time is a question of its own.

    Parameters
    ----------
    model : PlantNetwork or Plant
        A plant alone stands for a model of independent components, and needs a target.
    times : list of float or str
        In the plant's unit, or such as ``"1 year"``.
    evidence : mapping, optional
        Taken as seen at each of the times, and not just at the start.
    do : mapping, optional
        States that are forced at each of the times, such as a unit that is out throughout.
    **options
        Arguments of ``PlantInference``, such as ``method`` or ``seed``.

    Returns
    -------
    pandas.DataFrame
        By time, the ``failure_probability``; and unless it is exact, ``low`` and ``high``.

    Raises
    ------
    InputError
        If nothing changes with time, or a time is negative.
    """
    model = as_model(model)
    plant, recipe = model.plant, recipe_of(model)
    ageing = [
        each
        for each in (*plant.components.values(), *ledger_of(model).supports.values())
        if any(rate_of(mode) is not None for mode in modes_of(each))
    ]
    if not ageing:
        raise InputError(
            "nothing changes with time; give components a failure_rate, or mtbf and mttr"
        )
    times = times_in(plant, times)
    infer, results = PlantInference(model, **options), []
    if evidence and not _is_timeless(model, evidence, ageing):
        warn(
            "the evidence is taken as seen at each time, in a plant that was new at time 0; this "
            "is no forecast from today, in which what has failed would be repaired"
        )
    capped: list[str] = []
    doubts: dict[str, str] = {}
    for time in times:
        with errors_in(f"at time {time:g}"):
            aged = {each.id: at_age(each, time) for each in ageing}
        capped += _capped_groups(recipe, {**plant.components, **aged}, aged)
        later = replaced(plant, components=[aged.get(*each) for each in plant.components.items()])
        history_of(later).warned.update(doubts_of(later))  # Its probabilities are nobody's slip.
        with silenced() as messages:
            then = edits.on_plant(model, later, recipe=replace(recipe, age=time))
        doubts |= {_FIGURE.sub("", each): each for each in messages}
        # The layout is the same, so the original's diagram serves.
        for cpd in model.cpds:
            if isinstance(cpd, FlowCPD):
                store_cpd(then, cpd)
        session_of(infer).model = then
        results.append(infer.failure_probability(evidence, do=do))
    known = {_FIGURE.sub("", each) for each in ledger_of(model).warnings}
    for kind, message in doubts.items():
        if kind not in known:
            warn(message)
    if capped:
        warn(
            f"the common events of group {listing(dict.fromkeys(capped))} stop growing at its "
            "total, which was given or is that of a removed member, so later results are too low; "
            "add the group afresh, without a total"
        )
    table = pd.DataFrame(
        {"failure_probability": [each.value for each in results]}, pd.Index(times, name="time")
    )
    if any(each.method != EXACT for each in results):
        table = table.assign(
            low=[each.low for each in results], high=[each.high for each in results]
        )
    if accuracies := [each.quadrature for each in results if each.quadrature]:
        table.attrs["quadrature"] = max(accuracies)
    return table


def _is_timeless(model: PlantNetwork, evidence: Assignment, ageing: list[Component]) -> bool:
    """Whether all that was seen is such as a hazard, which nothing that ages bears on."""
    names = {each.id for each in ageing}
    return all(
        node not in model or names.isdisjoint({node, *nx.ancestors(model, node)})
        for node in evidence
    )


def _capped_groups(
    recipe: Recipe, components: Mapping[str, Component], ageing: Container[str]
) -> list[str]:
    return [
        group["name"]
        for kind, group in recipe.steps
        if kind == "common_cause"
        and group["total"] is not None
        and any(name in ageing for name in group["members"])
        and all(
            components[name].failure_probability > group["total"]
            for name in group["members"]
            if name in components
        )
    ]
