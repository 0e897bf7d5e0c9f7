"""The search for the best local optimum: several starts, an elite set of plans that differ, and moves between them."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from marue.model.market.traffic import Assignment
from marue.model.solver.iterate import Iterate
from marue.model.solver.options import OPTIONS
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.search.descent import after_move, with_complementarity
from marue.model.solver.search.elite import Elite, Member
from marue.model.solver.search.moves import Jumps, Move, differing_zones, moves_towards, perturbed_times
from marue.model.solver.start.cold import cold
from marue.model.solver.start.sketch import Sketch, direct_routes
from marue.model.solver.working_set.master import Master, solve_master


class _Start(NamedTuple):
    sketch: Sketch
    factor: float  # on its matching times
    merit: float  # of the local optimum of the relaxation that it led to


class Search:
    """Its sequence of moves depends on its seed alone, so a longer search begins with the steps of a shorter one."""

    def __init__(
        self,
        areas: Sequence[Sketch],
        today: Assignment,
        columns: ColumnGeneration,
        seed: int,
        stage_name: str,
        least: float,
    ) -> None:
        """A plan must have a merit above `least` to be accepted."""
        self._areas, self._today, self._columns, self._monitor = areas, today, columns, columns.monitor
        self._stage = replace(OPTIONS.start, name=stage_name, boarding_smoothing=OPTIONS.start_smoothing)
        self._random = np.random.default_rng(seed)
        self._jumps, self._sequence, self._gained_at = Jumps(self._random), self._moves(), self._monitor.work
        self._starts: list[_Start] = []
        self._elite, self._least, self._combined = Elite(), least, set[Master]()
        self.first_objective = -np.inf  # the best on a sketch's own routes

    @property
    def best(self) -> Master | None:
        """The best plan that has been accepted on the model itself."""
        return self._elite.best and self._elite.best.accepted

    def include(self, master: Master) -> None:
        """A plan that was found elsewhere."""
        self._admit(after_move(master, Move(), self._columns))

    def combine(self, other: Iterate) -> None:
        """Try what another plan has found in the best one."""
        for _ in self._relinking(other):
            pass

    def run(self) -> None:
        """One unit of effort: moves until its work is done, or until they have gained nothing for long."""
        self._columns.extend_budget()
        self._gained_at, patience = self._monitor.work, OPTIONS.patience * len(self._columns.case.demand) ** 1.5
        for _ in self._sequence:
            stalled = self._monitor.work > self._gained_at + patience * self._columns.ruggedness
            if self._columns.is_over_budget or (stalled and len(self._starts) > len(self._areas)):
                return

    def end(self) -> None:
        """Close the generator of moves, which refers to the search and would keep its plans in memory."""
        self._sequence.close()

    def _moves(self) -> Generator[None, None, None]:
        """It yields after each move. The first starts have about the sketches' matching times, and the rest shorter."""
        for sketch in self._areas:
            self._start(sketch, 1.0, passing=False)
            yield
        factor, random = OPTIONS.shortening, self._random
        while True:
            self._start(max(self._starts, key=lambda start: start.merit).sketch, factor, passing=True)
            yield
            for partner in [each for each in self._elite.partners() if each.relaxed not in self._combined][:1]:
                self._combined.add(partner.relaxed)
                yield from self._relinking(partner.relaxed.iterate)
            if self._elite.best:
                times = perturbed_times(self._leader.iterate.match_time, random.uniform(0.7, 1.0), random)
                self._try(Move(*times, smoothed=True))
                yield
                if (jump := self._jumps.draw((leader := self._leader).iterate)) is not None:
                    self._jumps.remember(jump, (leader.merit - self._try(jump).relaxed.merit) / leader.scale)
                    yield
            factor = self._next_factor()

    def _next_factor(self) -> float:
        """Matching times are shortened further for as long as that clearly pays, and then drawn around the best."""
        *earlier, last = self._starts
        if last.merit > max(each.merit for each in earlier) + OPTIONS.rugged_gain * abs(last.merit):
            return max(last.factor * OPTIONS.shortening**0.5, OPTIONS.shortening**2)
        best = max(self._starts, key=lambda start: start.merit).factor
        return min(best, OPTIONS.shortening**0.5) * self._random.lognormal(0.0, OPTIONS.start_spread)

    @property
    def _leader(self) -> Master:
        """The best plan on the relaxation, from which moves are made."""
        assert self._elite.best is not None
        return self._elite.best.relaxed

    def _start(self, sketch: Sketch, factor: float, *, passing: bool) -> None:
        """With `passing`, its routes pass more stops, and its matching times are held until vehicles use that."""
        case = self._columns.case
        passing_cost = 0.0 if passing else sketch.passing_cost
        if passing or passing_cost:
            passing_cost -= self._random.uniform(0.0, OPTIONS.start_spread / 2)
        zones, times = perturbed_times(sketch.match_time, factor, self._random)
        routes = direct_routes(case, sketch.traffic, passing_cost)
        iterate = cold(case, self._today, replace(sketch, match_time=times, routes=routes))
        if passing:
            stage = replace(self._stage, schedule=OPTIONS.relaxation.schedule)
            first = solve_master(iterate, stage, self._monitor, held=zones)
            move = Move(zones, first.iterate.match_time, smoothed=True)
        else:
            first, move = solve_master(iterate, self._stage, self._monitor), Move(smoothed=True)
            self.first_objective = max(self.first_objective, first.objective)
        found = after_move(first, move, self._columns)
        self._monitor.note(f"start with {factor:.2f} of the sketch's matching times: {found.merit:,.0f} $/h")
        self._starts.append(_Start(sketch, factor, found.merit))
        self._admit(found)

    def _relinking(self, other: Iterate) -> Iterator[None]:
        """Path relinking: another plan's routes, and then each of its regimes, are tried in the best plan."""
        for move in moves_towards(self._leader.iterate, other) if self._elite.best else ():
            if not len(move.zones) or move.zones[0] in differing_zones(self._leader.iterate, other):
                self._try(move)
                yield

    def _try(self, move: Move) -> Member:
        leader = self._leader
        found = after_move(leader, move, self._columns, self._elite.to_beat)
        self._monitor.note(f"jump of {move.described(leader.iterate)}: {found.merit - leader.merit:+,.0f} $/h")
        return self._admit(found)

    def _admit(self, relaxed: Master) -> Member:
        """A plan that may be the best is taken to the model itself."""
        elite, before = self._elite, self.best
        if not (relaxed.has_service and np.isfinite(relaxed.merit) and elite.is_new(relaxed)):
            return Member(relaxed)
        accepted = None
        if relaxed.merit > max(elite.to_beat, self._least):
            accepted = with_complementarity(relaxed, self._columns, before.merit if before else -np.inf)
            self._monitor.note(f"a relaxed plan of {relaxed.merit:,.0f} $/h gives {accepted.merit:,.0f} on the model")
        elite.add(member := Member(relaxed, accepted))
        if self.best is not before:
            self._gained_at = self._monitor.work
            self._jumps.forget()
            # Local optima lie far apart where one move gains much, or where the relaxation overrates the best by much.
            gain = member.merit - before.merit if before else 0.0
            if max(gain, relaxed.merit - member.merit) > OPTIONS.rugged_gain * relaxed.scale:
                self._columns.ruggedness = OPTIONS.rugged_work
        return member
