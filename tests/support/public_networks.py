"""Finds the files of public road networks, which tests and benchmarks read from clones of their repositories."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd


class NoCloneError(Exception):
    """The user has not said where a repository's clone is. The message says how to get one."""


@dataclass(frozen=True)
class Repository:
    title: str
    address: str
    commit: str  # the commit with which marue is tested
    variable: str  # the environment variable that holds the path of a clone

    def file(self, *paths):
        """The first of `paths` that exists in the clone."""
        advice = (
            f"Run `git clone {self.address}`, check out commit {self.commit}, and set {self.variable} to the path of "
            "the clone."
        )
        if not (clone := os.environ.get(self.variable)):
            raise NoCloneError(f"This needs the networks of {self.title}. {advice}")
        for path in paths:
            if Path(clone, path).is_file():
                return Path(clone, path)
        raise FileNotFoundError(f"{clone} has no file {paths[0]}, so it is not a clone of {self.title}. {advice}")


TRANSPORTATION_NETWORKS = Repository(
    "Transportation Networks for Research",
    "https://github.com/bstabler/TransportationNetworks",
    "d1639b4",
    "MARUE_NETWORKS",
)
GMNS = Repository("the GMNS repository", "https://github.com/zephyr-data-specs/GMNS", "9fcec11", "MARUE_GMNS")

_TNTP_STEMS = {
    "anaheim": "Anaheim/Anaheim",
    "braess": "Braess-Example/Braess",
    "chicago": "Chicago-Sketch/ChicagoSketch",
    "friedrichshain": "Berlin-Friedrichshain/friedrichshain-center",
    "massachusetts": "Eastern-Massachusetts/EMA",
    "sioux_falls": "SiouxFalls/SiouxFalls",
    "winnipeg": "Winnipeg/Winnipeg",
}


def links_and_demand(city):
    """The paths of a public network's two files."""
    if city == "lima":  # the repository's versions differ in whether Lima's network has a folder of its own
        return GMNS.file("examples/Lima/link.csv", "examples/Lima/GMNS/link.csv"), GMNS.file("examples/Lima/demand.csv")
    return tuple(TRANSPORTATION_NETWORKS.file(f"{_TNTP_STEMS[city]}_{part}.tntp") for part in ("net", "trips"))


def published_flows(city, network):
    """The best known flows of cars that minimise their time alone, in the order of the network's links."""
    table = pd.read_csv(TRANSPORTATION_NETWORKS.file(f"{_TNTP_STEMS[city]}_flow.tntp"), sep=r"\s+")
    ends = [(network.node_ids[a], network.node_ids[b]) for a, b in zip(network.tail, network.head, strict=True)]
    return table.set_index(["From", "To"])["Volume"][ends].to_numpy()
