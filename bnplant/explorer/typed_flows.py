"""A target or a meter's reading, as it was typed. Empty text gives None."""

from __future__ import annotations

import math
import re

from bnplant.errors import InputError, is_number
from bnplant.inference.readings import around
from bnplant.plant.access import target_of
from bnplant.plant.plant import Plant
from bnplant.plant.state_names import typed_state

_MAY_BE_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2}[., ]\d{3}(?!\d)")
_UNIT = re.compile(r"(.*?[\d%])\s*(?!e[-+]?\d)([^\W\d].*)")
_DASH = re.compile(r"(?<=\d)\s*(?:-|–|to)\s*(?=\d)")


def typed_target(plant: Plant, text: str) -> float | None:
    return target_of(plant, typed_state((), _unambiguous(text))) if text else None


def typed_reading(plant: Plant, text: str) -> tuple[float, float] | None:
    if not text:
        return None
    figures, scale = _DASH.sub("..", _unambiguous(text)), 1.0
    if match := _UNIT.fullmatch(figures):
        figures, scale = match[1], target_of(plant, f"1 {match[2]}")
    given = typed_state((), figures)
    given = around(given) if is_number(given) else given
    if not (isinstance(given, tuple) and given[0] <= given[1] >= 0 and given[0] < math.inf):
        raise InputError(f"give the throughput as 55, 50..60, 55±3% or >55, not {text!r}")
    return given[0] * scale, given[1] * scale


def _unambiguous(text: str) -> str:
    if len(text) > 100:
        raise InputError("a flow is at most 100 characters long")
    if found := _MAY_BE_THOUSANDS.search(text):
        whole, rest = found[0][:-4], found[0][-3:]
        raise InputError(
            f"{found[0]!r} can be read two ways; write {whole}{rest} or {whole}.{rest}0"
        )
    return text
