"""Beta-factor, multiple Greek letter and alpha-factor groups."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.engines.roles import Kind, Role
from bnplant.errors import InputError, TooLargeError, check_count, check_probability, listing, warn
from bnplant.network.causes.chains import (
    Addition,
    Strike,
    failing_with,
    item_of,
    less_likely,
    own_probabilities,
)
from bnplant.network.causes.selectors import Selector, resolve, warn_of_escapes
from bnplant.network.cpds import table_cpd
from bnplant.network.ledger import Step, ledger_of

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

LARGEST_GROUP = 10  # Beyond the beta-factor model, a group has an event for every subset.
_MOST_LOST = 0.02


def event_shares(
    size: int,
    *,
    beta: float | None = None,
    mgl: Sequence[float] | None = None,
    alpha: Sequence[float] | None = None,
    staggered: bool = False,
) -> dict[int, float]:
    """For each k, the probability that one given set of k members fails, over a member's total."""
    if sum(each is not None for each in (beta, mgl, alpha)) != 1:
        raise InputError("give exactly one of beta, mgl and alpha")
    if staggered and alpha is None:
        raise InputError("staggered applies only to alpha factors")
    if beta is not None:
        beta = check_probability("beta", beta)
        return {1: 1 - beta, size: beta}
    if size > LARGEST_GROUP:
        raise TooLargeError(
            f"a group with mgl or alpha factors has at most {LARGEST_GROUP} members, not {size}; "
            "use beta"
        )
    if mgl is not None:
        letters = [1.0, *_factors("mgl", mgl, range(1, size)), *[0.0] * size]
        of_order = [math.prod(letters[:k]) * (1 - letters[k]) for k in range(1, size + 1)]
    else:
        alphas = _factors("alpha", alpha, range(2, size + 1))
        if abs(sum(alphas) - 1) > 1e-3:
            raise InputError(f"the alpha factors sum to {sum(alphas):.6g}, not to 1")
        weights = [each * (1 if staggered else k) for k, each in enumerate(alphas, 1)]
        of_order = [weight / sum(weights) for weight in weights]
    return {k: share / math.comb(size - 1, k - 1) for k, share in enumerate(of_order, 1)}


def common_cause(
    model: PlantNetwork,
    name: str,
    selector: Selector,
    size: int | None,
    cap: float | None,
    factors: dict[str, Any],
) -> Addition:
    members = resolve(model, selector)
    warn_of_escapes(model, [selector])
    full_size = len(members) if size is None else check_count("size", size, least=len(members))
    if full_size < 2:
        raise InputError(f"a group needs two or more members, not only {members[0]!r}")
    is_taken = any(member in ledger_of(model).taken_from_own for member in members)
    for step in ledger_of(model).steps if is_taken else ():
        if (
            step.kind == "common_cause"
            and step.arguments["name"] in model
            and (twice := set(members) & set(step.arguments["members"]))
        ):
            raise InputError(
                f"{listing(sorted(twice))} is already in the group {step.arguments['name']!r}; use "
                "add_support for a further shared cause"
            )
    factors = {
        key: list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value
        for key, value in factors.items()
    }
    shares = event_shares(full_size, **factors)
    own = {member: own_probabilities(model, member) for member in members}
    totals = [probabilities[0] for probabilities in own.values()]
    total = min(*totals, 1.0 if cap is None else check_probability("total", cap))
    # A lone and a common failure that coincide count once, which takes that much from the total.
    shared = total * (1 - shares[1])
    if any(shared * (each - shared) > _MOST_LOST * each for each in totals):
        warn(
            f"group {name!r}: its members are so likely to fail that splitting that into "
            f"independent events loses over {_MOST_LOST:.0%} of it, so results are too low; these "
            "factors are meant for small probabilities"
        )
    # The figures of a group whose table is overridden are not the ones that count.
    ledger = ledger_of(model)
    if (
        cap is None
        and name not in ledger.overridden
        and not math.isclose(total, max(totals), rel_tol=1e-9)
    ):
        doubt = (
            f"group {name!r}: its members' own failure probabilities run from {total:g} to "
            f"{max(totals):g}; the common events are shares of the smallest"
        )
        (ledger.warnings.append if doubt in ledger.already_warned else warn)(doubt)
    own = {name: less_likely(item_of(model, name), each, shared) for name, each in own.items()}

    is_beta = factors["beta"] is not None
    states, struck = (
        (["none", "all"], [np.array([0.0, 1.0])] * len(members)) if is_beta else sets_of(members)
    )
    chances = group_chances(len(members), full_size, shares, total, is_beta=is_beta)
    return Addition(
        Step(
            "common_cause",
            {"name": name, "members": tuple(members), **factors, "size": size, "total": cap},
        ),
        [
            (
                table_cpd(name, states, chances),
                Role(Kind.COMMON_CAUSE, tuple(range(1, len(states))), (0,)),
            )
        ],
        [
            Strike(member, (name,), failing_with(len(own[member]), hit))
            for member, hit in zip(members, struck, strict=True)
        ],
        own,
        shared,
    )


def sets_of(members: Sequence[str]) -> tuple[list[str], list[Table]]:
    """The name of each set of members, numbered by bits, and for each member the sets with it."""
    sets = np.arange(1 << len(members))
    holding = [(sets >> place & 1) * 1.0 for place in range(len(members))]
    names = (
        "+".join(member for member, held in zip(members, holding, strict=True) if held[each])
        for each in sets[1:-1]
    )
    return ["none", *names, "all"], holding


def group_chances(
    present: int, size: int, shares: dict[int, float], total: float | Table, *, is_beta: bool
) -> Table:
    """The distribution of the set of members that the independent common events strike.

    One node for that set is far cheaper to carry than a node for each event. An array of totals
    gives a last axis.
    """
    if is_beta:
        return np.array([1 - total * shares[size], total * shares[size]])
    sets = np.arange(1 << present)
    chances = np.multiply.outer(sets == 0, np.ones_like(total, float))
    logs = {
        k: np.log1p(-np.minimum(total * share, 1 - 1e-16)) for k, share in shares.items() if k > 1
    }
    for members in sets[1:].tolist():
        inside = members.bit_count()
        spared = sum(
            math.comb(size - present, k - inside) * each for k, each in logs.items() if k >= inside
        )
        joined = np.zeros_like(chances)
        np.add.at(joined, sets | members, chances)
        chances = chances * np.exp(spared) - joined * np.expm1(spared)
    return chances


def _factors(what: str, values: object, counts: range) -> list[float]:
    if not isinstance(values, list | tuple) or len(values) not in counts:
        raise InputError(
            f"{what} must be a list of {counts[0]} to {counts[-1]} factors for this group, not "
            f"{values!r}"
        )
    return [check_probability(f"each {what} factor", value) for value in values]
