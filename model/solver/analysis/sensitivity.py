"""Sensitivities: the derivative of the optimal objective with respect to each setting.

By the envelope theorem, this is the derivative of the Lagrangian with the variables and the multipliers fixed.

The *market* is the part of the travellers' equilibrium that `Market` solves: mode choice, traffic and parking. Where
the program has only a linearisation of the market, the market's response to a setting is added separately. A *row* is
the objective or a constraint, as a function of the variables.
"""

from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from marue.model.checker import hv_only_social_cost
from marue.model.equations import formulas
from marue.model.market import Market, hv_only_traffic
from marue.model.market.traffic import Assignment
from marue.model.market.traffic.tuning import TUNING
from marue.model.mpcc.indexed import IndexedProgram
from marue.model.mpcc.program import OBJECTIVE
from marue.model.mpcc.rows import Vector
from marue.model.mpcc.stationarity import may_move, residual
from marue.model.network.network import Floats
from marue.model.settings.limits import CAP_OF, EXTERNAL_COST_SETTINGS, HARMS
from marue.model.settings.scenario import SCENARIO_SETTINGS, with_settings
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.working_set.limits import FARES
from marue.model.solver.working_set.market_forms import DELAY_COSTS, NO_DELAYS, Linearised
from marue.model.solver.working_set.master import Master

_STEP = 1e-6  # the relative step in a setting for finite differences of the objective and the constraints
_HV_ONLY_STEP = 1e-3  # the step for the HV-only social cost, which is larger because an equilibrium is less exact
_RESIDUAL = 1e-4  # the largest residual of stationarity at which the multipliers count as accurate
_AT_LIMIT = 1e-7  # a cap on a fare counts as binding if the fare is within this many dollars of it
_RIDGE = 1e-7  # the regularisation in `_uncertainty`; a move with a smaller effect on the constraints is ignored
_ROUNDING = 1e-9  # an uncertainty below this share of the objective is rounding error
_NEAR_BOUND = 1e-5  # a variable this near to a bound is not free to move in both directions
_ONE_SIDED = 0.02  # a sensitivity is marked `one_sided` if its uncertainty is above this share of it

# For a setting that may be null, the attribute of the scenario that has the value in effect.
_EFFECTIVE_VALUES = {"matching.b1": "matching.traveller_elasticity", "matching.b2": "matching.vehicle_elasticity"}
_STEPWISE_SETTINGS = ("routes.", "stops.max_access")  # the prefixes of the settings that have no derivative
# By the key of a setting that fixes or caps a fare, the name of that fare.
_FARE_OF = {key: fare for fare in FARES for key in (f"operator.{fare}", CAP_OF[f"operator.{fare}"])}


def sensitivities(master: Master, hv_only: Assignment) -> pd.DataFrame:
    """Return the table `sensitivities` for a solved plan.

    Without accurate multipliers, a sensitivity is known only for a setting that enters no constraint. The rest are
    null.
    """
    problem, point, inputs, settings = master.problem, master.point, master.inputs, _continuous(master.inputs)
    exact = residual(problem.nlp, point) <= _RESIDUAL
    rows = _Rows(master, _MarketResponse(master) if exact and problem.is_linearised else None)
    changes = np.array([rows.in_setting(key, value) for key, value in settings.items()])
    derivatives = -(changes @ point.multipliers) * inputs.unit
    if exact:
        uncertainty = _uncertainty(master, changes[:, problem.program.constraints]) * inputs.unit
        if inputs.scenario.public:
            derivatives += [_hv_only_cost_sensitivity(inputs, hv_only, key, value) for key, value in settings.items()]
    else:
        uncertainty = np.zeros(len(derivatives))
        derivatives[[not _costs_only(inputs, key, value) for key, value in settings.items()]] = np.nan
    return pd.DataFrame(
        {
            "setting": list(settings),
            "slope": derivatives + 0.0,
            "elasticity": derivatives * np.array(list(settings.values())) / (master.objective or np.nan) + 0.0,
            "one_sided": uncertainty > _ONE_SIDED * np.abs(derivatives) + _ROUNDING * abs(master.objective),
        }
    )


def no_sensitivities(inputs: ModelInputs) -> pd.DataFrame:
    """Return the table `sensitivities` with null values."""
    return pd.DataFrame(
        {"setting": list(_continuous(inputs)), "slope": np.nan, "elasticity": np.nan, "one_sided": False}
    )


