"""Hazards of continuous intensity, which strike through fragility curves.

The intensity at a component is the site's, times the exponential of its zone's residual and of
its own. Residuals are normal with mean 0.
"""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from pgmpy.factors.discrete import TabularCPD

from bnplant.engines.algebra import Table
from bnplant.engines.residuals import USUAL_REACH, USUAL_WIDTH, Field
from bnplant.engines.roles import INTERNAL, Kind, Role
from bnplant.errors import InputError, check_positive, errors_in, is_number, listing, unknown, warn
from bnplant.network.causes.chains import Addition, Strike, never_failing, states_of
from bnplant.network.causes.hazards import by_name, numeric_keys
from bnplant.network.causes.intensity.fragility import Fragility, probes_for, read_fragility
from bnplant.network.causes.intensity.levels import choose_levels
from bnplant.network.causes.intensity.quadrature import Points, normal_points
from bnplant.network.causes.intensity.residual_cpd import ResidualCPD
from bnplant.network.causes.selectors import assign, resolve, warn_of_escapes
from bnplant.network.cpds import table_cpd
from bnplant.network.ledger import Step, ledger_of

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

_STRONG_SHARE = 0.1
_USUAL_ZONE_REACH = 7.0
_MOST_BINS = 4000
_FARTHEST_REACH = 14.0


class _Residuals(NamedTuple):
    """The residuals that are nodes, and the variance of those that only flatten the curves."""

    cpds: list[TabularCPD]
    node_of: dict[str, str]
    offsets: Table
    folded_variance: float


