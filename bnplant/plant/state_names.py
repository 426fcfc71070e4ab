"""Reading a state that a user gave by name or by index."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bnplant.errors import InputError, is_number, is_whole, unknown, warn

StateName = Hashable  # Mostly text; a flow or an intensity is a number.
SENSOR_STATES = ["alarm", "clear"]
_BOUND = re.compile(r"([<>])=?(.+)")
_RANGE = re.compile(r"(.+?)\s*(\.\.|±|\+/?-)\s*(.+)")  # Such as 78..81, 79.3+-1 or 79.3±2%.


def state_index(variable: Hashable, states: Sequence[Any], given: Any) -> int:
    """The position of ``given`` among ``states``.

    Where the names are numbers, a number is only ever a name: a throughput of 2 is not "state 2".
    """
    if list(states) == SENSOR_STATES and isinstance(given, bool | np.bool_):
        return int(not given)
    if list(states) == SENSOR_STATES and is_whole(given) and given in (0, 1):
        warn(
            f"{variable}: {given} is taken as the index of {states[given]!r}, which is the "
            "reverse of most alarm logs; give 'alarm' or True, and 'clear' or False"
        )
    if isinstance(given, bool) and not any(isinstance(state, bool) for state in states):
        raise InputError(f"{variable}: {unknown('state', given, states)}")
    if isinstance(given, Hashable) and given in states:
        return states.index(given)
    if not all(is_number(state) for state in states):
        if is_whole(given) and 0 <= given < len(states):
            return int(given)
    elif is_number(given):
        nearest = sorted(states, key=lambda state: abs(state - given))
        if math.isclose(nearest[0], given, rel_tol=1e-9):
            return states.index(nearest[0])
        raise InputError(f"{variable}: {unknown('state', given, sorted(nearest[:8]))}")
    raise InputError(f"{variable}: {unknown('state', given, states)}")


def typed_state(states: Sequence[Any], text: str) -> Any:
    """The state that is written so, or else the number or the range that the text is."""
    for state in states:
        if str(state) == text:
            return state
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    if match := _BOUND.fullmatch(text):
        with suppress(ValueError):
            return (float(match[2]), math.inf) if match[1] == ">" else (0.0, float(match[2]))
    if match := _RANGE.fullmatch(text):
        with suppress(ValueError):
            first, sign, second = float(match[1]), match[2], float(match[3].removesuffix("%"))
            spread = second * first / 100 if text.endswith("%") else second
            return (first, second) if sign == ".." else (first - spread, first + spread)
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text
