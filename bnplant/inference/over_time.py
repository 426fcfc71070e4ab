"""The failure probability as components age."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from typing import Unpack

import pandas as pd

from bnplant.engines.estimate import EXACT
from bnplant.errors import InputError, check_positive, errors_in, listing, warn
from bnplant.inference.evidence import Assignment
from bnplant.inference.plant_inference import InferenceOptions, PlantInference, session_of
from bnplant.network.cpds import FlowCPD
from bnplant.network.plant_network import PlantNetwork, as_model
from bnplant.network.recipe import edits
from bnplant.network.recipe.replay import Recipe, recipe_of
from bnplant.plant.access import replaced
from bnplant.plant.elements import Component, failure_probability_at, with_failure_probability
from bnplant.plant.plant import Plant


def failure_over_time(
    model: PlantNetwork | Plant,
    times: Iterable[float],
    evidence: Assignment | None = None,
    **options: Unpack[InferenceOptions],
) -> pd.DataFrame:
    """Follow the failure probability of a plant that is new at time 0.

    A component with a failure rate is not repaired. One with MTBF and MTTR settles to its steady
    state. Other probabilities, hazards included, stay as they are.

    Parameters
    ----------
    model : PlantNetwork or Plant
        A plant alone stands for a model of independent components, and needs a target.
    times : list of float
    evidence : mapping, optional
        What was seen, as ``{node: state}``. A state is a name or an index.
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
        for each in plant.components.values()
        if each.failure_rate is not None or each.mtbf is not None
    ]
    if not ageing:
        raise InputError(
            "nothing changes with time; give components a failure_rate, or mtbf and mttr"
        )
    if not isinstance(times, Iterable):
        raise InputError(f"times must be a list of numbers, not {times!r}")
    times = [check_positive("each time", time, or_zero=True) for time in times]
    infer, results = PlantInference(model, **options), []
    capped: list[str] = []
    for time in times:
        with errors_in(f"at time {time:g}"):
            aged = {
                each.id: with_failure_probability(each, failure_probability_at(each, time))
                for each in ageing
            }
        components = {**plant.components, **aged}
        capped += _capped_groups(recipe, components, aged)
        then = edits.on_plant(model, replaced(plant, components=components.values()), recipe=recipe)
        # The layout is the same, so the original's diagram serves.
        then.add_cpds(*(cpd for cpd in model.cpds if isinstance(cpd, FlowCPD)))
        session_of(infer).model = then
        results.append(infer.failure_probability(evidence))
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
    return table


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
