"""The CPU time of traffic assignment beside AequilibraE's, on one core each, and its distance from published flows.

It needs the public networks. AequilibraE is left out unless it is installed, as with `uv run --group peer`.
The exit status is 1 if the flows of the HV-only case differ from the published flows by more than 0.1%.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", AEQ_SHOW_PROGRESS="FALSE")

import sys
import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
from support.options import add_choices, parser_for
from support.timing import print_machine

from marue.model.market.traffic import assign, costs_to_zones, hv_only
from marue.model.network import Network, read_network
from marue.model.network.network import Floats
from marue.model.settings.scenario import Hv, Scenario

# isort: split
from public_networks import NoCloneError, links_and_demand, published_flows

UNITS = {"sioux_falls": ("0.01h", "mi"), "anaheim": ("min", "ft")}
GAP = 1e-6


def by_marue(network: Network) -> tuple[float, int, Floats]:
    """CPU seconds, iterations and link flows. The seconds include building the graph."""
    began = time.process_time()
    found = assign(network, network.trips, cost_per_mile=0, value_of_time=1, gap=GAP)
    return time.process_time() - began, found.iterations, found.cars.sum(axis=1)


def by_aequilibrae(network: Network) -> tuple[float, int, Floats]:
    """The same by biconjugate Frank-Wolfe, AequilibraE's fastest method. The seconds include building its graph."""
    from aequilibrae import matrix, routing, traffic

    link_ids, zone_ids = np.arange(1, len(network.tail) + 1), network.zones + 1
    links = pd.DataFrame(
        {"link_id": link_ids, "a_node": network.tail + 1, "b_node": network.head + 1, "direction": 1, "modes": "c"}
        | {name: getattr(network, name) for name in ("free_flow_time", "capacity", "alpha", "beta")}
    )
    trips = np.zeros((len(zone_ids), len(zone_ids)))
    trips[*np.searchsorted(network.zones, [network.origin, network.destination])] = network.trips
    cars = traffic.TrafficClass(
        mode="c",
        cost="free_flow_time",
        demand=matrix.from_dict({"trips": trips}, zone_ids),
        graph_options={"block_centroid_flows": not network.through.all()},
    )
    assignment = traffic.TrafficAssignment(
        network=routing.Network(links, centroids=zone_ids),
        classes=[cars],
        time_field="free_flow_time",
        capacity_field="capacity",
        vdf=traffic.vdf.bpr,
        name_mapping={"alpha": "alpha", "beta": "beta"},
        algorithm="bfw",
    )
    began = time.process_time()
    flows = assignment.execute(max_iterations=20_000, rgap=GAP, cores=1, log_specification=False)
    return time.process_time() - began, assignment.assignment.iter, flows["PCE_tot"][link_ids].to_numpy()


def relative_gap(network: Network, flow: Floats) -> float:
    """The relative gap from link flows alone, so that both programs are measured in the same way."""
    hours = network.free_flow_time * (1 + network.alpha * (flow / network.capacity) ** network.beta)
    least = costs_to_zones(network, hours)[network.origin, np.searchsorted(network.zones, network.destination)]
    return abs(1 - network.trips @ least / (flow @ hours))


def compare(city: str, repeats: int) -> bool:
    """Print one network's figures, and return whether the HV-only case has the published flows."""
    network = read_network(*links_and_demand(city), time_unit=UNITS[city][0], length_unit=UNITS[city][1])
    published = published_flows(city, network)

    def difference(flow: Floats) -> float:
        return float(np.abs(flow - published).sum() / published.sum())

    print(f"\n{city}: {len(network.tail)} links, {len(network.trips)} OD pairs; the best of {repeats} times")
    programs = {"marue": by_marue} | ({"AequilibraE": by_aequilibrae} if find_spec("aequilibrae") else {})
    times = []
    for name, program in programs.items():
        seconds, iterations, flow = min((program(network) for _ in range(repeats)), key=lambda result: result[0])
        times.append(seconds)
        print(
            f"  {name:<12} {seconds:7.3f} s ({seconds / times[0]:.0f} × marue), {iterations} iterations, "
            f"gap {relative_gap(network, flow):.1e}, {difference(flow):.4%} from the published flows"
        )
    distance = difference(hv_only(network, Scenario(hv=Hv(price=0, cost_per_mile=0))).cars.sum(axis=1))
    print(f"  The HV-only case, solved to its own tolerance, is {distance:.6%} from the published flows.")
    return distance <= 1e-3


def main() -> int:
    parser = parser_for(__doc__, "--networks")
    add_choices(parser, "cities", UNITS, UNITS)
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="default: 3")
    options = parser.parse_args()
    print_machine()
    try:
        agreements = [compare(city, options.repeats) for city in options.cities]
    except (NoCloneError, FileNotFoundError) as error:
        raise SystemExit(str(error)) from None
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main())
