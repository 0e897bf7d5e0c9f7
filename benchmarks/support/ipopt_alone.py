"""The reference job: Ipopt alone on the model of the Sioux Falls baseline, with one route per OD pair.

Any change here changes the meaning of every ratio that the benchmarks print.
"""

import time

import numpy as np

from marue.model import Plan, Routes, Scenario, SolverSettings, pyomo_model, respond, sioux_falls, solve
from marue.model.mpcc.ipopt import IpoptSettings, Nlp, solve_nlp
from marue.model.mpcc.program import OBJECTIVE, PRODUCTS, Program

SCENARIO = Scenario(routes=Routes(per_pair=1))
GAP_PENALTY = 10.0  # the weight of the complementarity gap in the objective
# So large a barrier first leads Ipopt far from its start, so that it has to converge again.
SETTINGS = IpoptSettings(barrier=0.1, tolerance=1e-8, iterations=500)


def time_ipopt(iterations: int) -> tuple[float, float]:
    """The seconds that Ipopt takes for so many iterations, and the verified profit of Ipopt's plan.

    A solve with no search supplies the model's routes and a start. Neither that solve nor the check is timed. The start
    decides how many iterations a run needs, so equal runs are repeated, and their time is scaled to `iterations`.
    """
    network = sioux_falls()
    model = pyomo_model(solve(network, SCENARIO, SolverSettings(effort=0)))
    program = Program(model)
    start = program.start(0.0)
    lower, upper = (np.where(program.used, bound, start.x) for bound in (program.lower, program.upper))
    weights = np.zeros(len(program.row_names))
    weights[[OBJECTIVE, PRODUCTS]] = 1.0, GAP_PENALTY
    nlp = Nlp(program=program, weights=weights, constraints=program.constraints, lower=lower, upper=upper)

    began, done = time.perf_counter(), 0
    while done < iterations:
        found = solve_nlp(nlp, start, SETTINGS)
        if not found.converged:
            raise RuntimeError(f"Ipopt did not solve the reference job: {found.message}. Give --reference-seconds.")
        done += found.iterations
    seconds = (time.perf_counter() - began) * iterations / done

    program.load(np.where(program.used, found.point.x, np.nan))
    result = respond(network, Plan.of(model), SCENARIO)
    if result.status != "solved":
        raise RuntimeError(f"The reference job's plan was not verified. {result.message} Give --reference-seconds.")
    return seconds, result.measures["profit"]
