"""Runs the stages of a single operator's solve in order.

Each stage returns its plans. Only this module passes them to the *incumbent*, which keeps the best verified plan, and
decides what happens next.

An *attempt* is a cold solve from one set of initial plans. It ends in a *loss* if its service is no better than running
no vehicles. A plan's *merit* is an estimate of its objective once its remaining violations of constraints are removed.
The search *accepts* its best plan on the model itself, as opposed to the relaxation. A route *opens* a section if no
route in service covers that section yet.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain

import numpy as np

from marue.model.errors import ConvergenceError
from marue.model.network.network import NO_INDICES, Ints
from marue.model.result import NO_VEHICLES, TRIED_ELSEWHERE, UNTRIED, Result
from marue.model.settings.limits import needs_vehicles
from marue.model.settings.scenario import SolverSettings
from marue.model.solver.finish import CheckedPlan, finish, restored
from marue.model.solver.finish.certificate import Certificate
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import Iterate
from marue.model.solver.monitor import Monitor, OutOfTimeError
from marue.model.solver.options import OPTIONS
from marue.model.solver.result_builder import ResultBuilder
from marue.model.solver.search import Search
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.search.descent import with_complementarity
from marue.model.solver.search.service_area import has_losing_stop
from marue.model.solver.start import continued, improved_initial_plan, initial_plans_by_attempt, unchanged_plan
from marue.model.solver.start.cold import cold_start
from marue.model.solver.start.initial_plan import InitialPlan
from marue.model.solver.start.warm import warm_start
from marue.model.solver.stored import StoredStart
from marue.model.solver.working_set.master import Master, solve_master

_LOSSES = 2  # the attempts that must converge to a loss before the solver concludes that no vehicles should run


class Strategy:
    """One solve of one instance with a single operator: the start, the search and the finish."""

    def __init__(
        self,
        instance: Instance,
        settings: SolverSettings,
        monitor: Monitor,
        on_result: Callable[[Result], None] | None = None,
    ) -> None:
        self._instance, self._settings, self._monitor, self._on_result = instance, settings, monitor, on_result
        self.incumbent, self._results = Incumbent(instance, monitor), ResultBuilder(instance, monitor)
        self._columns, catalogue = ColumnGeneration(instance.inputs, monitor), instance.inputs.catalogue
        monitor.note(f"{len(catalogue.routes):,} candidate routes and {len(catalogue.sections):,} sections")
        self._searched_elsewhere = False  # whether the plan was only continued from another run's search
        self._best_accepted_merit = -np.inf  # the best merit that a search has accepted, verified or not

    def solve(
        self, start: StoredStart | None = None, others: Sequence[StoredStart] = (), beat: float | None = None
    ) -> Result:
        """Solve the instance. `start`, `others` and `beat` are the public `solve`'s `start`, `merge` and `beat`."""
        try:
            return self._solve(start, others, beat)
        except OutOfTimeError:
            limit = f"The time limit of {self._settings.time_limit:g} s"
            if self.incumbent.beats_no_service:
                return self._solved(f"{limit} ended the search. This is its best verified plan.")
            return self._failed(f"{limit} passed before a worthwhile plan was verified. Raise solver.time_limit.")
        except ConvergenceError as error:
            message = f"The solve was abandoned. {error}"
            return self._solved(message) if self.incumbent.beats_no_service else self._failed(message)

    def _solve(self, start: StoredStart | None, others: Sequence[StoredStart], beat: float | None) -> Result:
        if start is not None:
            # With an objective to exceed and no search to follow, a plan may exceed it only once it is recombined.
            early, late = (others, ()) if beat is not None and not self._settings.effort else ((), others)
            self._continue(start, beat, early)
            if self.incumbent.beats_no_service:
                self._improve(start, late, continuation_only=beat is not None)
                return self._solved()
            self._monitor.note("The continuation gave no verified plan that is good enough to keep.")
            if beat is not None:
                return self._failed("Continuing from the neighbour's plan gave no better objective.")
        losses = self._solve_as_if_riders_chose(others) if self._instance.scenario.operator.assigns_sections else 0
        if self._instance.scenario.public and "operator.min_profit" in needs_vehicles(self._instance.scenario):
            return self._solve_with_profit_floor(others)
        return self._solve_cold(others, losses)

    def _continue(self, start: StoredStart, beat: float | None, others: Sequence[StoredStart] = ()) -> None:
        """Continue from a neighbour's solution, and finish the plan unless it is unlikely to exceed `beat`.

        Before that, the plan is recombined with any `others`.
        """
        instance, least = self._instance, beat or -np.inf
        master = continued(instance, start, self._monitor, reopen=least == -np.inf)
        if master is not None and others:
            self._recombine(master, others, max(least, instance.no_service_objective))
        if (
            master is not None
            and master.has_service
            and (beat is None or master.merit > max(least, self.incumbent.objective))
        ):
            self._finish(master)
        if master is not None and master.has_service and least == -np.inf and has_losing_stop(master):
            self._close_stops(master)
        if start.objective > max(self.incumbent.objective, least):
            self._take_unchanged(start)

    def _recombine(self, master: Master, others: Sequence[StoredStart], least: float) -> None:
        """Recombine a plan with `others`, and finish the best result if its merit exceeds `least`."""
        hv_only, seed = self._instance.hv_only, self._settings.seed
        with closing(Search((), hv_only, self._columns, seed, "restart", least)) as search:
            search.include(master)
            search.combine(self._iterates_of(others))
        if search.best and search.best.merit > least:
            self._finish_accepted(search.best)

    def _iterates_of(self, plans: Sequence[StoredStart]) -> list[Iterate]:
        """Return the stored plans as iterates of this scenario, without those that serve nobody here."""
        iterates = (warm_start(self._instance.inputs, self._instance.hv_only, each, reopen=False) for each in plans)
        return [each for each in iterates if each is not None]

    def _close_stops(self, master: Master) -> None:
        """Try closing the stops that seem to lose money, and finish the plan if that gains.

        A continuation opens every stop, and a stop that was profitable in the neighbour may not be profitable here.
        """
        columns, least = ColumnGeneration(master.inputs, self._monitor), max(master.merit, self.incumbent.objective)
        with closing(Search((), self._instance.hv_only, columns, self._settings.seed, "restart", least)) as search:
            search.include(master)
            search.try_service_areas(may_open=False)
        if search.best and search.best.merit > least + OPTIONS.least_gain * master.scale:
            self._finish(search.best)

    def _take_unchanged(self, start: StoredStart) -> None:
        """Pass the neighbour's plan, unchanged, to the incumbent if no parameter that affects plans has changed.

        Limits are not among those parameters. So a run that is continued from one with tighter limits never has a lower
        objective.
        """
        if same := unchanged_plan(self._instance, start):
            self._take([CheckedPlan(same, self._instance.verdict(same.iterate, same.profit), Certificate())])

    def _solve_as_if_riders_chose(self, others: Sequence[StoredStart]) -> int:
        """For an operator that assigns sections, first solve the scenario in which riders choose, and continue from it.

        The operator could assign the sections that riders would choose, so its objective must not be lower. Returns the
        number of attempts to count as losses, which is 0 unless no vehicles run when riders choose.
        """
        instance = self._instance.with_operator({"operator.assigns_sections": False})
        chosen = Strategy(instance, self._settings, self._monitor.with_separate_record()).solve(None, others)
        if chosen.start is not None:
            self._take_unchanged(StoredStart(chosen.start))
            self._continue(StoredStart(chosen.start), None)
        return _LOSSES if chosen.stationarity == NO_VEHICLES else 0

    def _improve(self, start: StoredStart, others: Sequence[StoredStart], *, continuation_only: bool) -> None:
        """After a successful continuation, do the further search that the effort and the plans to merge call for."""
        assert self.incumbent.best is not None
        if others or (self._settings.effort and not continuation_only):
            self._search(next(initial_plans_by_attempt(self._instance)), "restart", others, self.incumbent.best.master)
        elif self._settings.effort:
            self._try_untried()
        else:
            self._searched_elsewhere = start.searched

    def _solve_cold(self, others: Sequence[StoredStart], losses: int = 0) -> Result:
        """Make attempts from different initial plans, until one beats running no vehicles or enough end in a loss."""
        instance, stalled = self._instance, ""
        for initial_plans in initial_plans_by_attempt(instance):
            try:
                losses += self._attempt(initial_plans, others)
            except ConvergenceError as error:  # diverging steps can overload the roads, so that no equilibrium is found
                self._monitor.note(stalled := f"An attempt was abandoned. {error}")
            if self.incumbent.beats_no_service:
                return self._solved(stalled)
            if losses >= _LOSSES and np.isfinite(instance.no_service_objective):
                gain = "gain in welfare" if instance.scenario.public else "profit"
                return self._results.without_vehicles(
                    f"Service is not worthwhile: {losses} attempts from different initial plans converged to no "
                    f"{gain}, so the operator runs no vehicles.",
                    NO_VEHICLES,
                )
        if np.isfinite(instance.no_service_objective):
            reason = "No attempt converged to a verified plan that is better than running no vehicles."
            return self._failed(f"{reason} {stalled}".strip())
        return self._feasibility_alone()

    def _attempt(self, initial_plans: Sequence[InitialPlan], others: Sequence[StoredStart]) -> bool:
        """Make one attempt of a cold solve, and return whether it converged, either to a verified plan or to a loss."""
        instance, effort, first = self._instance, self._settings.effort, None
        if not effort or self._settings.time_limit is not None:
            self._finish_if_it_beats_no_service(first := improved_initial_plan(instance, initial_plans, self._monitor))
            if self.incumbent.beats_no_service and not (effort or others):
                return True
        search = self._search(initial_plans, "start", others, None if effort else first)
        # More effort must never give a lower objective. So the plan that effort 0 would give is finished too, unless
        # the search is far ahead of it.
        far_ahead = search.first_objective + OPTIONS.finish_gain * abs(search.first_objective)
        if first is None and self.incumbent.objective < far_ahead:
            self._finish_if_it_beats_no_service(improved_initial_plan(instance, initial_plans, self._monitor))
        if self.incumbent.best is not None:
            return True
        # The relaxation lets a pair's riders grow back quickly, so its steps diverge in a market that is losing its
        # riders. Steps on the model itself do not.
        slow = solve_master(
            cold_start(instance.inputs, instance.hv_only, initial_plans[0]), OPTIONS.slow_start, self._monitor
        )
        return self._finish_if_it_beats_no_service(slow) or (
            search.best is None and _is_a_loss(slow, instance.no_service_objective)
        )

    def _search(
        self, initial_plans: Sequence[InitialPlan], stage: str, others: Sequence[StoredStart], known: Master | None
    ) -> Search:
        """Run a search that includes the `known` plan, if any, and merges the `others`.

        The best plan is finished after each unit of effort, so more effort never gives a lower objective. If the finish
        lowers its objective clearly below the merits of the search's other plans, those plans are finished too.
        """
        instance, effort = self._instance, self._settings.effort
        search = Search(
            initial_plans, instance.hv_only, self._columns, self._settings.seed, stage, instance.no_service_objective
        )
        finished: list[Master] = []
        if known is not None:
            search.include(known)
        for unit in range(max(math.ceil(effort), 1)):
            if effort:
                search.run()
            if not unit:
                search.combine(self._iterates_of(others))
            for plan in filter(None, [search.best, *search.runners_up]):
                margin = 0.0 if plan is search.best else OPTIONS.rough_gain * plan.scale
                if plan not in finished and plan.merit > self.incumbent.objective + margin:
                    finished.append(plan)
                    self._finish_accepted(plan)
            if effort:
                self._try_untried()
        search.close()
        return search

    def _finish_accepted(self, accepted: Master) -> None:
        """Finish a plan that the search has accepted, with restoration as a safeguard.

        Restoration verifies a plan quickly and changes its objective little. It comes first if there is a time limit.
        Otherwise it follows only if the finish has lowered the objective.
        """
        self._best_accepted_merit = max(self._best_accepted_merit, accepted.merit)
        if is_urgent := self._settings.time_limit is not None:
            self._take([restored(accepted, self._instance, self._monitor)])
        self._finish(accepted)
        least = min(accepted.merit, accepted.objective) - OPTIONS.least_gain * accepted.scale
        if not is_urgent and self.incumbent.objective < least:
            self._take([restored(accepted, self._instance, self._monitor)])

    def _take(self, plans: Iterable[CheckedPlan]) -> bool:
        return self.incumbent.take(plans, self._report)

    def _finish(self, master: Master) -> bool:
        """Run the finish on a plan, pass its plans to the incumbent, and return whether any was verified."""
        return self._take(finish(master, self._instance, self._monitor))

    def _finish_if_it_beats_no_service(self, master: Master) -> bool:
        return master.has_service and master.objective > self._instance.no_service_objective and self._finish(master)

    def _try_untried(self) -> None:
        """Try the routes that would open a section and seem to gain, in batches, and finish any better plan.

        No derivative gives the exact value of such a route, so only a trial can show it.
        """
        for _ in range(OPTIONS.finish_rounds):
            if not len(routes := self._untried()) or self.incumbent.best is None:
                return
            best = self.incumbent.best.master
            enough = best.objective + OPTIONS.least_gain * best.scale
            stage = OPTIONS.search.with_steps(weight=OPTIONS.close_gaps.schedule.weight)
            trial = self._columns.round(best, stage, routes=routes[: 3 * self._columns.batch])
            if trial.merit > enough and (trial := with_complementarity(trial, self._columns, enough)).merit > enough:
                self._finish(trial)

    def _untried(self) -> Ints:
        """Return the promising routes that open sections and have not been tried, if the best plan is proved."""
        best = self.incumbent.best
        return NO_INDICES if best is None or best.certificate.failed_conditions else self._columns.untried(best.master)

    def _solve_with_profit_floor(self, others: Sequence[StoredStart]) -> Result:
        """Solve for a public operator that must earn a profit.

        It can earn that profit only if a private operator can. So a solve for a private operator first tests
        feasibility, and supplies a feasible start in case the cold attempt fails.
        """
        private_instance = self._instance.with_operator({"operator.objective": "profit"})
        for effort in sorted({0.0, self._settings.effort}):
            private = Strategy(
                private_instance, replace(self._settings, effort=effort), self._monitor.with_separate_record()
            )
            if (feasible := private._solve_cold(())).start is not None:
                self._attempt(next(initial_plans_by_attempt(self._instance)), others)
                if not self.incumbent.beats_no_service:
                    self._continue(StoredStart(feasible.start), None)
                return self._solved() if self.incumbent.beats_no_service else self._failed("No attempt converged.")
        return self._results.failed(feasible.message)

    def _feasibility_alone(self) -> Result:
        """Seek any feasible plan by restoration, and then improve it.

        This is the last resort when the limits rule out running no vehicles, and no attempt has met them.
        """
        instance = self._instance
        for initial_plan in chain.from_iterable(initial_plans_by_attempt(instance)):
            first = Master.at(cold_start(instance.inputs, instance.hv_only, initial_plan), OPTIONS.tighten)
            if self._take([plan := restored(first, instance, self._monitor)]):
                feasible = solve_master(plan.master.iterate, OPTIONS.search, self._monitor)
                self._finish(with_complementarity(feasible, self._columns))
                return self._solved()
        return self._results.limits_unmet("A search for feasibility alone failed.", self.incumbent.rejected)

    def _solved(self, message: str = "") -> Result:
        best = self.incumbent.best
        assert best is not None
        if not message and self._best_accepted_merit > best.master.objective + OPTIONS.finish_gain * best.master.scale:
            message = (
                "This is probably not the best plan: the search found one with an objective of about "
                f"${self._best_accepted_merit:,.0f} per hour, which could not be verified. Try another solver.seed."
            )
        all_tried = bool(best.certificate.failed_conditions) or (
            not len(self._untried()) and best.master.prices.complete
        )
        return self._result_of(best, message, all_tried=all_tried)

    def _report(self, plan: CheckedPlan) -> None:
        if self._on_result:
            self._on_result(
                self._result_of(
                    plan, "This is the best verified plan so far. The solve had not ended.", all_tried=False
                )
            )

    def _result_of(self, plan: CheckedPlan, message: str, *, all_tried: bool) -> Result:
        untried = None if all_tried else TRIED_ELSEWHERE if self._searched_elsewhere else UNTRIED
        searched = self._searched_elsewhere or bool(self._columns.tried.any())
        return self._results.solved(plan, message, untried=untried, searched=searched)

    def _failed(self, message: str) -> Result:
        return self._results.failed(message, self.incumbent.rejected)


def _is_a_loss(master: Master, no_service_objective: float) -> bool:
    """Return whether the steps show that service is no better than running no vehicles.

    The steps must have settled, or have lost nearly all riders, who will not return because matching has increasing
    returns. Steps that have diverged also show a loss, but do not count. They are recognised by a merit that is far
    from the objective.
    """
    has_dwindled = master.iterate.pair_riders.sum() < 0.01 * master.inputs.pair_size.sum()
    has_settled = abs(master.merit - master.objective) <= OPTIONS.rough_gain * master.scale
    # At a converged point, the merit may still differ from the objective by the cost of the solver's lower bounds on
    # flows.
    has_settled |= master.converged and master.objective <= no_service_objective
    return bool(
        np.isfinite(master.merit)
        and (not master.has_service or (master.merit <= no_service_objective and (has_dwindled or has_settled)))
    )
