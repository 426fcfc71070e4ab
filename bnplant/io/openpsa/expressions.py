"""The values of Open-PSA expressions. A random deviate stands for its mean."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from bnplant.errors import BnplantError
from bnplant.io.openpsa import periodic_test
from bnplant.io.openpsa.units import unit_of
from bnplant.io.openpsa.xml_elements import Element


def _exponential(rate: float, time: float) -> float:
    return -math.expm1(-rate * time)


def _repairable(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    settling = rate + repair_rate
    return (
        on_demand + (rate / settling - on_demand) * _exponential(settling, time)
        if settling
        else on_demand
    )


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    return _exponential(1, math.pow(max(time - shift, 0) / scale, shape))


_OF_ONE = "acos asin atan ceil cos cosh exp floor log log10 sin sinh sqrt tan tanh"
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}
# For each element, its value by the number of its arguments.
_FORMULAS: dict[str, dict[int, Callable[..., float]]] = {
    **{name: {1: getattr(math, name)} for name in _OF_ONE.split()},
    **{name: {2: getattr(operator, ours)} for name, ours in _COMPARISONS.items()},
    "pi": {0: lambda: math.pi},
    "neg": {1: operator.neg},
    "abs": {1: abs},
    "not": {1: operator.not_},
    "pow": {2: math.pow},
    "mod": {2: math.fmod},
    "exponential": {2: _exponential, 4: _repairable},
    "GLM": {4: _repairable},
    "Weibull": {4: _weibull},
    "periodic-test": {
        4: periodic_test.with_instant_repair,
        5: periodic_test.with_instant_test,
        11: periodic_test.in_full,
    },
    "uniform-deviate": {2: lambda low, high: (low + high) / 2},
    "normal-deviate": {2: lambda mean, _: mean},
    "lognormal-deviate": {
        2: lambda log_mean, log_deviation: math.exp(log_mean + log_deviation**2 / 2),
        3: lambda mean, _error_factor, _level: mean,
    },
    "gamma-deviate": {2: lambda shape, scale: shape * scale},
    "beta-deviate": {2: lambda a, b: a / (a + b)},
}
_OF_ONE_OR_MORE: dict[str, Callable[[list[float]], float]] = {
    "add": sum,
    "sub": lambda terms: terms[0] - sum(terms[1:]),
    "mul": math.prod,
    "div": lambda terms: terms[0] / math.prod(terms[1:]),
    "min": min,
    "max": max,
    "mean": lambda terms: sum(terms) / len(terms),
    "and": all,
    "or": any,
}
NOT_NEGATIVE = ("exponential", "GLM", "Weibull", "periodic-test", "gamma-deviate", "beta-deviate")


@dataclass(frozen=True)
class Evaluator:
    """Time is counted in spans of ``span`` hours.

    ``look_up`` gives a parameter or the mission time. ``doubt`` takes a warning. ``probability``
    is the expression that must come out from 0 to 1, if any.
    """

    span: float
    look_up: Callable[[Element], float]
    doubt: Callable[[Element, str], None]
    probability: Element | None

    def value(self, element: Element) -> float:
        try:
            value = float(self.unchecked(element))
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, BnplantError):
                raise
            cure = "check its arguments" if element.children else "write numbers as in 1.5e-3"
            raise element.error(f"it has no value ({error}); {cure}") from None
        if not math.isfinite(value):
            raise element.error(f"its value is {value}; give a finite number")
        return value

    def unchecked(self, element: Element) -> float:
        match element.tag:
            case "float" | "int":
                number, unit = float(element.get("value").replace("_", "?")), unit_of(element)
                return unit.convert(number, self.span) if unit else number
            case "parameter" | "system-mission-time":
                return self.look_up(element)
            case "bool":
                return truth(element)
            case "ite" | "switch":
                return self.value(self._chosen(element))
            case "histogram":
                return self._histogram(element)
        tag, count = element.tag, len(element.children)
        if tag not in _FORMULAS and tag not in _OF_ONE_OR_MORE:
            raise element.unsupported("give the value as a <float>")
        if count not in _FORMULAS.get(tag, range(1, count + 1)):
            needed = " or ".join(map(str, _FORMULAS.get(tag, [1, "more"])))
            raise element.error(f"it has {count} arguments, and needs {needed}")
        return self.applied(element, list(map(self.value, element.children)))

    def applied(self, element: Element, arguments: list[float]) -> float:
        tag, count = element.tag, len(arguments)
        if tag in _OF_ONE_OR_MORE:
            return _OF_ONE_OR_MORE[tag](arguments)
        if tag in NOT_NEGATIVE and min(arguments) < 0:
            raise element.error(f"its arguments {arguments} may not be negative")
        if count == 11 and arguments[9]:
            self.doubt(
                element,
                "its chance of a bad restart is applied after each repair, as SCRAM does; the "
                "standard's text also has it after each test, which would give a higher value",
            )
        return _FORMULAS[tag][count](*arguments)

    def _chosen(self, element: Element) -> Element:
        """The other branches are not evaluated, as the condition may be what guards them."""
        parts = element.children
        if element.tag == "ite":
            if len(parts) != 3:
                raise element.error(f"it has {len(parts)} arguments, and needs 3")
            return parts[1] if self.value(parts[0]) else parts[2]
        if not parts or parts[-1].tag == "case" or not _are_pairs(parts[:-1], "case"):
            raise element.error("it needs each <case> with a condition and a value, then a default")
        for case in parts[:-1]:
            if self.value(case.children[0]):
                return case.children[1]
        return parts[-1]

    def _histogram(self, element: Element) -> float:
        bins = element.children[1:]
        if not bins or not _are_pairs(bins, "bin"):
            raise element.error(
                "it needs a lower bound, then each <bin> with an upper bound and a weight"
            )
        edges = [self.value(element.children[0]), *(self.value(each.children[0]) for each in bins)]
        heights = [self.value(each.children[1]) for each in bins]
        spans = list(zip(heights, pairwise(edges), strict=True))
        moment = sum(height * (low + high) / 2 for height, (low, high) in spans)
        area = sum(height * (high - low) for height, (low, high) in spans)
        as_scram = moment / sum(heights) if sum(heights) else math.nan
        as_standard = area / (edges[-1] - edges[0]) if edges[-1] != edges[0] else math.nan
        suits = 0 <= as_scram <= 1 if element is self.probability else math.isfinite(as_scram)
        if not math.isclose(as_scram, as_standard):
            self.doubt(
                element,
                "a histogram has two readings. SCRAM takes each bin's second number as the weight "
                f"of its midpoint, which gives {as_scram:.6g}. The standard takes it as a value, "
                f"weighted by the bin's width, which gives {as_standard:.6g}. The "
                f"{'first' if suits else 'second'} is used; write the one you mean as a <float>",
            )
        return as_scram if suits else as_standard


def truth(element: Element) -> bool:
    value = element.get("value")
    if value not in ("true", "false", "1", "0"):
        raise element.error(f"the value must be 'true' or 'false', not {value!r}")
    return value in ("true", "1")


def _are_pairs(elements: list[Element], tag: str) -> bool:
    return all(each.tag == tag and len(each.children) == 2 for each in elements)
