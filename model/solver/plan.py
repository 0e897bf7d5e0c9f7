"""The public class `Plan`, and the checks that turn a user's plan into the solver's numbering."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyomo.core as pyo

from marue.model.decisions import RouteFlow
from marue.model.errors import InfeasiblePlanError, InputError
from marue.model.mpcc.rows import totals
from marue.model.network.network import Id, Route
from marue.model.result import Result
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.working_set.routes import with_starting_routes

_IMBALANCE = 1e-7  # the imbalance of vehicles allowed at a stop, as a share of the total flow in service


class StoredRuns(Protocol):
    """The part of `marue.pipeline.Results` that `Plan.of` needs. The model cannot import the pipeline itself."""

    runs: pd.DataFrame

    def table(self, name: str, run_ids: Sequence[str]) -> pd.DataFrame:
        """Return the rows of the table `name` that belong to these runs."""
        ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """All that an operator decides, in the ids of the user's network. `respond` finds the travellers' response to it.

    Get a plan from `Plan.of` or `simple_plan`, or write one. To change a plan, use `dataclasses.replace`. With rival
    operators, a plan is the total of all operators.

    Attributes:
        base_fare: The fare per ride, in dollars.
        mile_fare: The fare per mile, in dollars.
        routes: One row per route, laid out like the result table `routes`. The column `nodes` lists the route's node
            ids. The columns `in_service`, `pickup` and `relocation` give its vehicles per hour in each state, and an
            absent column counts as 0. A column `links`, of link ids, is needed only where parallel links join the same
            nodes.
        vehicle_match_time: By the id of a stop, the hours that a vehicle waits there for a match. It must be above 0 at
            each stop where riders can board.
    """

    base_fare: float
    mile_fare: float
    routes: pd.DataFrame
    vehicle_match_time: Mapping[Id, float]

    @classmethod
    def of(cls, result: Result | StoredRuns | Any, run: str | None = None) -> "Plan":
        """Return the plan of a result, of a stored run, or of a Pyomo model.

        Args:
            result: A `Result` from `solve` or `respond`, the `Results` of a results folder, or a model from
                `pyomo_model`. A model gives the plan that is now in its variables.
            run: The id or the name of a stored run. It may be omitted if the folder has only one run.

        Returns:
            A copy of the plan, which can be changed without changing `result`.

        Raises:
            InputError: If the run failed, if `run` does not identify exactly one run, or if the model has rival
                operators or was not built by `pyomo_model`.
        """
        if isinstance(result, pyo.Block):
            return cls._of_model(result)
        if isinstance(result, Result):
            row, tables = {"status": result.status, "message": result.message, **result.measures}, result.tables
        else:
            row = _row_of(result.runs, run)
            tables = {name: result.table(name, [str(row["run_id"])]) for name in ("routes", "stops")}
        if row["status"] != "solved":
            raise InputError(f"A failed run has no plan: {row['message']}")
        base_fare, mile_fare = np.nan_to_num(np.array([row["base_fare"], row["mile_fare"]], dtype=float)).tolist()
        stops = tables["stops"]
        return cls(
            base_fare=base_fare,
            mile_fare=mile_fare,
            routes=tables["routes"][["nodes", "links", *RouteFlow._fields]].copy(),
            vehicle_match_time=dict(zip(stops["stop"].tolist(), stops["vehicle_match_time"].tolist(), strict=True)),
        )

    @classmethod
    def _of_model(cls, model: Any) -> "Plan":
        if not hasattr(model, "route_table"):
            raise InputError("Plan.of takes a Pyomo model only if `pyomo_model` has built it.")
        if model.operator_count.value > 1:
            raise InputError("The model holds one operator's plan among rivals, but a Plan is that of all operators.")
        plan = model.plan
        flows = {state: pd.Series(plan.component(state).extract_values(), dtype=float) for state in RouteFlow._fields}
        routes = model.route_table.assign(**flows).fillna(0.0)
        # Ipopt leaves a rounding error where a flow is at its bound of 0.
        routes[[*flows]] = routes[[*flows]].where(routes[[*flows]] > 1e-8, 0.0)
        return cls(
            base_fare=plan.base_fare.value,
            mile_fare=plan.mile_fare.value,
            routes=routes.reset_index(drop=True),
            vehicle_match_time=plan.match_time.extract_values(),
        )


def _row_of(runs: pd.DataFrame, run: str | None) -> dict[Any, Any]:
    found = runs if run is None else runs[(runs["run_id"] == run) | (runs["name"] == run)]
    if len(found) != 1:
        which = "" if run is None else f' with the id or name "{run}"'
        raise InputError(f"Plan.of: there are {len(found)} runs{which}. Give the run_id of one, from the table runs.")
    return found.iloc[0].to_dict()


def one_rider_per_vehicle(inputs: ModelInputs, share: float) -> pd.DataFrame:
    """Return the table of routes for the plan from which the paper's method starts.

    Each pair's shortest route gets one vehicle for each rider, where `share` of the trips are rides. The vehicles
    return on pickup by the shortest route back.
    """
    catalogue, network = inputs.catalogue, inputs.network
    shortest = catalogue.shortest[catalogue.pair_origin, catalogue.pair_destination]
    flows = totals(shortest, share * network.trips, len(catalogue.routes))
    # By the paper's seat rule, riders who pass a stop need seats on vehicles that start at that stop.
    rides = catalogue.rides_of(shortest)
    rides = rides[~catalogue.ride_starts[rides]]
    passing = np.bincount(catalogue.ride_section[rides], flows[catalogue.ride_route[rides]], len(catalogue.sections))
    serving = with_starting_routes(catalogue, np.unique(shortest))
    rides = catalogue.rides_of(serving)
    rides, needed = rides[catalogue.ride_starts[rides]], np.zeros(len(flows))
    np.maximum.at(needed, catalogue.ride_route[rides], passing[catalogue.ride_section[rides]])
    flows += needed / inputs.scenario.sav.seats

    rows: dict[Route, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
    for number in serving:
        route, flow = catalogue.routes[number], float(flows[number])
        if (back := catalogue.shortest[catalogue.destination[number], catalogue.origin[number]]) < 0:
            ends = [network.node_ids[node] for node in (route.nodes[-1], route.nodes[0])]
            raise InfeasiblePlanError(
                f"No route leads from stop {ends[0]} back to stop {ends[1]}, so its vehicles cannot return. "
                "Write your own Plan in place of simple_plan."
            )
        rows[route][0] += flow
        rows[catalogue.routes[back]][1] += flow
    return pd.DataFrame(
        [([network.node_ids[n] for n in r.nodes], [network.link_ids[a] for a in r.links], *f) for r, f in rows.items()],
        columns=["nodes", "links", *RouteFlow._fields],
    )


def _is_amount(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf


def read_plan(inputs: ModelInputs, plan: Plan) -> tuple[dict[Route, RouteFlow], dict[int, float]]:
    """Check a user's plan, and return its flows by route and its matching times by node number.

    Raises InputError with every mistake in the plan, or InfeasiblePlanError if its vehicles do not balance.
    """
    ids = inputs.network.node_ids
    problems = [
        f"plan.{name} is {getattr(plan, name)!r}; it must be a number of at least 0."
        for name in ("base_fare", "mile_fare")
        if not _is_amount(getattr(plan, name))
    ]
    flows = _flows(inputs, plan.routes, problems)
    catalogue = inputs.catalogue
    served = np.array([catalogue.route_number[route] for route, flow in flows.items() if flow.in_service > 0], np.int64)
    riding = sorted({catalogue.sections[section][0] for section in catalogue.sections_served_by(served)})
    times = {zone: plan.vehicle_match_time.get(ids[zone], 0.0) for zone in riding}
    problems += [
        f"plan.vehicle_match_time needs a time above 0 for stop {ids[zone]}, where riders board."
        for zone, time in times.items()
        if not (_is_amount(time) and time > 0)
    ]
    if flows and not riding and not problems:
        problems.append(
            "plan.routes: no in-service route joins two stops with trips between them. Add one, or list no routes."
        )
    if problems:
        raise InputError(problems)
    _require_balance(inputs, flows)
    return flows, times


def _flows(inputs: ModelInputs, table: pd.DataFrame, problems: list[str]) -> dict[Route, RouteFlow]:
    """Return the flows of the valid rows of `table`, and append a message to `problems` for each other row."""
    network, flows = inputs.network, {}
    if len(table) and "nodes" not in table:
        raise InputError("plan.routes has no column `nodes`. Give each route as a list of node ids.")
    candidates = defaultdict(list)
    for route in inputs.candidates.routes:
        candidates[tuple(network.node_ids[node] for node in route.nodes)].append(route)
    for number, row in enumerate(table.to_dict("records")):
        place, flow = f"plan.routes, row {number}", RouteFlow(*(row.get(state, 0.0) for state in RouteFlow._fields))
        found = candidates.get(tuple(row["nodes"]) if np.ndim(row["nodes"]) == 1 else (), [])
        if np.ndim(row.get("links")) == 1:
            found = [each for each in found if [network.link_ids[link] for link in each.links] == list(row["links"])]
        if not found:
            problems.append(
                f"{place}: {row['nodes']} is not a candidate route. Check its ids, or raise routes.per_pair."
            )
        elif len(found) > 1:
            problems.append(
                f"{place}: parallel links join the nodes {row['nodes']}. List its links in a column `links`."
            )
        elif not all(map(_is_amount, flow)):
            problems.append(f"{place}: the flows are {tuple(flow)}; each must be a number of at least 0.")
        elif found[0] in flows:
            problems.append(f"{place}: the route {row['nodes']} is listed twice. Give its total flows in one row.")
        elif not found[0].links and flow.in_service + flow.relocation > 0:
            problems.append(f"{place}: on a route with one node, only `pickup` may be above 0.")
        elif flow.relocation > 0 and not inputs.scenario.operator.relocation:
            problems.append(f"{place}: vehicles relocate, but operator.relocation is false. Make them pickups.")
        elif any(flow):
            flows[found[0]] = flow
    return flows


def _require_balance(inputs: ModelInputs, flows: Mapping[Route, RouteFlow]) -> None:
    """Raise InfeasiblePlanError unless the vehicles balance at every stop, by equations (61) and (62)."""
    served, vacant = np.zeros((2, 2, len(inputs.network.node_ids)))
    for route, flow in flows.items():
        served[[0, 1], [route.nodes[0], route.nodes[-1]]] += flow.in_service
        vacant[[0, 1], [route.nodes[-1], route.nodes[0]]] += flow.pickup + flow.relocation
    words = (("start service", "arrive vacant"), ("end service", "leave vacant"))
    if problems := [
        f"plan.routes: at stop {inputs.network.node_ids[zone]}, {served[side, zone]:g} vehicles per hour "
        f"{words[side][0]} but {vacant[side, zone]:g} {words[side][1]}. Make them equal with pickups or relocations."
        for side, zone in np.argwhere(np.abs(served - vacant) > _IMBALANCE * served[0].sum())
    ]:
        raise InfeasiblePlanError(problems)
