"""The values of parameters and events, with their units converted.

A parameter's expression is worked out in that parameter's own unit: plain numbers are in it, and
other times and rates are converted to it. So a rate per year that is twice another is converted
once, not twice. An event's expression is worked out in hours.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter

from bnplant.errors import UnsupportedError, warn
from bnplant.io.openpsa.definitions import Definition, Definitions, content, only_child
from bnplant.io.openpsa.expressions import Evaluator
from bnplant.io.openpsa.units import HOURS, YEARS, unit_of
from bnplant.io.openpsa.xml_elements import Element

DEFAULT_MISSION_TIME = YEARS.span
_MISSION_TIME = "system-mission-time"
_CONVERSION_FACTORS = (365, 365.25, 8760, 8766, 1e9)


class Values:
    def __init__(
        self,
        definitions: Definitions,
        mission_time: float | None,
        evaluator: Callable[..., Evaluator] = Evaluator,
    ) -> None:
        self._evaluator = evaluator
        self._definitions, self._mission_time = definitions, mission_time
        self._doubted: set[Element] = set()
        # By parameter, and by the span that it is worked out in. A refusal waits until it is used.
        self._known: dict[tuple[Definition, float], float | UnsupportedError] = {}
        self._spans_behind: dict[Definition, set[float]] = {}
        self.refusals: list[UnsupportedError] = []
        self._evaluate_parameters()

    def unchecked(self, holder: Element, scope: str) -> float:
        return self._value(holder, scope, self._span_of_probability(holder, scope))

    def probability(self, holder: Element, scope: str) -> float:
        if (unit := unit_of(holder)) and unit.span != 1:
            self._doubt(holder, "a probability has no unit, so this one is ignored; remove it")
        value = self.unchecked(holder, scope)
        (expression,) = content(holder)
        if expression.tag == "parameter" and YEARS.span in self._spans_in([expression], scope):
            self._doubt(
                expression,
                f"it is used as a probability, but years are converted to hours, which gives "
                f"{value:.6g}; if it is the probability in a year, remove its unit",
            )
        if not 0 <= value <= 1:
            raise holder.error(f"its value must be from 0 to 1, not {value:g}")
        return value

    def _evaluate_parameters(self) -> None:
        """In the order of their needs, so that a long chain of them does not recurse."""
        needs = {
            each: [
                self._definitions.parameter(part, each.scope)
                for part in parts_of(each.element)
                if part.tag == "parameter"
            ]
            for each in self._definitions.all
            if each.kind == "parameter"
        }
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = error.args[1]
            names = " → ".join(each.name for each in reversed(cycle))
            raise cycle[0].element.error(
                f"it depends on itself, through the cycle {names}; break that"
            ) from None
        # A parameter without a unit is worked out in the unit of each one that uses it.
        spans: dict[Definition, set[float]] = {each: {1} for each in order}
        for each in reversed(order):
            if unit := unit_of(each.element):
                spans[each] = {unit.span}
            for needed in needs[each]:
                spans[needed] |= spans[each]
        for each in order:
            unit, parts = unit_of(each.element), parts_of(each.element)
            self._spans_behind[each] = {unit.span} if unit else self._spans_in(parts, each.scope)
            for span in spans[each]:
                try:
                    self._known[each, span] = self._value(each.element, each.scope, span)
                except UnsupportedError as refusal:
                    self._known[each, span] = refusal
                    self.refusals.append(refusal)

    def _value(self, holder: Element, scope: str, span: float) -> float:
        def look_up(element: Element) -> float:
            if element.tag == "parameter":
                return self._parameter(element, scope, span)
            return self._time(element, span)

        expression = only_child(holder, 'value, such as <float value="0.01"/>')
        if expression.children and self._spans_in(parts := parts_of(holder), scope) - {span}:
            for part in filter(_converts_by_hand, parts):
                self._doubt(
                    part,
                    "units are converted already, so if this number converts one too, remove it",
                )
        if holder.tag == "define-parameter" and not unit_of(holder):
            for part in filter(_is_time_in_years, parts_of(holder)):
                self._doubt(part, 'it is taken in hours, unless its parameter has unit="years"')
        probability = None if holder.tag == "define-parameter" else expression
        return self._evaluator(span, look_up, self._doubt, probability).value(expression)

    def _parameter(self, reference: Element, scope: str, span: float) -> float:
        found = self._definitions.parameter(reference, scope)
        own, stated = unit_of(found.element), unit_of(reference)
        if own and stated and own != stated:
            self._doubt(
                reference,
                f"its unit differs from that at {found.element.place}, which is the one that "
                "counts; make them agree",
            )
        if own is None and not self._spans_behind[found]:
            own, value = stated, self._known[found, 1]
        else:
            value = self._known[found, own.span if own else span]
        if isinstance(value, UnsupportedError):
            raise value
        return own.convert(value, span) if own else value

    def _time(self, element: Element, span: float) -> float:
        if self._mission_time is None:
            self._mission_time = DEFAULT_MISSION_TIME
            warn(
                f"{element.place}: no mission time was given, so it is "
                f"{DEFAULT_MISSION_TIME:g} hours; set it with mission_time= or --mission-time"
            )
        if (unit := unit_of(element)) and unit.power < 0:
            self._doubt(element, "the mission time is not a rate, so its unit is ignored")
        return HOURS.convert(self._mission_time, span)

    def _span_of_probability(self, holder: Element, scope: str) -> float:
        """Hours, unless the mission time is asked for in years and nothing else has a unit."""
        parts = parts_of(holder)
        in_years = list(filter(_is_time_in_years, parts))
        if not in_years or self._spans_in([each for each in parts if each not in in_years], scope):
            return 1
        self._doubt(
            in_years[0],
            "the rates beside it have no unit, and are taken to be per year; give them their units",
        )
        return YEARS.span

    def _spans_in(self, parts: list[Element], scope: str) -> set[float]:
        """Those of the times and rates that these parts of an expression bring in."""
        spans = set()
        for part in parts:
            if unit := unit_of(part):
                spans.add(unit.span)
            elif part.tag == _MISSION_TIME:
                spans.add(1)
            if part.tag == "parameter":
                spans |= self._spans_behind[self._definitions.parameter(part, scope)]
        return spans

    def _doubt(self, element: Element, text: str) -> None:
        if element not in self._doubted:
            self._doubted.add(element)
            warn(f"{element.place}: {text}")


def parts_of(holder: Element) -> list[Element]:
    parts = content(holder)
    for part in parts:
        parts += part.children
    return parts


def _is_time_in_years(part: Element) -> bool:
    return part.tag == _MISSION_TIME and unit_of(part) == YEARS


def _converts_by_hand(part: Element) -> bool:
    """Whether it multiplies or divides by a number such as 8760."""
    if part.tag not in ("mul", "div"):
        return False
    numbers = []
    for child in part.children:
        try:
            numbers.append(float(child.attributes.get("value", "")))
        except ValueError:
            continue
    return any(
        math.isclose(number, factor**power, rel_tol=1e-3)
        for number in numbers
        for factor in _CONVERSION_FACTORS
        for power in (1, -1)
    )
