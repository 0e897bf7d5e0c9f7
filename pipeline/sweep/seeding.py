"""Cross-seeding: which solved runs to try again from a neighbour's solution.

A try costs a solve, so they are chosen with care.

- Within a line, what a plan earns at another cost is known exactly. A run is tried only if it is certain to gain.
- Between lines nothing is certain. One run, in the middle, is tried for its whole line, and a gain then spreads along
  the line. A line is not tried from a lineage that it has met before.
- Warm starts tend to stay near the optimum that the first cold start found. So a line that is long enough to share
  the cost gets one cold start of its own.
- A run without vehicles or without a result cannot gain that way, so it is tried from its neighbours itself.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from marue.pipeline.sweep.jobs import Choice, gains
from marue.pipeline.sweep.space import ParameterSpace


class Seeding:
    """It works outwards from the runs that it is told of, and ends when no try is left."""

    def __init__(self, space: ParameterSpace, attempts: Iterable[Mapping[str, Any]], *, fresh_line: int | None) -> None:
        self._space, self._fresh_line = space, fresh_line
        self._to_refresh: dict[int, None] = {}  # lines
        self._unconverged = np.zeros(len(space.ids), dtype=bool)  # failed, but without a crash that might recur
        self._likely_gain = np.zeros(len(space.ids))  # from repricing; never too low
        self._met: set[tuple[int, str | None]] = set()  # run, lineage
        self._line_met: set[tuple[int, str | None]] = set()
        self._in_vain: dict[int, set[tuple[int, int]]] = defaultdict(set)  # by run: source and revision, repriced
        self._adjacent: dict[int, dict[int, None]] = defaultdict(dict)  # by line
        self._mapped: set[int] = set()
        self._to_review: deque[int] = deque()  # lines
        self._queued: set[int] = set()
        self._held_back: list[int] = []
        for attempt in attempts:
            if attempt["run_id"] in space.number and attempt["outcome"] != "lost":
                self.attempted(attempt)

    def attempted(self, attempt: Mapping[str, Any]) -> None:
        """Take in a row of `attempts`."""
        run = self._space.number[attempt["run_id"]]
        self._meet(run, attempt["source_lineage"])
        self._meet(run, attempt["lineage"])
        self._queue(self._held_back)
        self._held_back.clear()
        if attempt["kind"] == "reprice" and attempt["outcome"] != "replaced":
            self._in_vain[run].add((self._space.number[attempt["source"]], attempt["source_revision"]))

    def review(self, run: int, *, unconverged: bool = False) -> None:
        """Look for tries from and for a run, because it is part of the sweep or its result has changed."""
        space = self._space
        self._unconverged[run] |= unconverged
        line = int(space.line[run])
        if space.fleet[run] > 0:
            others = space.members[line]
            offers = space.repriced(run, others)
            self._likely_gain[others] = np.maximum(
                self._likely_gain[others], offers - np.nan_to_num(space.profit[others])
            )
        self._repricing(run)
        self._queue([line])
        if self._fresh_line is not None and len(space.members[line]) >= self._fresh_line:
            self._to_refresh[line] = None

    def take(self, busy: Collection[int]) -> Choice | None:
        """The next try for a run that is not `busy`. Tries between lines go first, so that lines are repriced once."""
        if choice := self._fresh(busy):
            return choice
        while self._to_review:
            line = self._to_review[0]
            for source, target in self._pairs(line):
                if source in busy or target in busy:
                    self._held_back.append(line)
                    continue
                if choice := self._repricing(source) or self._repricing(target):
                    return choice
                self._meet(target, self._space.lineage[source])
                return Choice("neighbour", target, source)
            self._queued.remove(self._to_review.popleft())
        gain = self._likely_gain.copy()
        gain[list(busy)] = 0
        while gain[target := int(gain.argmax())] > 0:
            if choice := self._repricing(target):
                return choice
            gain[target] = 0
        return None

    def abandon(self, choice: Choice) -> None:
        """Do not offer a try again."""
        assert choice.source is not None
        self._in_vain[choice.target].add((choice.source, self._space.revision[choice.source]))

    def _queue(self, lines: Iterable[int]) -> None:
        for line in lines:
            if line not in self._queued:
                self._queued.add(line)
                self._to_review.append(line)

    def _meet(self, run: int, lineage: str | None) -> None:
        self._met.add((run, lineage))
        self._line_met.add((int(self._space.line[run]), lineage))

    def _fresh(self, busy: Collection[int]) -> Choice | None:
        """A cold try in the middle of a line that has had no cold start."""
        space = self._space
        busy_lines = {int(space.line[run]) for run in busy}
        while (line := next((line for line in reversed(self._to_refresh) if line not in busy_lines), None)) is not None:
            del self._to_refresh[line]
            runs = space.members[line][space.fleet[space.members[line]] > 0]
            if len(runs) and (line, None) not in self._line_met:
                self._meet(target := int(runs[len(runs) // 2]), None)
                return Choice("fresh", target, None)
        return None

    def _repricing(self, run: int) -> Choice | None:
        """The try from the plan of its line that earns the most at this run's cost, if that is a gain."""
        space = self._space
        self._likely_gain[run] = 0
        if np.isnan(space.profit[run]) and not self._unconverged[run]:
            return None
        others = space.members[space.line[run]]
        offers = np.nan_to_num(space.repriced(others, run))
        for source, revision in self._in_vain.get(run, ()):
            if space.revision[source] == revision:
                offers[others == source] = 0
        best, own = int(offers.argmax()), float(np.nan_to_num(space.profit[run]))
        if not (offers[best] > 0 and gains(offers[best], own)):
            return None
        self._likely_gain[run] = offers[best] - own
        return Choice("reprice", run, int(others[best]))

    def _pairs(self, line: int) -> Iterator[tuple[int, int]]:
        """The sources and targets that are still to try, between a line and its neighbours."""
        if line not in self._mapped:
            self._mapped.add(line)
            for other in self._space.neighbours(line):
                self._adjacent[line][other] = self._adjacent[other][line] = None
        yield from self._between(line, line)
        for other in self._adjacent[line]:
            yield from self._between(line, other)
            yield from self._between(other, line)

    def _between(self, source_line: int, target_line: int) -> Iterator[tuple[int, int]]:
        space = self._space
        sources = space.members[source_line][space.fleet[space.members[source_line]] > 0]
        if not len(sources):
            return
        runs = space.members[target_line]
        serving, solved = space.fleet[runs] > 0, ~np.isnan(space.profit[runs])
        middle = runs[serving][serving.sum() // 2 :][:1] if source_line != target_line else runs[:0]
        cheapest_empty = runs[solved & ~serving][:1]  # if service cannot pay there, it cannot where vehicles cost more
        for target in np.concatenate([middle, cheapest_empty, runs[~solved & self._unconverged[runs]]]).tolist():
            source = int(sources[np.abs(space.cost[sources] - space.cost[target]).argmin()])
            lineage = space.lineage[source]
            met = (
                (target_line, lineage) in self._line_met if space.fleet[target] > 0 else (target, lineage) in self._met
            )
            if not met:
                yield source, target
