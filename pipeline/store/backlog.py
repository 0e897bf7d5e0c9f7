"""Buffers changes to runs in memory, and decides when each part of the folder is written.

A *part* is a group of runs that share one file in each table; see `folder.py`. A part is *due* once one of its changes
has waited for as long as it may.
"""

import heapq
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from marue.pipeline.store.encoding import EncodedResult

Row = Mapping[str, Any]

_ROW_BYTES = 8000  # the memory that a row of `runs` takes, roughly
# Fractions of the memory limit. Above the first, parts are written early until the backlog is below the second.
_NEARLY_FULL, _EMPTY_ENOUGH = 0.9, 0.8


@dataclass(frozen=True, kw_only=True)
class Change:
    """A new run, or an update of a stored run."""

    row: Row  # the run's whole row of `runs`
    result: EncodedResult | None = None  # the run's new solution; None leaves the stored solution as it is
    attempts: Sequence[Row] = ()  # rows to add to the table `attempts`
    sweeps: Sequence[Row] = ()  # rows to add to the table `sweeps`
    answers: Sequence[Row] | None = None  # all the run's rows of `answers`; None leaves them as they are
    files: Mapping[str, bytes] = field(default_factory=dict)  # other files to write with the change, by path

    @property
    def size(self) -> int:
        """The approximate number of bytes that the change takes in memory."""
        return _ROW_BYTES + (self.result.size if self.result else 0) + sum(map(len, self.files.values()))


@dataclass
class _BufferedChanges:
    """The buffered changes of one part, their size in bytes, and the `time.monotonic` at which they are due."""

    changes: list[Change] = field(default_factory=list)
    size: int = 0
    due: float = math.inf


class Backlog:
    """The changes that have not been written yet, grouped by the name of their part.

    Changing one run rewrites all the files of its part, so the changes to a part are written together.
    """

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes  # the limit on the memory that the changes take
        self._parts: dict[str, _BufferedChanges] = {}
        self._deadlines: list[tuple[float, str]] = []  # a heap; entries that are out of date are skipped when popped
        self._due: set[str] = set()
        self._size = 0

    def add(self, part: str, change: Change, wait: float) -> None:
        """Buffer a change, and make its part due within `wait` seconds."""
        buffered, size = self._parts.setdefault(part, _BufferedChanges()), change.size
        buffered.changes.append(change)
        buffered.size, self._size = buffered.size + size, self._size + size
        self.make_due(part, wait)

    def make_due(self, part: str, wait: float) -> None:
        """Make a part's buffered changes, if it has any, due within `wait` seconds."""
        if part in self._parts and (due := time.monotonic() + wait) < self._parts[part].due:
            self._parts[part].due = due
            heapq.heappush(self._deadlines, (due, part))

    @property
    def is_full(self) -> bool:
        return self._size > self.max_bytes

    def has_due(self, *, everything: bool) -> bool:
        """Whether `take` would return any changes."""
        return bool(self._parts if everything or self._is_nearly_full else self._due_now())

    def take(self, most: int, *, everything: bool) -> dict[str, list[Change]]:
        """Remove and return the changes of up to `most` parts.

        The parts that are due come first, in the order of their names. With `everything`, all parts count as due. If
        the backlog is nearly full, the parts with the largest changes are taken too.
        """
        due = self._parts if everything else self._due_now()
        taken = {part: self._remove(part) for part in heapq.nsmallest(most, due)}
        if self._is_nearly_full:
            largest = heapq.nlargest(most - len(taken), self._parts, key=lambda part: self._parts[part].size)
            taken |= {part: self._remove(part) for part in largest if self._size > _EMPTY_ENOUGH * self.max_bytes}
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
