"""The Sioux Falls network of the paper's case study. `data/README.md` gives the sources of its data."""

from importlib.resources import files

import pandas as pd

from marue.model.network.build import build_network
from marue.model.network.network import Network

# The data give each link one figure, `length`. The first two factors convert it to a free-flow time and to a length,
# and the third multiplies the trips. The paper states none of the three; docs/model.md gives the evidence for them.
HOURS_PER_UNIT = 0.01
MILES_PER_UNIT = 0.3
DEMAND_FACTOR = 2.033


def sioux_falls() -> Network:
    """Return the Sioux Falls network of Section 7.1 of Noruzoliaee and Zou (2022).

    The paper does not state its units of length and time or its scaling of the trips, so these are inferred.

    Returns:
        A network with 24 nodes, 76 links, 12 zones and 194,355 trips per hour.
    """
    links = _table("links")
    links = links.assign(length=links["length"] * MILES_PER_UNIT, free_flow_time=links["length"] * HOURS_PER_UNIT)
    demand = _table("trips").melt("origin", var_name="destination", value_name="trips")
    demand = demand.assign(destination=demand["destination"].astype(int), trips=demand["trips"] * DEMAND_FACTOR)
    return build_network("sioux_falls", links, demand, coordinates=_table("nodes").set_index("node"))


def _table(name: str) -> pd.DataFrame:
    with (files("marue.model.network") / "data" / f"sioux_falls_{name}.csv").open("rb") as file:
        text = pd.read_csv(file, dtype=str)
    # Python parses the numbers, because pandas' parser may differ in the last digit from one release to the next.
    return text.map(lambda cell: float(cell) if "." in cell else int(cell))
