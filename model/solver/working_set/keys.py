"""What carries a basis and a trust region from one working set to the next."""

import zlib

import numpy as np

from marue.model.mpcc.linear_model import Elastic
from marue.model.mpcc.rows import Mask
from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import LpState
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.subproblem import Subproblem


class LpKeys:
    """For each variable, elastic variable and row of a linear program, a number that it has on any working set."""

    def __init__(self, problem: Subproblem, elastic: Elastic) -> None:
        program = problem.program

        def keys(name: str, kind: str) -> Ints:
            members = program.members(name)
            if program.graph.formulas.index[name] in ("splits", "detours"):
                members = problem.form.keys[members]
            return (zlib.crc32((kind + name).encode()) % 2**20 << 40) + members

        self._variables = np.concatenate([keys(name, "") for name in problem.columns])
        rows = np.concatenate([keys(name, "row") for name in program.rows_of])
        violations = rows[elastic.rows] + np.where(elastic.signs > 0, 2**61, 2**62)
        self._all = np.concatenate([self._variables, violations, rows[program.constraints]])
        self._lifted = slice(problem.columns[next(iter(program.lifted))].start, program.shape[1])

    def basic(self, lp_state: LpState) -> Mask | None:
        """What was basic stays so, and so are the lifted variables that are new."""
        if not len(lp_state.basis):
            return None
        basic = np.isin(self._all, lp_state.basis)
        basic[self._lifted] |= ~np.isin(self._all[self._lifted], -lp_state.basis)
        return basic

    def radii(self, lp_state: LpState, first: float) -> Floats:
        """A radius that has been cut grows again, as the optimum has moved with the working set."""
        radii = np.full(len(self._variables), first)
        _, own, earlier = np.intersect1d(self._variables, lp_state.keys, return_indices=True)
        radii[own] = np.minimum(OPTIONS.radius_regrowth * lp_state.radii[earlier] + first / 20, first)
        return radii

    def lp_state(self, basic: Mask, radii: Floats) -> LpState:
        return LpState(np.concatenate([self._all[basic], -self._all]), self._variables, radii)
