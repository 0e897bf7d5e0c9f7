"""Solves linear programs with the simplex method of HiGHS."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import highspy
import numpy as np

from marue.model.mpcc.linear_program import LinearSolver, ScaledProgram, Vertex
from marue.model.mpcc.rows import Indices, Mask, Vector

log = logging.getLogger("marue.model")

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost more to set up than a short solve takes
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
    "dual_simplex_pivot_growth_tolerance": 1e-12,  # otherwise a large entry makes HiGHS reject every pivot
}
# Without this option set, newer releases call back only at every 100th pivot.
_CALLBACK_FREQUENCY = "simplex_callback_frequency"
_PIVOTS_PER_ROW = 5  # the limit on pivots, for each row of the program
_STATUS = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object)


class HighsError(RuntimeError):
    """HiGHS refused a call. This is a fault in the call or in HiGHS, not a property of the linear program."""


@cache
def _own_thread(_process: int) -> ThreadPoolExecutor:
    """Return a thread, one for each process, on which to run HiGHS.

    HiGHS fixes its number of workers for each thread that calls it. Using a separate thread leaves the user's own
    thread free to call HiGHS with other options.
    """
    return ThreadPoolExecutor(1, "highs")


def _require(status: Any, call: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise HighsError(f"HiGHS returned an error from {call}.")


def _trivial_run() -> Any:
    """Solve a program with one variable, to find out whether HiGHS itself is working."""
    highs = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.addVar(0.0, 1.0)
    return highs.run()


class Simplex(LinearSolver):
    """Solves each linear program exactly, starting from the previous program's basis."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int], basic: Mask | None = None) -> None:
        """`basic` marks the columns, and then the rows, of a first basis. HiGHS repairs it if its size is wrong."""
        super().__init__(rows, columns, shape)
        self._highs = highspy.Highs()
        for option, value in (_OPTIONS | {"simplex_iteration_limit": _PIVOTS_PER_ROW * shape[0] + 100}).items():
            _require(self._highs.setOptionValue(option, value), f"setting {option}")
        # On a nearly singular program HiGHS can refactorise for ever without a pivot, so its callbacks are limited too.
        self._callbacks_left = callbacks_left = [0]

        def count_callback(_kind: Any, _message: str, _out: Any, answer: Any, _own: Any) -> None:
            callbacks_left[0] -= 1
            answer.user_interrupt = callbacks_left[0] < 0

        if self._highs.getOptionType(_CALLBACK_FREQUENCY)[0] == highspy.HighsStatus.kOk:
            _require(self._highs.setOptionValue(_CALLBACK_FREQUENCY, 1), f"setting {_CALLBACK_FREQUENCY}")
        self._highs.setCallback(count_callback, None)
        self._highs.startCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
        self._basis: Any = None
        # The basic columns; once HiGHS has solved, a basic row r appears as -1 - r.
        self._basic: Indices = np.zeros(0, np.int64)
        if basic is not None:
            self._basis, statuses = highspy.HighsBasis(), _STATUS[basic.astype(np.int8)].tolist()
            self._basis.col_status, self._basis.row_status = statuses[: shape[1]], statuses[shape[1] :]
            self._basic = np.flatnonzero(basic)

    @property
    def basic(self) -> Indices:
        return np.where(self._basic < 0, self.shape[1] - 1 - self._basic, self._basic)

    def _optimum(self, program: ScaledProgram) -> Vertex | None:
        (cost, entries, target, lower, upper), (height, width) = program, self.shape
        passed = (
            *(width, height, len(entries), 1, 1, 0.0),  # by columns, to be minimised, with no constant
            *(cost, lower, upper, target, target, self._starts, self._rows, entries),
            np.zeros(width, np.int32),
        )
        if not _own_thread(os.getpid()).submit(self._run, passed).result():
            return None
        solution = self._highs.getSolution()
        return Vertex(np.array(solution.col_value), -np.array(solution.row_dual))

    def _correction(self, target: Vector) -> Vector:
        status, by_place = self._highs.getBasisSolve(target)
        _require(status, "getBasisSolve")
        move, is_column = np.zeros(self.shape[1]), self._basic >= 0
        move[self._basic[is_column]] = by_place[is_column]
        return move

    def _run(self, program: tuple[Any, ...]) -> bool:
        """Return whether HiGHS reached an optimum, from the last basis or else with its own start and scaling."""
        highs = self._highs
        for basis in (self._basis, None) if self._basis is not None else (None,):
            highs.setOptionValue("simplex_scale_strategy", 0 if basis is not None else 2)
            _require(highs.passModel(*program), "passModel")
            if basis is not None:
                _require(highs.setBasis(basis), "setBasis")
            self._callbacks_left[0] = 4 * _PIVOTS_PER_ROW * self.shape[0] + 1000
            status, outcome = highs.run(), highs.getModelStatus()
            self.pivots += max(highs.getInfo().simplex_iteration_count, 0)
            if status == highspy.HighsStatus.kError:
                # HiGHS reports a singular basis in the same way as a fault that would make any program fail.
                _require(_trivial_run(), f"run, with the status {outcome.name}")
                log.debug("HiGHS could not solve a linear program, for numerical reasons.")
            if outcome == highspy.HighsModelStatus.kOptimal:
                self._basis, self._basic = highs.getBasis(), highs.getBasicVariables()[1].astype(np.int64)
                self._basis.alien = False
                return True
        return False
