"""The root causes that the evidence points to."""

from __future__ import annotations

import pandas as pd

from bnplant.engines.question import Question
from bnplant.inference.importance_table import without_rounding
from bnplant.inference.session import Session
from bnplant.production.cause_network import CauseNetwork

_NOISE = 1e-9


def likely_causes(session: Session, question: Question, *, is_missed: bool) -> pd.DataFrame:
    """Those of items that were not seen, by how far their ``chance`` is above the ``usual``.

    With ``is_missed``, the chance is given that the target is missed as well.
    """
    network = CauseNetwork(session, question)
    causes = [each for each in network.causes if each.owner not in question.observed]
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
    table = table.loc[
        excess.sort_values(ascending=False, kind="stable", key=without_rounding).index
    ]
    table.attrs["method"] = next(
        (each.method for each in after.values() if not each.is_exact), "exact"
    )
    return table
