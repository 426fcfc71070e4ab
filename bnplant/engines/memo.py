"""A small cache of costly results."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from bnplant.errors import TooLargeError

Value = TypeVar("Value")

_lock = threading.Lock()


class Memo(Generic[Value]):
    """Remembers refusals too, since each can take seconds. Unlike ``lru_cache``, it pickles."""

    def __init__(self, most: int = 8) -> None:
        self._most = most
        self._entries: dict[Hashable, tuple[Value] | str] = {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with _lock:
            entry = self._entries.pop(key, None)
            if entry is not None:
                self._entries[key] = entry
        if entry is None:
            try:
                entry = (make(),)
            except TooLargeError as refusal:
                entry = str(refusal)
            with _lock:
                self._entries[key] = entry
                if len(self._entries) > self._most:
                    del self._entries[next(iter(self._entries))]
        if isinstance(entry, str):
            raise TooLargeError(entry)
        return entry[0]
