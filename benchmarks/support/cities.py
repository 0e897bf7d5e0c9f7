"""The cities that the benchmarks solve, by name."""

from collections.abc import Iterable
from functools import cache
from typing import TypeVar

from public_networks import NoCloneError, links_and_demand

from marue.model import Network, read_network, sioux_falls
from support import ROOT

# Each public network's units of time and of length. Friedrichshain states none; these give a mean speed of 48 km/h.
UNITS = {
    "anaheim": ("min", "ft"),
    "chicago": ("min", "mi"),
    "friedrichshain": ("2s", "m"),
    "lima": (None, "ft"),
    "massachusetts": ("h", "mi"),
    "winnipeg": ("min", "0.5km"),
}
Item = TypeVar("Item")


@cache
def network_of(city: str) -> Network:
    """The built-in Sioux Falls, the example town of Millford, or a public network."""
    if city == "sioux_falls":
        return sioux_falls()
    if city == "millford":
        links, demand, nodes = (ROOT / "examples" / city / f"{table}.csv" for table in ("links", "demand", "nodes"))
        return read_network(links, demand, nodes=nodes, time_unit="min", length_unit="km")
    time_unit, length_unit = UNITS[city]
    return read_network(*links_and_demand(city), time_unit=time_unit, length_unit=length_unit)


def with_files(items: Iterable[tuple[str, Item]]) -> list[Item]:
    """Of pairs of a city and an item, the items whose city can be read. Says which cities are skipped, and why.

    Ends the program if that leaves nothing to do, or if a clone lacks a file.
    """
    kept, skipped = [], dict[str, dict[str, None]]()
    for city, item in items:
        try:
            if city in UNITS:
                links_and_demand(city)
            kept.append(item)
        except NoCloneError as error:
            skipped.setdefault(str(error), {})[city] = None
        except FileNotFoundError as error:
            raise SystemExit(str(error)) from None
    for advice, cities in skipped.items():
        print(f"Skipped: {', '.join(cities)}. {advice} --help names a flag that also takes the path.\n")
    if not kept:
        raise SystemExit("There is nothing to measure.")
    return kept
