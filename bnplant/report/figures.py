"""Numbers as a page shows them."""

from __future__ import annotations

import math
from decimal import Decimal

from bnplant.display import interval_text, number_text
from bnplant.inference.results import Amount, Probability


def number(value: float) -> str:
    return "–" if math.isnan(value) else "∞" if math.isinf(value) else number_text(value, 3)


def amount(value: float) -> str:
    """Three digits, with thousands apart."""
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= value < 1e15 else number(value)


def spread(found: Amount, show: str = "amount") -> str:
    """How well a figure is known, in words; nothing if it is exact."""
    if found.method == "exact":
        return ""
    ends = _interval(found) if show == "percent" else f"{amount(found.low)} to {amount(found.high)}"
    return f"{'95% interval' if found.samples else 'proven:'} {ends}"


def percent(value: float) -> str:
    """Never rounds a doubt up to certainty."""
    return "–" if math.isnan(value) else _as_percent(number_text(value, 3))


def _interval(probability: Amount) -> str:
    ends = interval_text(probability, probability.low, probability.high)[1].split(" to ")
    return " to ".join(map(_as_percent, ends))


def _as_percent(digits: str) -> str:
    share = (Decimal(digits) * 100).normalize()
    return f"{share:e}%" if 0 < share < Decimal("1e-5") else f"{share:f}%"


def odds(probability: Probability) -> str:
    return f"about 1 in {float(f'{1 / probability:.2g}'):,.0f}" if 1e-15 < probability < 0.3 else ""
