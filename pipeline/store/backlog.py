"""The changes that wait to be stored, and when each part of the folder is written."""

import heapq
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from marue.pipeline.store.encoding import EncodedResult

Row = Mapping[str, Any]

_ROW_BYTES = 8000  # that a row of `runs` takes in memory
_NEARLY_FULL, _ROOMY = 0.9, 0.8  # of the allowance: above the first, parts are written early until the second is met


@dataclass(frozen=True, kw_only=True)
class Change:
    """What is new about one run."""

    row: Row  # its whole row of `runs`
    result: EncodedResult | None = None  # its tables and start, if they are replaced
    attempts: Sequence[Row] = ()  # rows to add
    sweeps: Sequence[Row] = ()
    answers: Sequence[Row] | None = None  # all its rows of that table, if they are replaced
    files: Mapping[str, bytes] = field(default_factory=dict)  # others to write with it, by path

    @property
    def size(self) -> int:
        """About its bytes in memory."""
        return _ROW_BYTES + (self.result.size if self.result else 0) + sum(map(len, self.files.values()))


@dataclass
class _Waiting:
    changes: list[Change] = field(default_factory=list)
    size: int = 0
    due: float = math.inf


class Backlog:
    """To change one run is to write its whole part anew, so the changes of a part are gathered. Parts go by name."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes  # the bytes that the changes may take
        self._parts: dict[str, _Waiting] = {}
        self._deadlines: list[tuple[float, str]] = []  # a heap, which also has deadlines that were since met or moved
        self._due: set[str] = set()
        self._size = 0

    def add(self, part: str, change: Change, wait: float) -> None:
        waiting, size = self._parts.setdefault(part, _Waiting()), change.size
        waiting.changes.append(change)
        waiting.size, self._size = waiting.size + size, self._size + size
        self.make_due(part, wait)

    def make_due(self, part: str, wait: float) -> None:
        """Make any changes of a part due within `wait` seconds."""
        if part in self._parts and (due := time.monotonic() + wait) < self._parts[part].due:
            self._parts[part].due = due
            heapq.heappush(self._deadlines, (due, part))

    @property
    def is_full(self) -> bool:
        return self._size > self.max_bytes

    def has_due(self, *, everything: bool) -> bool:
        """Whether there is anything to `take`."""
        return bool(self._parts if everything or self._is_nearly_full else self._due_now())

    def take(self, most: int, *, everything: bool) -> dict[str, list[Change]]:
        """The changes of up to `most` parts: those that are due, in order, and if memory runs short the largest."""
        due = self._parts if everything else self._due_now()
        taken = {part: self._remove(part) for part in heapq.nsmallest(most, due)}
        if self._is_nearly_full:
            largest = heapq.nlargest(most - len(taken), self._parts, key=lambda part: self._parts[part].size)
            taken |= {part: self._remove(part) for part in largest if self._size > _ROOMY * self.max_bytes}
        return taken

    def clear(self) -> None:
        self.take(len(self._parts), everything=True)

    @property
    def _is_nearly_full(self) -> bool:
        return self._size > _NEARLY_FULL * self.max_bytes

    def _due_now(self) -> set[str]:
        now = time.monotonic()
        while self._deadlines and self._deadlines[0][0] <= now:
            _, part = heapq.heappop(self._deadlines)
            if part in self._parts and self._parts[part].due <= now:
                self._due.add(part)
        return self._due

    def _remove(self, part: str) -> list[Change]:
        self._due.discard(part)
        self._size -= self._parts[part].size
        return self._parts.pop(part).changes
