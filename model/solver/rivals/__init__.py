"""Runs the stages of a solve with several operators, which seeks a symmetric Nash equilibrium.

In a *symmetric* plan all operators run the same plan. A *total* is the sum of their plans, and a *response* is one
operator's plan against its rivals. A deviation *refutes* a symmetric plan if the regret reaches `MAX_REGRET`.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from marue.model.checker import MAX_REGRET, Audit
from marue.model.errors import ConvergenceError
from marue.model.market.traffic.tuning import TUNING
from marue.model.result import NO_EQUILIBRIUM, NO_VEHICLES, TRIED_ELSEWHERE, UNTRIED, Result
from marue.model.settings.scenario import SolverSettings
from marue.model.solver.analysis import with_null_analysis
from marue.model.solver.finish import CheckedPlan
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import Iterate
from marue.model.solver.monitor import Monitor, OutOfTimeError
from marue.model.solver.options import OPTIONS
from marue.model.solver.result_builder import ResultBuilder
from marue.model.solver.rivals.best_response import after_best_responses
from marue.model.solver.rivals.deviation import Deviations
from marue.model.solver.rivals.game import Game
from marue.model.solver.rivals.symmetric import symmetric_plan
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.search.descent import with_complementarity
from marue.model.solver.search.service_area import changed_stops
from marue.model.solver.start import initial_plans_by_attempt
from marue.model.solver.start.cold import cold_start
from marue.model.solver.start.warm import warm_start
from marue.model.solver.stored import StoredStart
from marue.model.solver.strategy import Strategy
from marue.model.solver.working_set.master import Master, solve_master


class _DeviationTest:
    """The test of whether a verified symmetric plan is a Nash equilibrium, by a search for a profitable deviation."""

    def __init__(self, plan: CheckedPlan, game: Game, monitor: Monitor) -> None:
        self.plan, self.total, self._no_service_objective = plan, plan.master.iterate, game.alone.no_service_objective
        self.profit, revenue = ((plan.verdict.measures[name] or 0.0) / game.count for name in ("profit", "revenue"))
        self._revenue = revenue or plan.master.turnover / game.count  # the profit and the revenue are one operator's
        self.deviations = Deviations(game.one_of(self.total, TUNING.exact_gap), game, monitor)

    @property
    def regret(self) -> float:
        """The most that one operator has been found to gain by deviating or leaving, as a share of its revenue."""
        return (max(self.deviations.profit, self._no_service_objective, self.profit) - self.profit) / self._revenue

    def is_refuted(self) -> bool:
        return self.regret >= MAX_REGRET

    @property
    def is_passed(self) -> bool:
        """Whether the plan is not refuted so far, and the deviations that even effort 0 tries have been tried."""
        return self.deviations.has_tried_starts and not self.is_refuted()

    @property
    def response(self) -> Master | None:
        """The best deviation found, or None if the operator would do better to leave the market."""
        return self.deviations.best if self.deviations.profit > self._no_service_objective else None


class Competition:
    """One solve of an instance with rival operators. It is the counterpart of `Strategy`."""

    def __init__(self, instance: Instance, settings: SolverSettings, monitor: Monitor) -> None:
        self._instance, self._settings, self._monitor = instance, settings, monitor
        self._game, self._results = Game(instance), ResultBuilder(instance, monitor)
        self._tests: list[_DeviationTest] = []  # every test but the last has refuted its plan
        self._given_up = ""  # the message of the last attempt that was abandoned
        self._rejected: Audit | None = None  # the checker's verdict on the last plan that it rejected

    @property
    def _has_equilibrium(self) -> bool:
        return bool(self._tests) and self._tests[-1].is_passed

    def solve(self, start: StoredStart | None = None, others: Sequence[StoredStart] = ()) -> Result:
        """Seek an equilibrium, first from the warm `start` if there is one. The `others` are tried as deviations."""
        searched = start is not None and start.searched
        try:
            self._seek(start, others)
            return self._solved("", searched) if self._has_equilibrium else self._without_equilibrium()
        except ConvergenceError as error:
            return self._results.failed(f"The solve was abandoned. {error}")
        except OutOfTimeError:
            limit = f"The time limit of {self._settings.time_limit:g} s"
            if self._has_equilibrium:
                return self._solved(f"{limit} ended the search for deviations, so the regret may be higher.", searched)
            return self._results.failed(
                f"{limit} passed before an equilibrium of {self._game.count} operators was found and tested. "
                "Raise solver.time_limit."
            )

    def _seek(self, start: StoredStart | None, others: Sequence[StoredStart]) -> None:
        """Make an attempt from the warm `start`, if any. Unless it finds an equilibrium, go on to the initial plans.

        The attempts from initial plans end as soon as one of them has led to a verified plan.
        """
        instance = self._instance
        plans = [
            each for other in others if (each := warm_start(instance.inputs, instance.hv_only, other, reopen=False))
        ]
        if start is not None:
            self._attempt(start, plans)
        tests_before = len(self._tests)
        for initial_plans in initial_plans_by_attempt(instance) if not self._has_equilibrium else ():
            self._attempt(cold_start(instance.inputs, instance.hv_only, initial_plans[0]), plans)
            if len(self._tests) > tests_before:
                return

    def _attempt(self, first: StoredStart | Iterate, others: Sequence[Iterate]) -> None:
        """Test a symmetric plan, let all operators adopt the best deviation, and repeat while the regret falls."""
        regrets: list[float] = []
        try:
            response = self._continued(first) if isinstance(first, StoredStart) else self._from_initial_plan(first)
            while response is not None and len(regrets) < OPTIONS.deviation_rounds:
                if (plan := self._verified(response)) is None or (test := self._tested(plan, others)).is_passed:
                    return
                regrets.append(test.regret)
                setbacks = sum(now > OPTIONS.response_progress * before for before, now in pairwise(regrets))
                response = test.response if setbacks < OPTIONS.response_setbacks else None
        except ConvergenceError as error:  # diverging steps can overload the roads, so that no equilibrium is found
            self._tests = [test for test in self._tests if test.is_refuted()]
            self._given_up = f"An attempt was abandoned. {error}"
            self._monitor.note(self._given_up)

    def _continued(self, start: StoredStart) -> Master | None:
        total = warm_start(self._instance.inputs, self._instance.hv_only, start, reopen=True)
        return None if total is None else solve_master(self._game.one_of(total), OPTIONS.search, self._monitor)

    def _from_initial_plan(self, total: Iterate) -> Master:
        first = solve_master(self._game.one_of(total), OPTIONS.start, self._monitor)
        columns = ColumnGeneration(first.inputs, self._monitor)
        relaxed = after_best_responses(
            first,
            lambda last: columns.round(last, OPTIONS.relaxation),
            OPTIONS.rough_asymmetry,
            self._game,
            self._monitor,
        )
        return with_complementarity(relaxed, columns)

    def _verified(self, response: Master) -> CheckedPlan | None:
        """Return the verified symmetric plan that one operator's `response` leads to, or None if there is none."""
        plan = symmetric_plan(response, self._game, self._monitor) if response.has_service else None
        if plan is not None and not plan.is_verified:
            self._rejected, plan = plan.verdict, None
        return plan

    def _tested(self, plan: CheckedPlan, others: Sequence[Iterate]) -> _DeviationTest:
        """Search for a deviation from `plan`. The test is recorded first, because the time limit may end the search."""
        settings, earlier = self._settings, [test.total for test in self._tests]
        self._tests.append(test := _DeviationTest(plan, self._game, self._monitor))
        if not test.is_refuted():
            seed = int(np.random.SeedSequence([settings.seed, len(self._tests)]).generate_state(1)[0])
            test.deviations.search(settings.effort, seed, others, earlier, test.is_refuted)
        self._monitor.note(f"Each operator earns {test.profit:,.2f} $/h, with a regret of {test.regret:.3%}.")
        if test.is_passed:
            self._monitor.record_verified(plan.verdict.measures["profit"], plan.verdict.measures["welfare"])
        return test

    def _solved(self, message: str, searched_elsewhere: bool) -> Result:
        plan, searched = self._tests[-1].plan, bool(self._settings.effort)
        verdict = replace(plan.verdict, measures={**plan.verdict.measures, "regret": self._tests[-1].regret})
        result = self._results.solved(
            replace(plan, verdict=verdict),
            message,
            untried=None if searched else TRIED_ELSEWHERE if searched_elsewhere else UNTRIED,
            searched=searched or searched_elsewhere,
        )
        return result if result.start is None else with_null_analysis(result, self._instance, self._settings)

    def _without_equilibrium(self) -> Result:
        """Return the result when no plan has passed its test: a failure, unless no operator would enter the market."""
        count, nearest = self._game.count, min(self._tests, key=lambda each: each.regret, default=None)
        if not any(each.profit > 0 for each in self._tests) and self._nobody_enters():
            return self._results.without_vehicles(
                f"Service is not worthwhile even for one operator alone, so none of the {count} runs any vehicles.",
                NO_VEHICLES,
            )
        advice = "Try a lower operator.count, or a higher travellers.operator_nesting."
        if nearest is None:
            reason = "The operators' best responses to each other did not converge to a plan with riders."
        elif nearest.profit < self._game.alone.no_service_objective:
            reason = f"In the symmetric plan that came nearest, each operator loses ${-nearest.profit:,.2f} per hour."
        else:
            reason = (
                f"In the symmetric plan that came nearest, one operator gains at least {100 * nearest.regret:.3g}% "
                f"of its revenue by changing its plan, and an equilibrium allows less than {MAX_REGRET:.1%}."
            )
            if stops := changed_stops(nearest.total, nearest.deviations.best.iterate):
                reason += (
                    f" It would open or close {stops} {'stop' if stops == 1 else 'stops'}. If a stop has enough riders "
                    "for some operators but not for all, there is no equilibrium in which all run the same plan."
                )
        message = " ".join(
            filter(None, (f"{NO_EQUILIBRIUM}{count} operators was found.", reason, self._given_up, advice))
        )
        return self._results.failed(message, None if nearest else self._rejected)

    def _nobody_enters(self) -> bool:
        """Return whether even an operator with no rivals would run no vehicles, which makes that an equilibrium."""
        alone = self._game.alone
        for effort in sorted({0.0, self._settings.effort}) if np.isfinite(alone.no_service_objective) else ():
            result = Strategy(
                alone, replace(self._settings, effort=effort), self._monitor.with_separate_record()
            ).solve()
            self._monitor.require_time()
            if result.status != "solved" or result.start is not None:
                return False
        return bool(np.isfinite(alone.no_service_objective))
