"""Builds the result tables from a computed state, with the user's own ids for nodes and links."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from marue.model.checker.plan import zone_places
from marue.model.checker.state import State
from marue.model.checker.sums import sum_by
from marue.model.checker.welfare import consumer_surplus
from marue.model.network.network import Floats, Id


def tabulate(state: State, hv_only: State, cars: Floats) -> dict[str, pd.DataFrame]:
    """Return the tables of routes, sections, stops, zones, pairs, links and car flows.

    `cars` is by link and destination. `COLUMNS` describes each table.
    """
    network, plan, service, roads = state.network, state.plan, state.service, state.roads
    access, split, nodes = state.access, state.split, pd.Index(network.node_ids)
    stops = nodes[access.served.zones]
    links = {"link": pd.Index(network.link_ids), "tail": nodes[network.tail], "head": nodes[network.head]}
    link, zone = np.nonzero(cars)

    matching = {
        "vehicle_match_time": plan.vehicle_match_time,
        "traveller_match_time": service.traveller_match_time,
        "wait": service.wait,
        "group_size": service.group_size,
    }
    starting = sum_by(zone_places(network)[network.origin], split.riders, len(network.zones))
    transit_cost = state.transit.cost if state.transit else np.full(len(network.trips), np.inf)

    def by_stop(values: Floats) -> pd.Series:
        return _lists(row[: len(route_stops)] for row, route_stops in zip(values.tolist(), plan.stops, strict=True))

    tables: dict[str, dict[str, object]] = {
        "routes": {
            "nodes": _ids(network.node_ids, (route.nodes for route in plan.routes)),
            "links": _ids(network.link_ids, (route.links for route in plan.routes)),
            "in_service": plan.in_service,
            "pickup": plan.pickup,
            "relocation": plan.relocation,
            "time": service.stop_time[:, -1],
            "length": service.stop_length[:, -1],
            "stops": _ids(network.node_ids, plan.stops),
            "stop_times": by_stop(service.stop_time),
            "can_board": by_stop(service.can_board),
            "aboard": by_stop(service.aboard),
        },
        "sections": {
            "zones": _ids(network.node_ids, plan.sections),
            "riders": plan.riders,
            "seat_wait": plan.seat_wait,
            "vehicles": service.vehicles,
            "time": service.time,
            "fare": service.fare,
            "cost": service.cost,
            "competing_riders": service.competing_riders,
            "competing_wait": service.competing_wait,
        },
        "stops": {"stop": stops, **matching, "riders": service.boarding},
        "zones": {
            "zone": nodes[network.zones],
            **{name: access.at_zones(values) for name, values in matching.items()},
            "parking_time": split.parking_time,
            "riders": service.boarding if access.direct else starting,
            "stop": pd.array(stops, dtype="Int64" if stops.dtype.kind == "i" else stops.dtype).take(
                access.stop, allow_fill=True
            ),
            "access_time": access.miles / state.scenario.stops.access_speed,
        },
        "pairs": {
            "origin": nodes[network.origin],
            "destination": nodes[network.destination],
            "demand": network.trips,
            "riders": split.riders,
            "sav_cost": split.sav_cost,
            "hv_cost": split.hv_cost,
            "hv_only_cost": hv_only.split.hv_cost,
            "consumer_surplus": consumer_surplus(state, hv_only),
            "transit_riders": split.transit_riders,
            "transit_cost": np.where(transit_cost < np.inf, transit_cost, np.nan),
        },
        "links": {
            **links,
            "hv_flow": roads.cars,
            "sav_flow": roads.savs,
            "time": roads.time,
            "capacity": roads.capacity,
            "hv_only_flow": hv_only.roads.cars,
            "hv_only_time": hv_only.roads.time,
            "hv_only_capacity": hv_only.roads.capacity,
        },
        "hv_flows": {
            **{name: ids[link] for name, ids in links.items()},
            "destination": nodes[network.zones[zone]],
            "flow": cars[link, zone],
        },
    }
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def _ids(ids: Sequence[Id], paths: Iterable[Sequence[int]]) -> pd.Series:
    return _lists([ids[number] for number in path] for path in paths)


def _lists(lists: Iterable[Sequence[object]]) -> pd.Series:
    return pd.Series(list(lists), dtype=object)
