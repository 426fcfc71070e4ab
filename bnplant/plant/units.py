"""Units of time, rate, share and flow, in the spellings that engineers use.

General units libraries misread several of these: to them FIT, ``a``, ``Nm3`` or ``per 10⁶ h`` is
unknown or something else.
"""

from __future__ import annotations

import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

TIME, RATE, SHARE, FLOW = "time", "rate", "share", "flow"
HOURS_A_YEAR = 8760
EXAMPLES = {
    TIME: "h, days, weeks, months or years",
    RATE: "per h, per year, per 1e6 h or FIT",
    SHARE: "%, ppm or x 1e-3",
    FLOW: "m3/h, l/s, t/h or kg/s",
}


def _spelled(values: dict[str, int | str]) -> dict[str, Fraction]:
    return {word: Fraction(value) for words, value in values.items() for word in words.split()}


_HOURS = _spelled(
    {
        "s sec secs second seconds": "1/3600",
        "min mins minute minutes": "1/60",
        "h hr hrs hour hours": 1,
        "d day days": 24,
        "w wk wks week weeks": 168,
        "mo mos mth mths month months": 730,
        "a y yr yrs year years annum": HOURS_A_YEAR,
    }
)
_SHARES = _spelled(
    {
        "% percent pct percentage": "1/100",
        "‰ permille permil": "1/1000",
        "ppm": "1e-6",
        "- 1 0-1 0..1 0to1 fraction decimal probability pu annual permission perdemand /demand": 1,
    }
)
_COUNTS = _spelled({"thousand k": 1000, "million mio": 10**6, "billion": 10**9})
_AMOUNTS = {
    "volume": _spelled(
        {
            "m3 cum cbm": 1,
            "l litre litres liter liters": "1/1000",
            "megalitre megalitres megaliter megaliters": 1000,
            "bbl barrels": "0.158987294928",
            "ft3 cf": "0.028316846592",
            "usgal": "0.003785411784",
        }
    ),
    "mass": _spelled({"kg": 1, "t te tonne tonnes": 1000, "lb lbs": "0.45359237"}),
    "energy": _spelled({"kwh": 1, "mwh": 1000, "gwh": 10**6}),
    "normal volume": _spelled({"nm3": 1}),
    "standard volume": _spelled({"sm3": 1}),
}
_SHORT_FORMS = {
    "fit": "/1e9h",
    "fits": "/1e9h",
    "fpmh": "/1e6h",
    "pa": "/a",
    "p.a": "/a",
    "tph": "t/h",
    "tpd": "t/d",
    "bpd": "bbl/d",
    "lps": "l/s",
    "kw": "kWh/h",
    "mw": "MWh/h",
    "gw": "GWh/h",
    "mld": "megalitre/d",
}
_POWER = r"(?:1?e|10\^|10\*\*|10(?=-))([+-]?\d{1,2})"
_FACTOR = re.compile(rf"[x×*]?{_POWER}")
_COUNT = re.compile(rf"{_POWER}|(1(?:[,.]?000)+|100?)(?!\d)|({'|'.join(_COUNTS)})")


class Unit(NamedTuple):
    """A number times ``scale`` is in plain units: of ``hours`` each, or per that for a rate.

    For a flow it is then in a standard amount an hour, and ``measures`` says of what.
    """

    scale: Fraction
    hours: Fraction = Fraction(1)
    measures: str = ""


def time_unit_name(hours: Fraction) -> str:
    return max(
        (word for word, each in _HOURS.items() if each == hours and word[-1] == "s"), key=len
    )


def hours_in(time_unit: str | None) -> float | None:
    """A plant that names no unit is taken to be in hours. None for such a unit as cycles."""
    hours = _HOURS.get(time_unit or "hours")
    return None if hours is None else float(hours)


def yearly_amount(flow_unit: str | None) -> tuple[float, str] | None:
    """What a flow of 1 comes to in a year, and its unit: 8,760 and m3 for m3/h."""
    text = _SHORT_FORMS.get(plain_spelling(flow_unit or ""), flow_unit or "")
    parts = re.fullmatch(r"(.+?)\s*(?:/|\bper\b)\s*([^/]+)", text)
    hours = parts and _HOURS.get(plain_spelling(parts[2]))
    return (float(HOURS_A_YEAR / hours), parts[1]) if parts and hours else None


def scaled(value: float, factor: Fraction) -> float:
    """In decimals, so that 3% is exactly what 0.03 is."""
    return value if factor == 1 else float(Fraction(Decimal(repr(value))) * factor)


def plain_spelling(text: str) -> str:
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + power[0], text)
    text = normalize("NFKC", text).replace("−", "-").strip("()[] ")
    # Case is all that tells a megalitre from a millilitre.
    text = re.sub(r"^M[lL]\b", "megalitre", text).casefold()
    return re.sub(r"^in |\s|\.$", "", text).replace("m^3", "m3").replace("ft^3", "ft3")


@lru_cache(maxsize=1000)
def unit_of(text: str, kind: str) -> Unit | None:
    """None if the text is no unit of this kind."""
    text = plain_spelling(text)
    text = _SHORT_FORMS.get(text, text).casefold()
    scale = Fraction(1)
    if kind != FLOW and (factor := _FACTOR.match(text)):
        scale, text = Fraction(10) ** int(factor[1]), text[factor.end() :].lstrip(",")
    if kind == TIME:
        if count := re.match(r"1(,?000)+", text):
            scale, text = scale * int(count[0].replace(",", "")), text[count.end() :]
        return Unit(scale, _HOURS[text]) if text in _HOURS else None
    if kind == SHARE:
        # The period that a probability refers to changes no number.
        share, per, period = text.partition("/") if "/" in text else text.rpartition("per")
        text = (share or "1") if per and period in _HOURS else text or "1"
        return Unit(scale * _SHARES[text]) if text in _SHARES else None
    text = re.sub(r"^([a-z]+)\^?-1$", r"/\1", text).replace("per", "/", 1)
    amount, per, period = text.partition("/")
    if per and kind == RATE and (count := _COUNT.match(period)):
        power, digits, word = count.groups()
        scale /= (
            Fraction(10) ** int(power)
            if power
            else _COUNTS.get(word) or int(re.sub(r"\D", "", digits))
        )
        period = period[count.end() :]
    if not per or period not in _HOURS:
        return None
    if kind == RATE:
        is_count = amount in ("", "1", "f", "failure", "failures", "%")
        return Unit(scale / (100 if amount == "%" else 1), _HOURS[period]) if is_count else None
    for measures, amounts in _AMOUNTS.items():
        if amount in amounts:
            return Unit(amounts[amount] / _HOURS[period], measures=measures)
    return None


def is_unit(cell: object, kinds: tuple[str, ...] = (TIME, RATE, SHARE, FLOW)) -> bool:
    """Of the words for a share, only those that scale it count: ``-`` is no sign of a unit."""
    if not isinstance(cell, str) or not 0 < len(cell) < 60 or re.fullmatch(r"[\d.,eE+-]+", cell):
        return False
    units = ((kind, unit_of(cell, kind)) for kind in kinds)
    return any(unit and (kind != SHARE or unit.scale != 1) for kind, unit in units)
