"""Giving up work that nobody waits for any longer, at points where that leaves all in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_stale: ContextVar[Callable[[], bool]] = ContextVar("is_stale", default=lambda: False)


class Interrupted(Exception):
    """It is no ``BnplantError``, so that no engine takes it for a refusal."""


@contextmanager
def interruptible(is_stale: Callable[[], bool]) -> Iterator[None]:
    token = _is_stale.set(is_stale)
    try:
        yield
    finally:
        _is_stale.reset(token)


def stop_if_stale() -> None:
    if _is_stale.get()():
        raise Interrupted
