"""The finish among rivals: from one operator's good plan to a verified plan that all operators run.

A *response* is one operator's plan against its rivals, and the *total* is the sum of all operators' plans. A
*certificate* lists the conditions of a local optimum that a plan fails.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from marue.model.mpcc.ipopt import reduced_costs
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Vector
from marue.model.solver.finish import CheckedPlan, restored, tightened
from marue.model.solver.finish.certificate import PRICES_IN, Certificate, certificate_of
from marue.model.solver.finish.polish import polished
from marue.model.solver.finish.pruning import is_pruned
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.rivals.best_response import BestResponses, after_best_responses
from marue.model.solver.rivals.game import Game
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.working_set.master import Master, solve_master


def symmetric_plan(response: Master, game: Game, monitor: Monitor) -> CheckedPlan | None:
    """Return the checked total of all operators, or None if the best responses end with no service.

    The certificate is that of one operator's problem. As for a single operator, restoration follows if Ipopt fails.
    """
    gain, plan, stage = None, None, OPTIONS.search.with_steps(weight=response.problem.stage.schedule.weight)
    columns = ColumnGeneration(response.inputs, monitor)
    response = after_best_responses(
        response, lambda last: columns.round(last, stage), OPTIONS.rough_asymmetry, game, monitor
    )
    for _ in range(OPTIONS.finish_rounds):
        if not (response := _exact_responses(tightened(response, gain, monitor), game, monitor)).has_service:
            break
        if len(response.inputs.demand) > OPTIONS.most_pairs_for_ipopt:
            return _restored(response, game, monitor)
        responses = BestResponses(game, monitor)
        if (exact := polished(response, monitor, responses.after)) is None:
            break
        total, certificate = game.total_of(exact[0].iterate), certificate_of(*exact)
        verdict = game.instance.verdict(total, game.count * exact[0].profit)
        monitor.note(
            f"finish: each operator earns {exact[0].profit:,.2f} $/h; stationarity: {certificate}. "
            f"{' '.join(verdict.problems[:3])}"
        )
        if verdict.problems:  # at a stop with little demand, exact responses may alternate between few riders and many
            break
        response, gain = exact[0], certificate.gain
        plan = CheckedPlan(Master.at(total, OPTIONS.close_gaps), verdict, certificate)
        if PRICES_IN not in certificate.failed_conditions and is_pruned(response):
            break
    return plan or (_restored(response, game, monitor) if response.has_service else None)


def _exact_responses(response: Master, game: Game, monitor: Monitor) -> Master:
    """Iterate best responses on one working set. If routes fall to their least flows, remove them and iterate again."""

    def respond(last: Master) -> Master:
        """Take a few steps. They need not converge, because the next response continues from them."""
        return solve_master(last.iterate, last.problem.stage.with_steps(steps=OPTIONS.search.schedule.steps), monitor)

    response = after_best_responses(response, respond, OPTIONS.exact_asymmetry, game, monitor)
    if response.has_service and not is_pruned(response):
        response = after_best_responses(
            tightened(response, None, monitor), respond, OPTIONS.exact_asymmetry, game, monitor
        )
    return response


def _restored(response: Master, game: Game, monitor: Monitor) -> CheckedPlan:
    """Restore the total of all operators, because the checker tests the conditions of that total.

    No operator maximises the total profit. So a linear term gives each variable the reduced cost that it has for one
    operator, and restoration makes the changes that lose each operator least.
    """
    # Restoration loses profit in proportion to the asymmetry, which is how far the operators' riders are from equal.
    # What remains of that is noise from long steps, so some best responses with short steps come first.
    stage = response.problem.stage.with_steps(radius=OPTIONS.final_response_radius, steps=OPTIONS.final_response_steps)
    response = after_best_responses(
        response,
        lambda last: solve_master(last.iterate, stage, monitor),
        OPTIONS.final_response_asymmetry,
        game,
        monitor,
    )
    total, own = Master.at(game.total_of(response.iterate), OPTIONS.close_gaps), response.problem.program
    program, x = total.problem.program, total.point.x
    multipliers = _by_name(response.point.multipliers, own.rows_of, program.rows_of)
    own_costs = _by_name(reduced_costs(own, response.point), own.graph.columns, program.graph.columns)
    total = replace(total, point=PrimalDual(x, multipliers))
    plan = restored(total, game.instance, monitor, own_costs - reduced_costs(program, total.point))
    return replace(plan, certificate=Certificate())


def _by_name(values: Vector, places: Mapping[str, slice], new_places: Mapping[str, slice]) -> Vector:
    """Map values of one program's rows or variables to another program on the same routes, by component.

    A component whose size differs between the programs, as those of the roads may, gets the value 0.
    """
    moved = np.zeros(max(place.stop for place in new_places.values()))
    for name, place in new_places.items():
        if len(own := values[places[name]]) == len(moved[place]):
            moved[place] = own
    return moved
