"""The root causes that the evidence points to."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from bnplant.engines.question import Question
from bnplant.engines.roles import INTERNAL, Kind
from bnplant.inference.importance_table import ranked
from bnplant.inference.session import Session
from bnplant.production.cause_network import Cause, CauseNetwork

_NOISE = 1e-9


def likely_causes(session: Session, question: Question, *, is_missed: bool) -> pd.DataFrame:
    """Those of items that were not seen, by how far their ``chance`` is above the ``usual``.

    With ``is_missed``, the chance is given that the target is missed as well.
    """
    network = CauseNetwork(session, question)
    causes = [each for cause in network.causes for each in _unseen(cause, question)]
    signs = [network.sign_of(each) for each in causes]
    names = list(dict.fromkeys(name for name, _ in signs))
    now = network.question.observing({session.system: 0} if is_missed else {})
    after, before = (
        dict(zip(names, session.engine.marginals(each, names) if names else (), strict=True))
        for each in (now, Question(now.net))
    )
    table = pd.DataFrame(
        [
            (cause.owner, after[name].value[states].sum(), before[name].value[states].sum())
            for cause, (name, states) in zip(causes, signs, strict=True)
        ],
        pd.Index([each.name for each in causes], name="cause"),
        ["owner", "chance", "usual"],
    ).astype({"chance": float, "usual": float})
    # Sampling noise must not point to a cause.
    is_likelier = [
        after[name].low[states].sum() > before[name].high[states].sum() * (1 + _NOISE)
        for name, states in signs
    ]
    excess = (table["chance"] - table["usual"]).loc[is_likelier]
    table = table.loc[ranked(excess).index]
    table.attrs["method"] = next(
        (each.method for each in after.values() if not each.is_exact), "exact"
    )
    return table


def _unseen(cause: Cause, question: Question) -> list[Cause]:
    """Of a hazard that was seen, that is the damage to each of its victims."""
    net, owner = question.net, cause.owner
    kind = net.roles.get(owner, INTERNAL).kind
    if owner not in question.observed:
        has_others = (
            cause.name == owner and kind in (Kind.INTERNAL, Kind.SUPPORT) and net[owner].parents
        )
        return [replace(cause, name=f"{owner} by itself") if has_others else cause]
    if kind not in (Kind.HAZARD, Kind.INTENSITY):
        return []
    return [
        Cause(f"{victim} by {owner}", victim, levers=[lever])
        for lever, victim in zip(cause.levers, cause.victims, strict=True)
        if victim not in question.observed
    ]
