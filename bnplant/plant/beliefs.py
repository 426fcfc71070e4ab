"""The uncertainty of reliability data, as arguments and as distributions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from statistics import NormalDist
from typing import Any

from bnplant.errors import InputError, check_positive, listing
from bnplant.plant.elements import KNOWN, Belief

SPREADS = ("error_factor", "uncertainty_shape")
LEARNT = ("prior", "failures", "exposure", "repairs")
BELIEF_KEYS = (*SPREADS, "learnt")
Z_95 = NormalDist().inv_cdf(0.95)


def make_belief(label: str, data: Mapping[str, Any]) -> Belief:
    spread = {key: check_positive(f"{label}: {key}", data[key]) for key in SPREADS if key in data}
    if len(spread) > 1:
        raise InputError(f"{label} has both {' and '.join(SPREADS)}; give one")
    if not 1 <= spread.get("error_factor", 1) <= 1e4:
        raise InputError(f"{label}: an error_factor is from 1 to 10,000, such as 3 or 10")
    learnt = data.get("learnt", {})
    if not isinstance(learnt, Mapping) or {*learnt} - {"repairs"} not in (set(), set(LEARNT[:3])):
        raise InputError(
            f"{label}: what was learnt needs {listing(LEARNT[:3])}, and may have repairs"
        )
    counts = {
        key: check_positive(f"{label}: learnt {key}", each, or_zero=key != "prior")
        for key, each in learnt.items()
    }
    return Belief(**spread, **counts) if spread or counts else KNOWN


def arguments_for(belief: Belief) -> dict[str, Any]:
    """Those from which ``make_belief`` makes it."""
    fields = {key: each for key, each in asdict(belief).items() if each is not None}
    learnt = {key: fields.pop(key) for key in LEARNT if key in fields}
    return fields | ({"learnt": learnt} if learnt else {})


def unlearnt(belief: Belief) -> Belief:
    """For a rate that is set afresh."""
    return replace(belief, prior=None, failures=None, exposure=None)


def without_distributions(label: str, data: Mapping[str, Any]) -> dict[str, Any]:
    """With a distribution of scipy.stats replaced by its mean and its spread."""
    plain = dict(data)
    for key, family in (("failure_rate", "gamma"), ("failure_probability", "beta")):
        name = getattr(getattr(found := plain.get(key), "dist", None), "name", None)
        if found is None or name is None:
            continue
        if (
            name not in (family, "lognorm")
            or found.support() not in ((0, math.inf), (0, 1))
            or plain.keys() & SPREADS
        ):
            raise InputError(
                f"{label}: a {key} may be a {family} or lognorm distribution that starts at 0, "
                "without an error_factor beside it"
            )
        shape = float(found.args[0] if found.args else found.kwds.get("a", found.kwds.get("s")))
        plain[key] = float(found.mean())
        plain |= (
            {"uncertainty_shape": shape}
            if name == family
            else {"error_factor": math.exp(Z_95 * shape)}
        )
    return plain
