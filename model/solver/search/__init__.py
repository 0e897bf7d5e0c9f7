"""The search for the best local optimum: several starts, an elite set of distinct plans, and their recombination.

The method is scatter search. Most choices in a plan, such as which of two routes a flow takes, are nearly independent
of each other. At a point between two local optima, the objective's gradient favours the better option in each such
choice. So local optimisation from that point often ends above both.

A *start* is a local optimisation from an initial plan. Moves are made on the relaxation, from the *leader*: the most
promising plan of the elite set. A plan is *accepted* if it is the best so far after a solve on the model itself. A
plan's *merit* is an estimate of its objective once its remaining violations of constraints are removed. *Work* is the
solver's repeatable substitute for time, counted in iterations times variables.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from marue.model.market.traffic import Assignment
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.options import OPTIONS
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.search.descent import after_move, from_point, with_complementarity
from marue.model.solver.search.elite import Elite
from marue.model.solver.search.moves import Jumps, Move, are_alike, between, perturbed_times
from marue.model.solver.search.service_area import AreaMoves
from marue.model.solver.start.cold import cold_start
from marue.model.solver.start.initial_plan import InitialPlan, direct_routes
from marue.model.solver.working_set.master import Master, solve_master

_PARTNER_SHARE = (0.35, 0.5)  # the range from which the worse plan's weight in a recombination is drawn
_PERTURBED_TIMES = (0.7, 1.0)  # the range from which a perturbation draws its common factor on all matching times
_JUMPS_PER_CYCLE = 2  # a *jump* is a large change in one stop's matching time; moves.py explains it


class _Start(NamedTuple):
    """The record of one start of the search, from which the next start is chosen."""

    initial_plan: InitialPlan
    factor: float  # the factor on the initial plan's matching times
    merit: float  # the merit of the relaxation's local optimum that the start led to
    work: int  # the work that the start took


class Search:
    """One search, which can be run in units of effort and keeps its elite set between them.

    The seed fixes the sequence of moves, so a longer search begins with the same moves as a shorter one.
    """

    def __init__(
        self,
        initial_plans: Sequence[InitialPlan],
        hv_only: Assignment,
        columns: ColumnGeneration,
        seed: int,
        stage_name: str,
        least: float,
    ) -> None:
        """The starts are recorded as the stage `stage_name`. A relaxed plan's merit must exceed `least` to count."""
        self._initial_plans = initial_plans
        self._hv_only = hv_only
        self._columns = columns
        self._monitor = columns.monitor
        self._stage = replace(OPTIONS.start, name=stage_name, boarding_smoothing=OPTIONS.start_smoothing)
        self._random = np.random.default_rng(seed)
        self._jumps, self._sequence, self._gained_at = Jumps(self._random), self._moves(), self._monitor.work
        self._starts: list[_Start] = []
        self._area_moves = AreaMoves(hv_only)
        self._elite, self._least, self._combined = Elite(), least, set[frozenset[Master]]()
        self._initial_merit = -np.inf  # the best merit of the included plans and of the first starts
        self.first_objective = -np.inf  # the best objective on an initial plan's routes, before any route was added

    @property
    def best(self) -> Master | None:
        """The best plan that has been accepted on the model itself, as opposed to the relaxation."""
        return self._elite.accepted

    @property
    def runners_up(self) -> list[Master]:
        """The other plans of the elite set that have been solved on the model itself, the best first."""
        return self._elite.runners_up

    def include(self, master: Master) -> None:
        """Improve a plan that was found elsewhere, and add it to the elite set."""
        self._add_initial(after_move(master, Move(), self._columns))

    def combine(self, others: Sequence[Iterate]) -> None:
        """Recombine the best plan with each of these plans, which other searches have found."""
        for other in others:
            self._recombine(found := from_point(other, self._columns))
            self._recombine(found, smoothed=True)
        self._accept()

    def try_points(self, points: Sequence[Iterate]) -> None:
        """Optimise locally from each of these points, and add the results to the elite set."""
        for point in points:
            self._elite.add(from_point(point, self._columns, self._leader.merit if self._elite.members else -np.inf))
        self._accept()

    def try_service_areas(self, *, may_open: bool = True) -> None:
        """Close and open stops for as long as that gains, even if the budget of work is used up."""
        self._make_all_area_trials(may_open=may_open)
        self._accept()

    def try_first_starts(self) -> None:
        """Make only the first moves of `run`: a start from each initial plan, and one whose routes pass more stops."""
        for _ in islice(self._sequence, len(self._initial_plans) + 1):
            pass

    def run(self) -> None:
        """Make moves for one unit of effort, which ends when its work is used up or the moves no longer gain.

        Any promising stop is opened or closed before the unit ends. If the moves have led to one plan that is far ahead
        of all others, better plans probably remain to be found, so the unit's work is doubled.
        """
        self._make_moves()
        if self._elite.has_plan_far_ahead(self._initial_merit):
            self._monitor.note("One plan is far ahead of all others, so the search goes on.")
            self._make_moves()

    def _add_initial(self, plan: Master) -> None:
        """Add a plan that the search begins with to the elite set. Such a plan never doubles the work in `run`."""
        self._elite.add(plan)
        self._initial_merit = max(self._initial_merit, plan.merit)

    def _make_moves(self) -> None:
        """Add one unit's work to the budget, and make moves until it is used up or they no longer gain."""
        self._columns.extend_budget()
        self._gained_at = self._monitor.work
        for _ in self._sequence:
            if self._is_done():
                self._accept()  # a new best plan shows that the search is still gaining
                if self._is_done():
                    if self._make_all_area_trials():
                        self._accept()
                    return

    def _is_done(self) -> bool:
        patience = OPTIONS.patience * len(self._columns.inputs.demand) ** 1.5 * self._columns.ruggedness
        has_stalled = self._monitor.work > self._gained_at + patience and len(self._starts) > len(self._initial_plans)
        return has_stalled or not self._columns.has_work_left()

    def close(self) -> None:
        """Close the generator of moves, which refers to the search and would keep its plans in memory."""
        self._sequence.close()

    def _moves(self) -> Generator[None, None, None]:
        """Make the search's moves without end, and yield after each one.

        The first starts have about the matching times of the initial plans, and the later starts have shorter times.
        """
        for initial_plan in self._initial_plans:
            self._add_initial(self._start(initial_plan, 1.0, passing=False))
            yield
        while True:
            work_before = self._monitor.work
            # Recombination gains more than any other move, and needs a second plan. So the first of these starts is
            # made even if it will exceed the budget.
            is_first = len(self._starts) == len(self._initial_plans)
            if self._columns.has_work_left(0 if is_first else self._starts[-1].work):
                best = max(self._starts, key=lambda start: start.merit)
                self._recombine(self._start(best.initial_plan, self._next_factor(), passing=True))
                yield
            if self._elite.members:
                yield from self._improvements()
            self._accept()
            if self._monitor.work == work_before:  # no move fits in the work that is left
                self._columns.end_budget()
            yield

    def _improvements(self) -> Iterator[None]:
        """Make one cycle of moves from the leading plan: a recombination, service areas, jumps and a perturbation."""
        partners = [each.relaxed for each in self._elite.members[1:]]
        if fresh := [each for each in partners if frozenset((self._leader, each)) not in self._combined]:
            self._recombine(fresh[0], smoothed=self._random.random() < 0.5)
            yield
        yield from self._area_trials()
        for _ in range(_JUMPS_PER_CYCLE):
            if (jump := self._jumps.draw((leader := self._leader).iterate)) is not None:
                self._elite.add(found := self._try(jump))
                self._jumps.remember(jump, (leader.merit - found.merit) / leader.scale)
                yield
        if self._columns.has_work_left(self._starts[0].work):
            factor = self._random.uniform(*_PERTURBED_TIMES)
            times = perturbed_times(self._leader.iterate.match_time, factor, self._random)
            self._recombine(self._try(Move(*times, smoothed=True)))

    def _make_all_area_trials(self, *, may_open: bool = True) -> int:
        """Make the `_area_trials` to their end, and return how many there were."""
        return sum(1 for _ in self._area_trials(may_open=may_open))

    def _area_trials(self, *, may_open: bool = True) -> Iterator[None]:
        """Close or open one stop at a time until no promising stop is left, and yield after each trial."""
        while self._elite.members and (move := self._area_moves.draw(leader := self._leader, may_open=may_open)):
            point = self._area_moves.applied(move, leader.iterate)
            gain = -leader.merit
            if len(point.routes(IN_SERVICE)):
                self._elite.add(found := from_point(point, self._columns, leader.merit))
                gain += found.merit
            self._area_moves.remember(move, has_gained=gain > OPTIONS.least_gain * leader.scale)
            self._monitor.note(f"{move.described(point)}: merit {gain:+,.0f} $/h")
            yield

    def _next_factor(self) -> float:
        """Return the factor on the matching times for the next start.

        The factor falls for as long as each start clearly beats those before it. Later factors are drawn at random
        around the best so far.
        """
        *earlier, last = self._starts
        if len(earlier) < len(self._initial_plans):
            return OPTIONS.shortening
        if last.merit > max(each.merit for each in earlier) + OPTIONS.rugged_gain * abs(last.merit):
            return max(last.factor * OPTIONS.shortening**0.5, OPTIONS.shortening**2)
        best = max(self._starts, key=lambda start: start.merit).factor
        return min(best, OPTIONS.shortening**0.5) * self._random.lognormal(0.0, OPTIONS.start_spread)

    @property
    def _leader(self) -> Master:
        """The most promising plan of the relaxation, from which moves are made."""
        return self._elite.members[0].relaxed

    def _start(self, initial_plan: InitialPlan, factor: float, *, passing: bool) -> Master:
        """Return the relaxation's local optimum from an initial plan, with its matching times scaled by about `factor`.

        With `passing`, the first routes pass more stops. The matching times then stay fixed at first, until routes have
        entered whose vehicles take riders as they pass.
        """
        inputs, work_before = self._columns.inputs, self._monitor.work
        passing_cost = 0.0 if passing else initial_plan.passing_cost
        if passing or passing_cost:
            passing_cost -= self._random.uniform(0.0, OPTIONS.start_spread / 2)
        zones, times = perturbed_times(initial_plan.match_time, factor, self._random)
        routes = direct_routes(inputs, initial_plan.traffic, passing_cost)
        iterate = cold_start(inputs, self._hv_only, replace(initial_plan, match_time=times, routes=routes))
        if passing:
            stage = replace(self._stage, schedule=OPTIONS.relaxation.schedule)
            first = solve_master(iterate, stage, self._monitor, fixed_zones=zones)
            move = Move(zones, first.iterate.match_time, smoothed=True)
        else:
            first, move = solve_master(iterate, self._stage, self._monitor), Move(smoothed=True)
            self.first_objective = max(self.first_objective, first.objective)
        found = after_move(first, move, self._columns)
        self._monitor.note(f"start with {factor:.2f} times the initial matching times: merit {found.merit:,.0f} $/h")
        self._starts.append(_Start(initial_plan, factor, found.merit, self._monitor.work - work_before))
        return found

    def _recombine(self, plan: Master, *, smoothed: bool = False) -> None:
        """Add `plan` to the elite set, and then the local optimum from a point between it and the best other plan.

        The second part is skipped if the two plans are alike, or if one is far behind the other. With `smoothed`, its
        first steps use a smoother form of equation (1), so that they can change which passing vehicles take riders.
        """
        other = next((each.relaxed for each in self._elite.members if each.relaxed is not plan), None)
        self._elite.add(plan)
        if other is None:
            return
        members = {each.relaxed for each in self._elite.members}
        self._combined = {pair for pair in (*self._combined, frozenset((other, plan))) if pair <= members}
        lesser, better = sorted((other, plan), key=lambda master: master.merit)
        is_near = lesser.has_service and lesser.merit > better.merit - OPTIONS.partner_lag * better.scale
        if is_near and not are_alike(better.iterate, lesser.iterate):
            point = between(better.iterate, lesser.iterate, self._random.uniform(*_PARTNER_SHARE))
            self._elite.add(found := from_point(point, self._columns, better.merit, smoothed=smoothed))
            self._monitor.note(
                f"recombination of merits {better.merit:,.0f} and {lesser.merit:,.0f}: merit {found.merit:,.0f} $/h"
            )

    def _try(self, move: Move) -> Master:
        leader = self._leader
        found = after_move(leader, move, self._columns, leader.merit)
        self._monitor.note(
            f"new matching time at {move.described(leader.iterate)}: merit {found.merit - leader.merit:+,.0f} $/h"
        )
        return found

    def _accept(self) -> None:
        """Solve the model itself from the most promising relaxed plan, if that plan may beat the best so far."""
        elite, before = self._elite, self.best
        if (member := elite.candidate(self._least)) is None:
            return
        found = with_complementarity(member.relaxed, self._columns, before.merit if before else -np.inf)
        self._monitor.note(
            f"merit {member.relaxed.merit:,.0f} $/h on the relaxation, and {found.merit:,.0f} $/h on the model itself"
        )
        elite.record(member, found)
        if self.best is not before:
            self._gained_at = self._monitor.work
            self._jumps.forget()
            # Local optima lie far apart if the search has gained much over its first starts, or if the relaxation
            # overestimates the best plan by much.
            gain = member.relaxed.merit - max(
                (each.merit for each in self._starts[: len(self._initial_plans)]), default=np.inf
            )
            if max(gain, elite.overestimate) > OPTIONS.rugged_gain * found.scale:
                self._columns.note_ruggedness()
