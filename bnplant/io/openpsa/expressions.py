"""The values of Open-PSA expressions. A random deviate stands for its mean."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

from bnplant.errors import BnplantError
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


def _tested(rate: float, interval: float, first_test: float, time: float) -> float:
    since_test = time if time <= first_test else (time - first_test) % interval or interval
    return _exponential(rate, since_test)


def _lognormal(first: float, second: float, level: float | None = None) -> float:
    """From the mean, error factor and its level, or from the logarithm's mean and deviation."""
    return math.exp(first + second**2 / 2) if level is None else first


# For each element: the fewest and most arguments, and its value.
_FORMULAS: dict[str, tuple[int, float, Callable[..., float]]] = {
    "pi": (0, 0, lambda: math.pi),
    "neg": (1, 1, lambda x: -x),
    "add": (1, math.inf, lambda *terms: sum(terms)),
    "sub": (2, math.inf, lambda first, *others: first - sum(others)),
    "mul": (1, math.inf, lambda *factors: math.prod(factors)),
    "div": (2, math.inf, lambda first, *others: first / math.prod(others)),
    "pow": (2, 2, math.pow),
    "abs": (1, 1, abs),
    "exp": (1, 1, math.exp),
    "log": (1, 1, math.log),
    "log10": (1, 1, math.log10),
    "sqrt": (1, 1, math.sqrt),
    "min": (1, math.inf, lambda *values: min(values)),
    "max": (1, math.inf, lambda *values: max(values)),
    "mean": (1, math.inf, lambda *values: sum(values) / len(values)),
    "exponential": (2, 2, _exponential),
    "GLM": (4, 4, _repairable),
    "Weibull": (
        4,
        4,
        lambda scale, shape, shift, time: _exponential(
            1, math.pow(max(time - shift, 0) / scale, shape)
        ),
    ),
    "periodic-test": (4, 4, _tested),
    "uniform-deviate": (2, 2, lambda low, high: (low + high) / 2),
    "normal-deviate": (2, 2, lambda mean, _: mean),
    "lognormal-deviate": (2, 3, _lognormal),
    "gamma-deviate": (2, 2, lambda shape, scale: shape * scale),
    "beta-deviate": (2, 2, lambda a, b: a / (a + b)),
}
_NOT_NEGATIVE = ("exponential", "GLM", "Weibull", "periodic-test", "gamma-deviate", "beta-deviate")


def evaluate(element: Element, look_up: Callable[[Element], float]) -> float:
    """``look_up`` gives the value of a parameter or of the mission time."""
    tag = element.tag
    if tag in ("parameter", "system-mission-time"):
        return look_up(element)
    if tag == "bool":
        return float(truth(element))
    try:
        if tag in ("float", "int"):
            value = float(element.get("value").replace("_", "?"))
        elif tag == "histogram":
            value = _histogram(element, look_up)
        else:
            value = _formula(element, look_up)
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, BnplantError):
            raise
        raise element.error(f"it has no value ({error}); write numbers as in 1.5e-3") from None
    if not math.isfinite(value):
        raise element.error(f"its value is {value}; give a finite number")
    return value


def truth(element: Element) -> bool:
    value = element.get("value")
    if value not in ("true", "false", "1", "0"):
        raise element.error(f"the value must be 'true' or 'false', not {value!r}")
    return value in ("true", "1")


def _formula(element: Element, look_up: Callable[[Element], float]) -> float:
    if element.tag not in _FORMULAS:
        raise element.unsupported("give the value as a <float>")
    fewest, most, function = _FORMULAS[element.tag]
    if not fewest <= len(element.children) <= most:
        if element.tag == "periodic-test":
            raise element.unsupported("only its form with four arguments is")
        raise element.error(
            f"it has {len(element.children)} arguments, and needs "
            f"{fewest}{'' if fewest == most else ' or more'}"
        )
    arguments = [evaluate(child, look_up) for child in element.children]
    if element.tag in _NOT_NEGATIVE and min(arguments) < 0:
        raise element.error(f"its arguments {arguments} may not be negative")
    return function(*arguments)


def _histogram(element: Element, look_up: Callable[[Element], float]) -> float:
    bins = element.children[1:]
    if not bins or any(each.tag != "bin" or len(each.children) != 2 for each in bins):
        raise element.error(
            "it needs a lower bound, then each <bin> with an upper bound and a weight"
        )
    edges = [
        evaluate(each, look_up)
        for each in (element.children[0], *(each.children[0] for each in bins))
    ]
    weights = [evaluate(each.children[1], look_up) for each in bins]
    return sum(
        weight * (low + high) / 2
        for weight, (low, high) in zip(weights, pairwise(edges), strict=True)
    ) / sum(weights)
