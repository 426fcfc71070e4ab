"""Drawing the random deviates of Open-PSA expressions, for an uncertainty analysis.

The expressions are worked out once more, on arrays. A parameter's deviate has one draw for all
that use it. As in SCRAM, a probability that comes out beyond 0 or 1 is taken as that.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bnplant.engines.algebra import Table
from bnplant.errors import BnplantError, UnsupportedError, silenced
from bnplant.io.openpsa.definitions import Definition, Definitions, content
from bnplant.io.openpsa.expressions import NOT_NEGATIVE, Evaluator
from bnplant.io.openpsa.groups import event_name, group_events
from bnplant.io.openpsa.values import Values, parts_of
from bnplant.io.openpsa.xml_elements import Element
from bnplant.plant.edits import free_name

_QUANTILES: dict[tuple[str, int], Callable[..., Table]] = {
    ("uniform-deviate", 2): lambda at, low, high: low + at * (high - low),
    ("normal-deviate", 2): lambda at, mean, deviation: mean + deviation * special.ndtri(at),
    ("lognormal-deviate", 2): lambda at, centre, deviation: np.exp(
        centre + deviation * special.ndtri(at)
    ),
    ("lognormal-deviate", 3): lambda at, mean, factor, level: _lognormal(
        at, mean, np.log(factor) / special.ndtri(level)
    ),
    ("gamma-deviate", 2): lambda at, shape, scale: special.gammaincinv(shape, at) * scale,
    ("beta-deviate", 2): lambda at, first, second: special.betaincinv(first, second, at),
}


@dataclass(frozen=True)
class Deviates:
    """``names`` has each deviate, under the name of the definition that it is in."""

    definitions: Definitions
    mission_time: float | None
    names: dict[Element, str]

    @classmethod
    def of(cls, definitions: Definitions, mission_time: float | None) -> Deviates | None:
        holders = [(each.name, each.element) for each in definitions.all if each.kind != "gate"]
        holders += [(group.get("name"), group) for group, _ in definitions.groups]
        names: dict[Element, str] = {}
        taken: set[str] = set()
        for name, holder in holders:
            for part in parts_of(holder):
                if part.tag.endswith("-deviate") or part.tag == "histogram":
                    taken.add(names.setdefault(part, free_name(name, taken)))
        return cls(definitions, mission_time, names) if names else None

    def __call__(self, levels_of: Callable[[str], Table]) -> dict[str, Table]:
        drawer = partial(_Drawer, levels_of=lambda element: levels_of(self.names[element]))
        drawn: dict[str, Any] = {}
        with silenced():  # Reading has given every warning.
            values = Values(self.definitions, self.mission_time, drawer)
            for each in self.definitions.all:
                if each.kind == "basic-event" and content(each.element):
                    with suppress(UnsupportedError):  # Then it is no part of the tree.
                        drawn[each.name] = values.unchecked(each.element, each.scope)
            for group, members in self.definitions.groups:
                drawn |= _events_of(group, members, values)
        return {name: each.clip(0, 1) for name, each in drawn.items() if np.ndim(each)}


@dataclass(frozen=True)
class _Drawer(Evaluator):
    levels_of: Callable[[Element], Table]

    def value(self, element: Element) -> Any:
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                return self.unchecked(element)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, BnplantError):
                raise
            raise element.error(
                f"some draws have no value ({error}); narrow its deviates"
            ) from None

    def unchecked(self, element: Element) -> Any:
        parts = element.children
        if element.tag == "histogram":
            return self._from_histogram(element)
        if element.tag not in ("ite", "switch"):
            return super().unchecked(element)
        pairs = [parts[:2]] if element.tag == "ite" else [case.children for case in parts[:-1]]
        conditions = [self.value(pair[0]) for pair in pairs]
        if not any(map(np.ndim, conditions)):
            return super().unchecked(element)
        chosen = [np.asarray(each, bool) for each in conditions]
        return np.select(chosen, [self.value(pair[1]) for pair in pairs], self.value(parts[-1]))

    def applied(self, element: Element, arguments: list[Any]) -> Any:
        if quantiles := _QUANTILES.get((element.tag, len(arguments))):
            return quantiles(self.levels_of(element), *arguments)
        one = partial(Evaluator.applied, self, element)
        if not any(map(np.ndim, arguments)):
            return float(one(arguments))
        if element.tag in NOT_NEGATIVE:  # A normal deviate's tail may be.
            arguments = [np.maximum(each, 0) for each in arguments]
        return np.array(
            [one(each) for each in np.column_stack(np.broadcast_arrays(*arguments)).tolist()], float
        )

    def _from_histogram(self, element: Element) -> Any:
        """Evenly within each bin, by the bins' weights; if that reading is the one used."""
        at_means = Evaluator(
            self.span, lambda each: float(np.mean(self.look_up(each))), self.doubt, self.probability
        )
        low, *bins = element.children
        edges = np.array(
            [at_means.value(low), *(at_means.value(each.children[0]) for each in bins)]
        )
        weights = np.array([at_means.value(each.children[1]) for each in bins])
        mean = at_means.value(element)
        if not weights.sum() or not np.isclose(
            np.average(edges[1:] + edges[:-1], weights=weights) / 2, mean, atol=0
        ):
            return mean
        return np.interp(
            self.levels_of(element), np.append(0, weights.cumsum() / weights.sum()), edges
        )


def _lognormal(levels: Table, mean: Table, deviation: Table) -> Table:
    return mean * np.exp(deviation * special.ndtri(levels) - deviation**2 / 2)


def _events_of(group: Element, members: list[Definition], values: Values) -> dict[str, Table]:
    known: dict[Element, Table] = {}

    def drawn(number: int, part: Element) -> float:
        if part not in known:
            known[part] = np.atleast_1d(values.unchecked(part, members[0].scope)).clip(0, 1)
        return float(known[part][number % len(known[part])])

    names = [each.name for each in members]
    rows = [group_events(group, names, partial(drawn, 0))]
    count = max(map(len, known.values()))
    rows += [group_events(group, names, partial(drawn, number)) for number in range(1, count)]
    return {
        event_name(each): np.array([row[each] for row in rows]) for each in rows[0] if count > 1
    }
