"""A bounded cache that threads share."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class LRUCache(Generic[Item]):
    """Keeps the most recently used items up to `capacity` bytes, and always the very last."""

    def __init__(self, capacity: int, size: Callable[[Item], int]) -> None:
        self._room, self._size = capacity, size
        self._items: OrderedDict[Hashable, tuple[Item, int]] = OrderedDict()
        self._making: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Item]) -> Item:
        """Threads that want the same item wait for one of them to make it."""
        with self._making.setdefault(key, threading.Lock()):
            try:
                entry = self._items.get(key) or (item := make(), self._size(item) + 4096)
            finally:
                self._making.pop(key, None)
            with self._lock:
                self._room += self._items.pop(key, (None, 0))[1] - entry[1]
                self._items[key] = entry
                while self._room < 0 and len(self._items) > 1:
                    self._room += self._items.popitem(last=False)[1][1]
        return entry[0]

    def clear(self) -> None:
        with self._lock:
            while self._items:
                self._room += self._items.popitem()[1][1]