def intensity_hazard(model: PlantNetwork, arguments: dict[str, Any]) -> Addition:
    name, given, accuracy = arguments["name"], arguments["given"], arguments["accuracy"]
    if not 1e-5 <= check_positive("accuracy", accuracy) <= 0.1:
        raise InputError(f"accuracy must be from 1e-05 to 0.1, not {accuracy!r}")
    zone_std, own_std = (
        check_positive(key, arguments[key], or_zero=True)
        for key in ("zone_sigma", "component_sigma")
    )
    parents = {} if given is None else {given: states_of(model, given)}
    cases = (
        [arguments["intensity"]]
        if given is None
        else by_name(f"state of {given!r}", arguments["intensity"], parents[given])
    )
    ledger = ledger_of(model)
    responses, pinned = ledger.responses.get(name, ()), ledger.pinned.get(name, ())
    if arguments["fragilities"] == {}:
        # It acts only through the hazards given it, as after its last victim was removed.
        levels, _, table, _ = choose_levels(name, cases, _no_probes, responses, pinned, accuracy)
        role = _role(table, 0.0 if all(map(is_number, cases)) else accuracy)
        step = Step("intensity_hazard", copy.deepcopy(arguments))
        return Addition(step, [(table_cpd(name, levels, table, parents), role)], [], {})
    fragilities = {}
    for target, curves in assign(model, "fragilities", arguments["fragilities"]).items():
        with errors_in(f"fragility of {target!r}"):
            fragilities[target] = read_fragility(curves, [*map(str, states_of(model, target))])
    warn_of_escapes(model, arguments["fragilities"])
    if arguments["correlation"] is not None:
        arguments["correlation"] = _plain_matrix(arguments["correlation"])
    zone_of = _zones(model, arguments["zones"], zone_std, fragilities)
    slope = math.hypot(min(min(each.log_stds) for each in fragilities.values()), own_std)

    # Zones blur the plant's response to the site's intensity, as fewer components would.
    blur = slope**2 / len(fragilities) + zone_std**2 / max(len(set(zone_of.values())), 1)
    variance = zone_std**2 + own_std**2
    probes = probes_for(fragilities.values(), variance, math.ceil((slope**2 + zone_std**2) / blur))
    levels, logs, table, fine = choose_levels(name, cases, probes, responses, pinned, accuracy)

    strongest = max(max(each.medians) for each in fragilities.values())
    shortfall = math.log(strongest) - max(logs[table.max(axis=1) > 1e-3].max(), -50)
    residuals = _residuals(name, arguments, zone_of, fragilities, slope, shortfall)
    if any(
        not states <= set(map(str, cpd.state_names[cpd.variable]))
        for cpd in residuals.cpds
        for states in ledger.pinned.get(cpd.variable, ())
    ):
        residuals = _residuals(name, arguments, zone_of, fragilities, slope, None)
    local = logs[:, np.newaxis] + residuals.offsets if residuals.cpds else logs
    reached = np.concatenate([points.logs[:: max(len(points.logs) // 400, 1)] for points in fine])
    effects: dict[Fragility, Table] = {}
    strikes = []
    for target, fragility in fragilities.items():
        if fragility not in effects:
            with errors_in(f"fragility of {target!r}"):
                fragility.check_order(
                    np.add.outer(reached, math.sqrt(variance) * np.arange(-3, 4)).ravel()
                )
            effects[fragility] = fragility.effect(local, residuals.folded_variance)
        causes = (name, residuals.node_of[target]) if residuals.cpds else (name,)
        strikes.append(Strike(target, causes, effects[fragility]))
    for case, points in zip(cases, fine, strict=True):
        if isinstance(case, Mapping):
            _warn_if_curve_is_short(
                name, case, points, probes_for(fragilities.values(), variance, 1)
            )

    is_exact = not residuals.cpds and all(map(is_number, cases))
    cpd = table_cpd(name, levels, table, parents)
    return Addition(
        Step("intensity_hazard", copy.deepcopy(arguments)),
        [
            (cpd, _role(table, 0.0 if is_exact else accuracy)),
            *((each, INTERNAL) for each in residuals.cpds),
        ],
        strikes,
        {} if arguments["own_failures"] else never_failing(model, fragilities),
    )


def _no_probes(logs: Table) -> Table:
    return np.ones((1, len(logs)))


def _role(table: Table, accuracy: float) -> Role:
    """Importance compares the strongest levels, up to a tenth of the probability, with the rest."""
    above = table.mean(axis=1)[::-1].cumsum()
    split = len(table) - max(int((above <= _STRONG_SHARE).sum()), 1)
    return Role(Kind.INTENSITY, tuple(range(split, len(table))), tuple(range(split)), accuracy)


def _zones(
    model: PlantNetwork, zones: Any, zone_std: float, exposed: Mapping[str, Any]
) -> dict[str, str]:
    if bool(zones) != bool(zone_std):
        raise InputError("give both zones and zone_sigma, or neither")
    if not zones:
        return {}
    if not isinstance(zones, Mapping):
        raise InputError("give zones as a mapping from each zone's name to a selector")
    zone_of: dict[str, str] = {}
    for zone, selector in zones.items():
        for target in resolve(model, selector):
            if zone_of.setdefault(target, str(zone)) != str(zone):
                raise InputError(
                    f"{target!r} is in the zones {zone_of[target]!r} and {zone!r}; choose one"
                )
    if outside := [target for target in exposed if target not in zone_of]:
        raise InputError(f"{listing(outside)} has a fragility but is in no zone; add it to one")
    return {target: zone_of[target] for target in exposed}


def _residuals(
    name: str,
    arguments: dict[str, Any],
    zone_of: dict[str, str],
    exposed: Mapping[str, Fragility],
    slope: float,
    shortfall: float | None,
) -> _Residuals:
    """``shortfall`` is how far a usual log intensity lies below the strongest median.

    Without it the residuals get their usual states, which a stored CPD may name.
    """
    zone_std, own_std, matrix = (
        arguments["zone_sigma"],
        arguments["component_sigma"],
        arguments["correlation"],
    )
    if matrix is None and not zone_of:
        return _Residuals([], {}, np.zeros(1), own_std**2)
    place_of = zone_of or {target: target for target in exposed}
    nodes = {place: f"{name}__at_{place}" for place in place_of.values()}
    node_of = {target: nodes[place] for target, place in place_of.items()}
    if matrix is None:
        largest = max(Counter(zone_of.values()).values())
        needed = (shortfall or 0) / zone_std / (1 + (slope / zone_std) ** 2 / largest)
        sharpness, reach = slope / math.sqrt(largest) / zone_std, _reach(needed, _USUAL_ZONE_REACH)
        scores, masses = normal_points(sharpness, arguments["accuracy"], reach)
        cpds = [table_cpd(node, scores.round(6).tolist(), masses) for node in nodes.values()]
        return _Residuals(cpds, node_of, zone_std * scores, own_std**2)
    std = zone_std or own_std
    if not std:
        raise InputError("a correlation needs a component_sigma, or zones with a zone_sigma")
    steepest = slope if zone_of else min(min(each.log_stds) for each in exposed.values())
    field = Field(_loadings(matrix, list(nodes)))
    if shortfall is not None:
        field = _binned(name, field.loadings, steepest / std, shortfall / std)
    # Bins add a little variance of their own (Sheppard's correction), which the curves give back.
    folded = (own_std**2 if zone_of else 0) - (std * field.width) ** 2 / 12
    cpds = [ResidualCPD(node, field, row) for row, node in enumerate(nodes.values())]
    return _Residuals(cpds, node_of, std * field.centres, folded)


def _plain_matrix(given: Any) -> dict[str, Any]:
    if isinstance(given, pd.DataFrame):
        if set(given.index) != set(given.columns) or not (
            given.index.is_unique and given.columns.is_unique
        ):
            raise InputError(
                "the correlation's rows and columns must have the same names, once each"
            )
        given = {"names": list(given.index), "matrix": given[list(given.index)]}
    try:
        names, matrix = [str(name) for name in given["names"]], np.array(given["matrix"], float)
    except (TypeError, ValueError, KeyError, IndexError):
        raise InputError(
            "give the correlation as a DataFrame of numbers, labelled by component or zone"
        ) from None
    if matrix.shape != (len(set(names)),) * 2 or len(matrix) != len(names):
        raise InputError(
            f"the correlation needs one row and one column for each of {listing(names)}"
        )
    if not (np.allclose(matrix, matrix.T, atol=1e-9) and np.allclose(np.diag(matrix), 1)):
        raise InputError("the correlation matrix must be symmetric, with ones on its diagonal")
    return {"names": names, "matrix": matrix.tolist()}


def _binned(name: str, loadings: Table, sharpness: float, farthest: float) -> Field:
    """Bins that resolve a step ``sharpness`` wide, as far out as damage needs the residual."""
    reach = _reach(farthest / math.hypot(1, sharpness) ** 2, USUAL_REACH)
    width = min(USUAL_WIDTH, max(1.2 * sharpness, 2 * reach / _MOST_BINS))
    if width > 2 * sharpness and width * reach > 0.3:
        warn(
            f"hazard {name!r}: its fragility curves are too steep for the bins of its correlated "
            f"residuals, so a rare failure may be out by {min(width * reach / 2, 1):.0%}"
        )
    return Field(loadings, width, reach)


def _reach(needed: float, usual: float) -> float:
    """How many standard deviations a residual's states must span, if damage needs this many."""
    return min(max(usual, needed + 3), _FARTHEST_REACH)


def _loadings(correlation: dict[str, Any], places: list[str]) -> Table:
    row_of = {name: row for row, name in enumerate(correlation["names"])}
    if missing := [place for place in places if place not in row_of]:
        raise InputError(
            f"the correlation has no row for it: {unknown('name', missing[0], row_of)}"
        )
    rows = [row_of[place] for place in places]
    values, vectors = np.linalg.eigh(np.array(correlation["matrix"])[np.ix_(rows, rows)])
    if values[0] < -1e-8:
        raise InputError(
            "the correlation matrix is not positive semidefinite: it has the eigenvalue "
            f"{values[0]:.3g}"
        )
    # The symmetric root does not depend on which eigenvectors the library returns.
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T


def _warn_if_curve_is_short(
    name: Hashable, curve: Mapping[Any, Any], points: Points, probes: Callable[[Table], Table]
) -> None:
    (lowest, above_lowest), *_, (highest, above_highest) = numeric_keys(curve)
    at_lowest, at_highest = probes(np.log([lowest, highest]))[-1]
    expected = probes(points.logs)[-1] @ points.masses
    if (1 - above_lowest) * at_lowest > 0.05 * expected:
        warn(
            f"hazard {name!r}: its curve starts at {lowest:g}, and weaker events, which are left "
            "out, could still do damage; extend it downwards"
        )
    if above_highest * (1 - at_highest) > 0.05 * expected:
        warn(
            f"hazard {name!r}: its curve ends at {highest:g}, and stronger events, which count as "
            "that, would do more damage; extend it upwards"
        )
