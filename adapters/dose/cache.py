"""A cache of per-beam values with a memory budget."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from pyradplan_bao.adapters.grid import Beam

T = TypeVar("T")
_LOCK = threading.Lock()  # shared by all caches, as a lock of their own could not be pickled


class BeamCache(Generic[T]):
    """Keeps the most recently used values that fit the budget. It is empty after pickling.

    Threads may share it. Two that miss the same beam at once both compute it.

    Parameters
    ----------
    compute
        Makes a beam's value. It gets angles in [0, 360), so a value does not depend on which
        spelling of its beam came first.
    budget_bytes
        A value larger than the whole budget is returned but not kept.
    size_of
        A value's size in bytes.
    """

    def __init__(
        self, compute: Callable[[Beam], T], budget_bytes: int, size_of: Callable[[T], int]
    ) -> None:
        self._compute = compute
        self._size_of = size_of
        self._entries: OrderedDict[Beam, tuple[T, int]] = OrderedDict()
        self.budget_bytes = budget_bytes
        self.used_bytes = 0

    def __getitem__(self, beam: Beam) -> T:
        key = _key(beam)
        with _LOCK:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
        value = self._compute(key)
        size = self._size_of(value)
        with _LOCK:
            if size <= self.budget_bytes and key not in self._entries:
                while self.used_bytes + size > self.budget_bytes:
                    self.used_bytes -= self._entries.popitem(last=False)[1][1]
                self._entries[key] = value, size
                self.used_bytes += size
        return value

    def __contains__(self, beam: Beam) -> bool:
        return _key(beam) in self._entries

    def __len__(self) -> int:
        return len(self._entries)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_entries": OrderedDict(), "used_bytes": 0}


def _key(beam: Beam) -> Beam:
    gantry, couch = (round(float(angle) % 360, 9) % 360 for angle in beam)
    return gantry, couch
