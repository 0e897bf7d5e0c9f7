"""Small cities for tests, and the files of public networks."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from public_networks import NoCloneError, links_and_demand

from marue.model.network.build import build_network


def public_files(name):
    """The links and the demand of a public network. The test is skipped if there is no clone of its repository."""
    try:
        return links_and_demand(name)
    except NoCloneError as error:
        pytest.skip(str(error))


def city(links, trips, *, name="city", speed=30.0, capacity=4000.0, **options):
    """A network from (tail, head, miles) rows, which get the link ids 1, 2, ..., and {(origin, destination): trips}."""
    table = pd.DataFrame(links, columns=["tail", "head", "length"])
    table = table.assign(link=range(1, len(table) + 1), free_flow_time=table["length"] / speed, capacity=capacity)
    demand = pd.DataFrame([(*pair, flow) for pair, flow in trips.items()], columns=["origin", "destination", "trips"])
    return build_network(name, table, demand, **options)


def figure_one(ways_back=False, trips=3000.0):
    """The paper's Figure 1, with lengths of our own.

    Zones i1, i2, i3 and node n have the ids 1 to 4 (numbers 0 to 3), and links a1 to a5 the ids 1 to 5 (numbers 0 to
    4); a4 and a5 are parallel. `ways_back` adds links 6 (i3 to i1), 7 (i3 to i2) and 8 (i2 to i1).
    """
    links = [(1, 3, 4.5), (1, 2, 2.0), (2, 4, 1.0), (4, 3, 1.5), (4, 3, 2.0)]
    if ways_back:
        links += [(3, 1, 4.5), (3, 2, 2.6), (2, 1, 2.0)]
    corners = pd.DataFrame({"x": [0.0, 1.6, 4.4, 2.6], "y": [0.0, 1.2, 0.0, 1.2]}, index=[1, 2, 3, 4])
    return city(links, {(1, 2): trips, (1, 3): 1.5 * trips, (2, 3): trips}, name="figure_one", coordinates=corners)


def random_city(seed, zones=4, junctions=2, chords=2, parallel=0, trips=2000.0):
    """A two-way ring with two-way `chords` across it, and `parallel` one-way copies of links.

    Nodes have the ids 1, 2, ...; every two zones exchange about `trips` an hour each way.
    """
    rng = np.random.default_rng(seed)
    count = zones + junctions
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count
    places = rng.uniform(1.5, 2.5, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    roads = {tuple(sorted((node, (node + 1) % count))) for node in range(count)}
    across = [(a, b) for a in range(count) for b in range(a + 1, count) if (a, b) not in roads]
    roads |= {across[choice] for choice in rng.permutation(len(across))[:chords]}
    ends = [way for a, b in sorted(roads) for way in ((a, b), (b, a))]
    ends += [ends[choice] for choice in rng.permutation(len(ends))[:parallel]]
    links = [(a + 1, b + 1, np.linalg.norm(places[a] - places[b]) * rng.uniform(1.05, 1.3)) for a, b in ends]
    chosen = sorted((rng.permutation(count)[:zones] + 1).tolist())
    return city(
        links,
        {pair: trips * rng.uniform(0.5, 1.5) for pair in permutations(chosen, 2)},
        name=f"random_{seed}",
        speed=rng.uniform(25, 35, len(links)),
        capacity=trips * zones * rng.uniform(0.5, 1.0, len(links)),
        coordinates=pd.DataFrame(places, columns=["x", "y"], index=range(1, count + 1)),
    )
