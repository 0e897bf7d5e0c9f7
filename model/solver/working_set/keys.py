"""Carries a simplex basis and a trust region from one working set to the next.

An *elastic variable* is the amount by which a step violates a constraint. A *lifted* expression has a variable of its
own, and a constraint that sets the variable equal to it. A variable's *radius* is the size of its trust region, as a
share of the longest move allowed for it.
"""

import zlib

import numpy as np

from marue.model.mpcc.linear_model import Elastic
from marue.model.mpcc.rows import Mask
from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import LpState
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.subproblem import Subproblem


class LpKeys:
    """Gives each variable, elastic variable and row of a linear program a key that is the same on every working set.

    A key combines a hash of the component's name with the number of its route, section, stop or other member.
    """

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
        """Return a first basis for this program from an earlier one, or None if there is no earlier basis.

        Whatever was basic stays basic, and each lifted variable that the earlier program lacked becomes basic.
        """
        if not len(lp_state.basis):
            return None
        basic = np.isin(self._all, lp_state.basis)
        basic[self._lifted] |= ~np.isin(self._all[self._lifted], -lp_state.basis)
        return basic

    def radii(self, lp_state: LpState, first: float) -> Floats:
        """Return each variable's first radius, which is at most `first`.

        A radius that was reduced in the earlier program grows again, because the optimum has moved with the working
        set.
        """
        radii = np.full(len(self._variables), first)
        _, own, earlier = np.intersect1d(self._variables, lp_state.keys, return_indices=True)
        radii[own] = np.minimum(OPTIONS.radius_regrowth * lp_state.radii[earlier] + first / 20, first)
        return radii

    def lp_state(self, basic: Mask, radii: Floats) -> LpState:
        """Return this program's final basis and radii, for the next program to start from."""
        return LpState(np.concatenate([self._all[basic], -self._all]), self._variables, radii)