def _continuous(inputs: ModelInputs) -> dict[str, float]:
    """Return the values of the real-valued settings that apply to this scenario and have a derivative.

    The settings `routes.*` and the limit on access have none, because they change the problem in discrete steps.
    """
    keys = [
        key
        for key, setting in SCENARIO_SETTINGS.items()
        if setting.kind == "float" and not key.startswith(_STEPWISE_SETTINGS)
    ]
    if not inputs.market.catchments.has_separate_stops:
        keys.remove("stops.access_speed")
    if inputs.network.toll is None:
        keys.remove("policy.toll_scale")
    if not inputs.scenario.has_rivals:
        keys.remove("travellers.operator_nesting")
    if not inputs.scenario.transit.enabled:
        keys = [key for key in keys if not key.startswith("transit.")]
    values = {key: attrgetter(_EFFECTIVE_VALUES.get(key, key))(inputs.scenario) for key in keys}
    return {key: float(value) for key, value in values.items() if value is not None}


def _moved(inputs: ModelInputs, key: str, value: float) -> ModelInputs:
    """Return the inputs with another value of one setting, and with the same unit of flow."""
    scenario, catchments = with_settings(inputs.scenario, {key: value}), inputs.market.catchments
    if (growth := scenario.network.demand_scale / inputs.scenario.network.demand_scale) != 1:
        catchments = catchments.with_demand_times(growth)
    return replace(inputs, market=Market(catchments, scenario), flow_scale=inputs.flow_scale / growth)


def _step(value: float, share: float) -> float:
    return share * (abs(value) or 1.0)


def _raised(inputs: ModelInputs, key: str, value: float) -> ModelInputs:
    return _moved(inputs, key, value + _step(value, _STEP))


def _changed(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, float | Floats]:
    """Return the parameters that differ, with their new values."""
    return {name: new for name, new in after.items() if _differs(new, before[name])}


def _differs(new: object, old: object) -> bool:
    """Return whether a parameter has changed. Only floats and arrays are compared, as a small step changes no set."""
    if isinstance(new, np.ndarray) and isinstance(old, np.ndarray):
        return new.tobytes() != old.tobytes()
    return isinstance(new, float) and new != old


def _parameters(inputs: ModelInputs) -> dict[str, Any]:
    if inputs.market.fits_in_a_program:
        return inputs.parameters | inputs.market.parameters_in_full(inputs.unit)
    return inputs.parameters


class _MarketResponse:
    """The effect of a setting through a linearised market, with the plan and each pair's riders fixed."""

    def __init__(self, master: Master) -> None:
        problem, point, self._iterate = master.problem, master.point, master.iterate
        assert isinstance(problem.form, Linearised)
        adjoints, self._layout = problem.program.adjoints(point.x, point.multipliers), problem.layout
        self._bottlenecks = problem.form.bottlenecks
        self._seeds = problem.form.seeds(self._iterate, problem.program.graph, adjoints)
        self._adjoint = master.inputs.market.adjoint(self._iterate.equilibrium, self._seeds, TUNING.exact_gap)
        self.parameters, self._cost = self._at(master.inputs)

    def at(self, moved: ModelInputs) -> tuple[dict[str, Any], float]:
        """Return the parameters for slightly changed inputs before traffic responds, and the cost of that response."""
        parameters, cost = self._at(moved)
        return parameters, cost - self._cost

    def _at(self, moved: ModelInputs) -> tuple[dict[str, Any], float]:
        market, iterate = self._iterate.inputs.market, replace(self._iterate, inputs=moved)
        riders = iterate.pair_riders * moved.unit
        equilibrium, cost = market.response_to(moved.market, iterate.equilibrium, riders, self._seeds, self._adjoint)
        given = Linearised(replace(iterate, equilibrium=equilibrium), self._layout, self._bottlenecks).given
        # The cost of the response is returned separately, so the program's objective must not include it too.
        return moved.parameters | given | NO_DELAYS, cost + float(self._adjoint.background @ iterate.background)


