"""Errors and warnings, and the wording that they share."""

from __future__ import annotations

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any
from unicodedata import normalize

_MOST_LISTED = 12
_PASSED_OVER = ("bnplant", "contextlib", "functools")  # Packages whose lines are not the user's.
_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


class BnplantError(Exception):
    """Base of every error that input can cause."""


class InputError(BnplantError, ValueError):
    """A file, model or argument is wrong. ``problems`` has one message for each fault."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  ".join([f"{len(self.problems)} problems:", *self.problems])


class ImpossibleEvidenceError(InputError):
    """The evidence has probability 0 under the model."""


class TooLargeError(BnplantError):
    """The work would pass a stated limit."""


class SamplingError(BnplantError):
    """The samples cannot support an answer."""


class UnsupportedError(BnplantError, NotImplementedError):
    """The call or construct cannot work here. The message names what does."""


class BnplantWarning(UserWarning):
    """The result is computed, but may not be what was meant."""


def warn(message: str) -> None:
    """Warn at the first caller outside this package."""
    if (kept_back := _withheld.get()) is not None:
        kept_back.append(message)
        return
    for messages in _collectors.get():
        messages.append(message)
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BnplantWarning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[list[str]]:
    """For trial work, whose warnings would repeat the real thing's. It gives them as a list."""
    messages: list[str] = []
    token = _withheld.set(messages)
    try:
        yield messages
    finally:
        _withheld.reset(token)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """The warnings given meanwhile, after any that an enclosing collection already has."""
    outer = _collectors.get()
    messages = list(outer[-1]) if outer else []
    token = _collectors.set((*outer, messages))
    try:
        yield messages
    finally:
        _collectors.reset(token)


@contextmanager
def errors_in(where: str) -> Iterator[None]:
    """Put the place in front of each problem raised meanwhile."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{where}: {problem}" for problem in error.problems)) from None


def listing(names: Iterable[object]) -> str:
    """Names separated by commas, cut short when there are many."""
    names = list(names)
    shown = ", ".join(map(str, names[:_MOST_LISTED]))
    hidden = len(names) - _MOST_LISTED
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def unknown(what: str, name: object, valid: Iterable[Hashable]) -> str:
    """Say that ``name`` is not a known ``what``, and give the valid or nearest names."""
    names = [str(each) for each in valid]
    start = f"unknown {what} {name!r}"
    if not names:
        return f"{start}; there are none"
    if not str(name).isascii() and normalize("NFC", str(name)) in (
        normalize("NFC", each) for each in names
    ):
        return f"{start}; one that looks the same has its accents encoded otherwise, so copy that"
    if len(names) <= _MOST_LISTED:
        return f"{start}; choose from {listing(names)}"
    folded = {each.casefold(): each for each in names[:20_000]}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=3)
    if nearest:
        return f"{start}; the nearest names are {listing(folded[each] for each in nearest)}"
    return f"{start}; choose from {listing(names)}"


def is_number(value: object) -> bool:
    """Whether ``value`` is a real number other than NaN. ``True`` is not one."""
    if type(value) is float:
        return not math.isnan(value)
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


def is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_probability(what: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value <= 1):
        raise InputError(f"{what} must be a number from 0 to 1, not {value!r}")
    return float(value)


def check_positive(what: str, value: Any, *, or_zero: bool = False) -> float:
    if not (is_number(value) and value < math.inf and (value > 0 or (or_zero and value == 0))):
        wanted = "zero or a positive number" if or_zero else "a positive number"
        raise InputError(f"{what} must be {wanted}, not {value!r}")
    return float(value)


def check_count(what: str, value: Any, *, least: int = 1) -> int:
    if not (is_number(value) and least <= value < math.inf and value == int(value)):
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def check_type(what: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        hint = (
            "; a model has a .plant" if kind.__name__ == "Plant" and hasattr(value, "cpds") else ""
        )
        raise InputError(f"{what} must be a {kind.__name__}, not a {type(value).__name__}{hint}")


def check_choice(what: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(unknown(what, value, choices))
