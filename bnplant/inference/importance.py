"""The importance measures, from weights that any engine can tally."""

from __future__ import annotations

from collections.abc import Hashable
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from bnplant.engines.algebra import LINEAR, Linear, Table
from bnplant.engines.question import Snapshot, Variable
from bnplant.engines.roles import CAUSES, Kind, Role
from bnplant.inference.results import Estimate

COLUMNS = (
    "p_failed",
    "birnbaum",
    "cpim",
    "criticality",
    "raw",
    "rrw",
    "birnbaum_forced",
    "repair_gain",
)
_COMPONENT = Role(Kind.INTERNAL)


class Cell(IntEnum):
    """The rows of a tally. Each is a weight of cases, in any common unit."""

    WORST_FAILS = 0
    WORST_WORKS = 1
    BEST_FAILS = 2
    BEST_WORKS = 3
    FAILS = 4
    WORKS = 5
    PIVOTAL = 6  # fails if forced to its worst, and works if forced to its best
    CURED = 7  # fails, but works if restored
    HARMED = 8  # works, but fails if restored: only in trees with NOT or XOR


def subjects(net: Snapshot, inputs: tuple[Hashable, ...]) -> dict[Hashable, Role]:
    """The rows of the table: the components, then hazards, common causes and support assets."""
    causes = {name: role for name, role in net.roles.items() if role.kind in CAUSES}
    return dict.fromkeys(inputs, _COMPONENT) | causes


def measures(
    tally: Table, algebra: Linear = LINEAR, independent: np.ndarray | None = None
) -> Table:
    """The measures, by column and subject, from ``tally[cell, subject]``.

    For an ``independent`` subject ``birnbaum`` equals ``birnbaum_forced``, which needs no
    subtraction and so stays accurate however small it is.
    """
    plus, ratio = algebra.plus, algebra.ratio
    with np.errstate(all="ignore"):
        total = plus(tally[Cell.FAILS], tally[Cell.WORKS])
        worst = plus(tally[Cell.WORST_FAILS], tally[Cell.WORST_WORKS])
        best = plus(tally[Cell.BEST_FAILS], tally[Cell.BEST_WORKS])
        failure, p_failed = ratio(tally[Cell.FAILS], total), ratio(worst, total)
        if_worst, if_best = (
            ratio(tally[Cell.WORST_FAILS], worst),
            ratio(tally[Cell.BEST_FAILS], best),
        )
        forced = ratio(tally[Cell.PIVOTAL], total)
        birnbaum = if_worst - if_best
        if independent is not None:
            birnbaum = np.where(independent & np.isfinite(birnbaum + forced), forced, birnbaum)
        return np.array(
            [
                p_failed,
                birnbaum,
                ratio(tally[Cell.WORST_FAILS], tally[Cell.FAILS]),
                birnbaum * p_failed / failure,
                if_worst / failure,
                np.where(if_best == 0, np.inf, failure / if_best),
                forced,
                ratio(tally[Cell.CURED], total) - ratio(tally[Cell.HARMED], total),
            ]
        )


def without_rounding(values: Any) -> Any:
    """For ranking: twins differ in their last digits alone, and should tie."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(mantissas, 10), exponents)


def importance_frame(names: list[Hashable], estimate: Estimate) -> pd.DataFrame:
    """Ranked by ``birnbaum``, or its forced form where undefined, then by ``repair_gain``."""
    birnbaum, forced, gain = (
        estimate.value[COLUMNS.index(column)]
        for column in ("birnbaum", "birnbaum_forced", "repair_gain")
    )
    keys = np.nan_to_num([gain, np.where(np.isnan(birnbaum), forced, birnbaum)])
    order = np.lexsort(-without_rounding(keys))
    columns, values = list(COLUMNS), estimate.value
    if estimate.run is not None:
        columns += [f"{column}_{side}" for side in ("low", "high") for column in COLUMNS]
        values = np.vstack(estimate[:3])
    index = pd.Index([names[row] for row in order], name="component", tupleize_cols=False)
    frame = pd.DataFrame(values.T[order], index=index, columns=columns)
    frame.attrs.update(estimate.details)
    return frame


def knock_on(net: Snapshot, support: Hashable) -> dict[Hashable, Variable]:
    """What a support asset takes down and brings back: its dependants, and theirs, parents first.

    Damage from other causes, a domino included, stays as it was.
    """
    reached: dict[Hashable, Variable] = {}
    for name, variable in net.variables.items():
        if name in net.support_links and any(
            p == support or p in reached for p in variable.parents
        ):
            reached[name] = variable
    return reached