class _Rows:
    """The derivatives of a solved program's rows, its objective and constraints, with respect to the settings."""

    def __init__(self, master: Master, market: _MarketResponse | None) -> None:
        problem, self._inputs, self._point, self._market = master.problem, master.inputs, master.point, market
        self._parameters = _parameters(self._inputs) if market is None else market.parameters
        # The solver does not evaluate an expression whose setting is 0. Such an expression still has a derivative in
        # that setting, so it is evaluated here. Only the totals that this objective never uses stay out.
        unread = {name: 0.0 for name in self._inputs.left_out if name.startswith(("welfare.", "roads."))}
        data = problem.data | unread | (market.parameters if market else {})
        self._given = self._parameters | data
        self._program = IndexedProgram(formulas(), data, problem.program.lifted, DELAY_COSTS)
        self._values = self._program.values(self._point.x)
        self._by_parameter: dict[str, Vector] = {}

    def in_setting(self, key: str, value: float) -> Vector:
        """Return the derivative of each row with respect to the setting `key`, whose value is `value`."""
        if key in _FARE_OF:
            return self._in_fare(key, value)
        step, raised = _step(value, _STEP), _raised(self._inputs, key, value)
        if self._market is not None:
            after, response_cost = self._market.at(raised)
            change = self._change(_changed(self._parameters, after))
            change[OBJECTIVE] += response_cost
            return change / step
        changed = _changed(self._parameters, _parameters(raised))
        numbers = {name: new - self._parameters[name] for name, new in changed.items() if isinstance(new, float)}
        if len(numbers) < len(changed):
            return self._change(changed) / step
        return sum((self._in_parameter(name) * rise / step for name, rise in numbers.items()), 0 * self._values)

    def _in_parameter(self, name: str) -> Vector:
        if name not in self._by_parameter:
            value = self._parameters[name]
            step = _step(value, _STEP)
            self._by_parameter[name] = self._change({name: value + step}) / step
        return self._by_parameter[name]

    def _change(self, parameters: Mapping[str, float | Floats]) -> Vector:
        """Return the change in each row if the parameters took these values."""
        if not parameters.keys() & self._program.graph.places.keys():
            return 0 * self._values
        self._program.set_values(parameters)
        after = self._program.values(self._point.x)
        self._program.set_values({name: self._given[name] for name in parameters})
        return after - self._values

    def _in_fare(self, key: str, value: float) -> Vector:
        """Return the rows' derivatives with respect to a fixed fare, or to a cap on a fare.

        The fare moves with the setting, unless the setting is a cap that does not bind.
        """
        fare, x, step = _FARE_OF[key], self._point.x.copy(), _step(value, _STEP)
        column, is_cap = self._program.columns(f"plan.{fare}"), key.startswith("policy.")
        if is_cap and (getattr(self._inputs.scenario.operator, fare) is not None or x[column] < value - _AT_LIMIT):
            return 0 * self._values
        x[column] += step
        change = (self._program.values(x) - self._values) / step
        # A cap of 0 is also the fare's lower bound. If the operator wants a lower fare, raising the cap changes
        # nothing.
        return 0 * change if is_cap and change @ self._point.multipliers > 0 else change


def _costs_only(inputs: ModelInputs, key: str, value: float) -> bool:
    """Return whether a setting changes only the operator's costs, and therefore no constraint."""
    costs = {"hour_rate", "service_mile_rate", "empty_mile_rate", "ride_rate", "hour_tax", "mile_tax", "empty_mile_tax"}
    if key in _FARE_OF or "profit_limit" in inputs.limits or key.startswith(("stops.", "parking.", "transit.")):
        return False
    if key in EXTERNAL_COST_SETTINGS:
        return not inputs.scenario.public
    return _changed(_parameters(inputs), _parameters(_raised(inputs, key, value))).keys() <= costs


def _hv_only_cost_sensitivity(inputs: ModelInputs, hv_only: Assignment, key: str, value: float) -> float:
    """Return the derivative of the HV-only case's social cost, from which welfare is measured."""
    if key.partition(".")[0] not in ("hv", "travellers", "parking", "network", "transit") and key not in HARMS:
        return 0.0
    step, costs = _step(value, _HV_ONLY_STEP), []
    for moved in (_moved(inputs, key, value + step), _moved(inputs, key, value - step)):
        cars = hv_only_traffic(moved.market.city, moved.scenario, gap=TUNING.exact_gap, start=hv_only).cars
        costs.append(hv_only_social_cost(moved.market.city, moved.scenario, cars.sum(axis=1)))
    return (costs[0] - costs[1]) / (2 * step)


def _uncertainty(master: Master, changes: Floats) -> Floats:
    """Estimate for each setting how much its sensitivity could differ with other valid multipliers.

    `changes` has the derivatives of the constraints, by setting and constraint. If the variables that are free to move
    in both directions can offset a change in the constraints, all valid multipliers give that change the same value.
    The part that they cannot offset is valued at the size of the multipliers that were found.
    """
    nlp, point = master.problem.nlp, master.point
    fall, rise = may_move(nlp, point.x, _NEAR_BOUND)
    jacobian = master.problem.program.jacobian(point.x)[nlp.constraints][:, fall & rise]
    height, width = jacobian.shape
    system = sparse.block_array(
        [[_RIDGE * sparse.eye_array(height), jacobian], [jacobian.T, -_RIDGE * sparse.eye_array(width)]],
        format="csc",
    )
    # The matrix is quasi-definite, so it can be factorised with any symmetric order of pivots.
    factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    left = _RIDGE * factors.solve(np.vstack([changes.T, np.zeros((width, len(changes)))]))[:height]
    return np.abs(point.multipliers[nlp.constraints]) @ np.abs(left)
