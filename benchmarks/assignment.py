"""The drivers' equilibrium against published flows, and against AequilibraE's time, on one core each.

    python benchmarks/assignment.py [--repeats N] [NETWORK ...]

Needs the `peer` dependency group, and the public networks in the `shared` folder beside the checkout.
Exits with 1 if flows differ by over 0.1%, or a gap of 1e-6 comes less than 5 times sooner.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", AEQ_SHOW_PROGRESS="FALSE")

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

from marue.model.market.traffic import assign, costs_to_zones, hv_only
from marue.model.network import Network, read_network
from marue.model.network.network import Floats
from marue.model.settings.scenario import Hv, Scenario

NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "networks"
UNITS = {"SiouxFalls": ("0.01h", "mi"), "Anaheim": ("min", "ft")}
GAP = 1e-6


def ours(network: Network) -> tuple[float, int, Floats]:
    """CPU seconds, iterations and link flows. The seconds include building the graph."""
    began = time.process_time()
    found = assign(network, network.trips, cost_per_mile=0, value_of_time=1, gap=GAP)
    return time.process_time() - began, found.iterations, found.cars.sum(axis=1)


def peer(network: Network) -> tuple[float, int, Floats]:
    """The same by biconjugate Frank-Wolfe, AequilibraE's fastest method. The seconds leave out its set-up."""
    link_ids = np.arange(1, len(network.tail) + 1)
    values = {name: getattr(network, name) for name in ("free_flow_time", "capacity", "alpha", "beta")}
    graph = Graph()
    graph.network = pd.DataFrame(
        {"link_id": link_ids, "a_node": network.tail + 1, "b_node": network.head + 1, "direction": 1, **values}
    )
    graph.prepare_graph(network.zones + 1)
    graph.set_graph("free_flow_time")
    graph.set_blocked_centroid_flows(not network.through.all())

    demand = AequilibraeMatrix()
    demand.create_empty(zones=len(network.zones), matrix_names=["trips"], memory_only=True)
    demand.index[:] = network.zones + 1
    demand.matrices[:] = 0
    rows, columns = np.searchsorted(network.zones, [network.origin, network.destination])
    demand.matrices[rows, columns, 0] = network.trips
    demand.computational_view(["trips"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("car", graph, demand)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("free_flow_time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    assignment.max_iter = 20_000
    assignment.rgap_target = GAP
    began = time.process_time()
    assignment.execute(log_specification=False)
    seconds = time.process_time() - began
    return seconds, assignment.assignment.iter, assignment.results()["trips_tot"][link_ids].to_numpy()


def relative_gap(network: Network, flow: Floats) -> float:
    """One measure for both, from link flows alone."""
    hours = network.free_flow_time * (1 + network.alpha * (flow / network.capacity) ** network.beta)
    least = costs_to_zones(network, hours)[network.origin, np.searchsorted(network.zones, network.destination)]
    return abs(1 - network.trips @ least / (flow @ hours))


def compare(name: str, repeats: int) -> bool:
    """Print one network's figures, and say whether it meets both targets."""
    links, trips, flows = (NETWORKS / name / f"{name}_{part}.tntp" for part in ("net", "trips", "flow"))
    network = read_network(links, trips, time_unit=UNITS[name][0], length_unit=UNITS[name][1])
    ids = np.array(network.node_ids)
    volumes = pd.read_csv(flows, sep=r"\s+").set_index(["From", "To"])["Volume"]
    published = volumes[list(zip(ids[network.tail], ids[network.head], strict=True))].to_numpy()

    def difference(flow: Floats) -> float:
        return float(np.abs(flow - published).sum() / published.sum())

    rounds = [(ours(network), peer(network)) for _ in range(repeats)]
    best = [min(tries, key=lambda result: result[0]) for tries in zip(*rounds, strict=True)]
    print(f"{name}: {len(network.tail)} links, {len(network.trips)} pairs; best of {repeats}")
    for label, (seconds, iterations, flow) in zip(("marue", "AequilibraE"), best, strict=True):
        print(
            f"  {label:<12} {seconds:7.3f} s, {iterations:5d} iterations, gap {relative_gap(network, flow):.1e}, "
            f"{difference(flow):.4%} from the published flows"
        )
    ratio = best[1][0] / best[0][0]
    miss = difference(hv_only(network, Scenario(hv=Hv(price=0, cost_per_mile=0))).cars.sum(axis=1))
    print(f"  {ratio:.1f} times sooner. The HV-only case, at its own tolerance, is {miss:.6%} from the published flows")
    return ratio >= 5 and miss <= 1e-3


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("networks", nargs="*", metavar="NETWORK", default=list(UNITS), help=" or ".join(UNITS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.networks) - set(UNITS):
        parser.error(f"no published flows for {', '.join(sorted(unknown))}")
    if not NETWORKS.is_dir():
        print("Skipped: there is no shared/networks folder beside the checkout.")
        return 0
    met = [compare(name, arguments.repeats) for name in arguments.networks]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
