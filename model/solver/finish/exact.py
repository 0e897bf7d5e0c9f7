"""Close the complementarity gaps, and apply the paper's active-set method with Ipopt."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import identity
from scipy.sparse.linalg import spsolve

from marue.model.mpcc.active_set import solve_by_active_sets
from marue.model.mpcc.program import Point
from marue.model.mpcc.stationarity import Stationarity, examine
from marue.model.solver.finish.turns import by_turns
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.master import Master


def solve_exactly(master: Master, closing: Stage, verified: Callable[[Master], bool]) -> tuple[Master, Stationarity]:
    """The point found, on the whole model, and how near it is to strongly stationary."""
    case, method = master.case, master.case.method
    if case.catchments is not None:
        return by_turns(master, closing, verified)
    closed = OPTIONS.closed * case.unit * len(case.demand)
    for _ in range(2 if method.full_roads else 0):
        if master.gap > closed:
            master.solve(closing)
    for manner, radii in zip(method.ipopt, np.array_split(method.radii, len(method.ipopt)), strict=True):
        # With gaps open the active set is a guess, which on a large network costs minutes to refute.
        if (method.full_roads or master.gap <= closed) and (found := _by_ipopt(master, manner)):
            return found
        # Ever shorter linear steps may correct the active set, and reach a feasible point in any case.
        for radius in radii:
            master.solve(closing.with_steps(first=radius, largest=radius, steps=7, tolerance=1e-11))
    whole = _with_roads(master)
    examined = examine(whole.nlp, whole.point, by_lp=method.full_roads)
    whole.move_to(examined.point)
    return whole, examined


def _by_ipopt(master: Master, manner: Mapping[str, Any]) -> tuple[Master, Stationarity] | None:
    whole, monitor, method = _with_roads(master), master.monitor, master.case.method
    settled = solve_by_active_sets(
        whole.problem.with_riders(whole.nlp, whole.point.x),
        whole.point,
        monitor.watch("active set", whole.problem),
        rounds=method.active_sets,
        iterations=OPTIONS.ipopt_steps,
        manner=manner,
        by_lp=method.full_roads,
    )
    monitor.note(f"active set {settled.rounds}: {settled.message}")
    monitor.require_time()
    if settled.best is None:
        return None
    whole.move_to(settled.best.point)
    return whole, settled.best


def _with_roads(master: Master) -> Master:
    """The same point with the roads stated in full. Their multipliers follow from the drivers' equilibrium."""
    if master.problem.stage.full_roads:
        return master
    whole = type(master)(master.iterate, replace(master.problem.stage, full_roads=True), master.monitor)
    program, x, multipliers = whole.problem.program, whole.point.x, whole.point.multipliers.copy()
    for name, held in master.problem.program.rows_of.items():
        if not name.startswith("roads."):
            multipliers[program.rows_of[name]] = master.point.multipliers[held]
    rows_of = {name: np.arange(rows.start, rows.stop) for name, rows in program.rows_of.items()}
    busy = x[program.columns("roads.detour_cars")] > x[program.columns("roads.detour_cost")]
    rows = np.concatenate(
        [rows_of["roads.saturation"], rows_of["roads.equal_costs"], rows_of["roads.detour_cost"][busy]]
    )
    columns = [program.columns(f"roads.{name}") for name in ("saturation", "split_cars", "detour_cars")]
    jacobian = program.rows.jacobian(x).tocsc()[:, np.concatenate([*columns[:2], columns[2][busy]])].T.tocsc()
    if len(rows):
        # Swaps may be redundant, or lie on links so empty that their times do not move.
        square = jacobian[:, rows] - 1e-10 * identity(len(rows))
        multipliers[rows] = np.nan_to_num(spsolve(square.tocsc(), -(jacobian @ multipliers)))
    whole.move_to(Point(x, multipliers))
    return whole
