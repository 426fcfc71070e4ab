"""What queries return."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from bnplant.engines.algebra import Table
from bnplant.errors import listing

EXACT, SAMPLING = "exact", "sampling"


class Run(NamedTuple):
    """How a sampled answer was made."""

    technique: str
    samples: int
    effective_samples: float
    seed: int


class Estimate(NamedTuple):
    """Values with their 95% intervals. Exact ones have no ``run``."""

    value: Table
    low: Table
    high: Table
    run: Run | None = None

    @classmethod
    def exact(cls, value: Table) -> Self:
        return cls(value, value, value)

    @property
    def details(self) -> dict[str, Any]:
        return {"method": EXACT} if self.run is None else {"method": SAMPLING, **self.run._asdict()}


class Probability(float):
    """A float that knows how well it is known.

    ``low`` and ``high`` equal ``value`` when ``method`` is ``"exact"``. When it is ``"sampling"``
    they are a 95% interval, and ``technique``, ``samples``, ``effective_samples`` and ``seed``
    describe the run; otherwise those are ``None``.
    """

    __slots__ = ("_high", "_low", "_run")
    _low: float
    _high: float
    _run: Run | None

    def __new__(cls, value: Any, low: Any = None, high: Any = None, run: Run | None = None) -> Self:
        self = super().__new__(cls, value)
        self._low, self._high = (float(value if bound is None else bound) for bound in (low, high))
        self._run = run
        return self

    @property
    def value(self) -> float:
        return float(self)

    @property
    def low(self) -> float:
        return self._low

    @property
    def high(self) -> float:
        return self._high

    @property
    def method(self) -> str:
        return EXACT if self._run is None else SAMPLING

    @property
    def technique(self) -> str | None:
        return self._run.technique if self._run else None

    @property
    def samples(self) -> int | None:
        return self._run.samples if self._run else None

    @property
    def effective_samples(self) -> float | None:
        return self._run.effective_samples if self._run else None

    @property
    def seed(self) -> int | None:
        return self._run.seed if self._run else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.value, self._low, self._high, self._run)

    def __repr__(self) -> str:
        if self._run is None:
            return f"{self.value:.6g} (exact)"
        basis = f"{self._run.samples:,} samples"
        if self.value == 0:
            return f"below {self._high:.3g} (never seen in {basis})"
        return f"{self.value:.4g} (95% interval {self._low:.4g} to {self._high:.4g}, {basis})"


@dataclass(frozen=True)
class Explanation:
    """One complete state of the plant, and its probability given the evidence.

    ``states`` has only the variables that are not in their best state.
    """

    states: dict[Hashable, Any]
    probability: Probability

    def __str__(self) -> str:
        return listing(f"{name}={state}" for name, state in self.states.items()) or "nothing wrong"
