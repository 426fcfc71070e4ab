"""A shortcut for the usual evidence, that the plant has failed.

A plant loses nothing while it works, and what fails after repairs has failed before. So such
figures can be found without that evidence, and divided by the probability of failing. That spares
the engine a second plant.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bnplant.engines.estimate import Estimate
from bnplant.engines.protocol import Engine
from bnplant.engines.question import Question


class GivenFailure(NamedTuple):
    """What to ask, and the probability to divide the answers by."""

    question: Question
    failure: Estimate

    @classmethod
    def of(cls, engine: Engine, question: Question) -> GivenFailure:
        without = question.unobserving(engine.system)
        if question.observed.get(engine.system) == 0 and not without.functions(()):
            failure = engine.failure(without)
            if failure.run is None and failure.low > 0:
                return cls(without, failure)
        return cls(question, Estimate.exact(np.array(1.0), ""))

    def divided(self, found: Estimate) -> Estimate:
        pairs = zip(
            (found.value, found.low, found.high),
            (self.failure.value, self.failure.high, self.failure.low),
            strict=True,
        )
        value, low, high = (np.minimum(top / bottom, 1) for top, bottom in pairs)
        return replace(found, value=value, low=low, high=high, proven=None)
