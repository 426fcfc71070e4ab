"""Which cuts a proposal forces, and how often."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bnplant.engines.algebra import Table
from bnplant.engines.logic import FlowLogic
from bnplant.engines.sampling.cut_search import CutSearch, Found
from bnplant.engines.sampling.families import (
    Chances,
    Cut,
    Family,
    one_short,
    order,
    reweighted,
    shares_of,
    single,
)
from bnplant.engines.sampling.sources import Source
from bnplant.errors import warn
from bnplant.flow.stage_graph import least_flow

# A pilot's chances can be far out under a rare cause, so some unlikely families stay too.
_ALWAYS_KEPT = 32
_NEGLIGIBLE = 1e-4
_MOST_SHORTENED = 250


class Forcing(NamedTuple):
    families: list[Family]
    shares: Table
    mean_order: float
    found: dict[Family, float]  # the shares of the searched families alone


def find_families(
    source: Source, rng: Generator, outcomes: Mapping[Hashable, int], views: Sequence[Chances]
) -> list[Found]:
    """The families that bring each flow down to its outcome, under each view of the chances."""
    kept: dict[Hashable, Found] = {}
    for name, outcome in outcomes.items():
        variable = source.question.net[name]
        logic, names = variable.logic, [source.handles.get(each) for each in variable.parents]
        if not isinstance(logic, FlowLogic) or outcome == len(logic.targets):
            continue
        if not names or not all(each in views[0] for each in names):
            continue
        alike = all(np.allclose(views[0][each], views[-1][each], atol=0) for each in names)
        for chances in views[:1] if alike else views:
            search = CutSearch(logic.graph, least_flow(logic.targets[outcome]), names, chances, rng)
            if not search.run():
                warn(
                    "the plant has more ways of failing than the sampler could search, so a rare "
                    "probability may be too low; compare a few seeds, or use the exact method"
                )
            shares = search.shares()
            for rank, place in enumerate(np.argsort(-shares, kind="stable")):
                if rank < _ALWAYS_KEPT or shares[place] > _NEGLIGIBLE:
                    found = search.found[place]
                    kept[frozenset((each.terms, each.count) for each in found.family)] = found
    return list(kept.values())


def forcing(
    cuts: Sequence[Cut], found: Sequence[Found], chances: Chances, *, for_importance: bool
) -> Forcing:
    """Mostly in proportion to their chances. An even share for each keeps the weights bounded."""
    groups = [group for group in ([Found(single(cut), 1.0) for cut in cuts], list(found)) if group]
    every = [Found(reweighted(each.family, chances), each.scale) for each in chain(*groups)]
    even = np.concatenate([np.full(len(group), 1 / len(group) / len(groups)) for group in groups])
    likely = shares_of([each.log_chance for each in every])
    shares = 0.75 * likely + 0.25 * even
    families = [tuple(choice.evened() for choice in each.family) for each in every]
    mean_order = float(np.average([order(family) for family in families], weights=shares))
    forced = dict(zip(families, shares, strict=True))
    searched = {family: forced[family] for family in families[len(cuts) :]}
    if for_importance:
        # A component's importance lies in the cases where the rest of one of its cuts has failed.
        for place in np.argsort(-shares, kind="stable")[:_MOST_SHORTENED]:
            if len(families[place]) <= 8:
                shorter = one_short(families[place])
                forced |= {family: shares[place] / len(shorter) for family in shorter}
    shares = np.array(list(forced.values()))
    return Forcing(list(forced), shares / shares.sum(), mean_order, searched)
