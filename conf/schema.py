"""The declarations of the settings that say where the network comes from, and how a command runs.

The settings of a scenario and of the solver are declared in marue.model.settings.scenario.
"""

from dataclasses import dataclass
from typing import Literal

from marue.model.settings.declaration import declared_in_groups, setting
from marue.model.settings.scenario import SolverSettings


@dataclass(frozen=True)
class Source:
    """The settings `network.*` that say where the network comes from. All but `source` go to `read_network`."""

    source: Literal["sioux_falls", "files"] = setting(
        "sioux_falls", "", "Where the network comes from. Choose it with `network=sioux_falls` or `network=files`"
    )
    links: str | None = setting(None, "", "Path of the file of links. Required")
    demand: str | None = setting(None, "", "Path of the file of trips per hour. Required")
    nodes: str | None = setting(
        None, "", "Path of a file with the nodes' coordinates, and which nodes paths may pass through"
    )
    zone_values: str | None = setting(None, "", "Path of a file with parking and matching values by zone")
    transit: str | None = setting(
        None, "", "Path of a file with transit's time, wait and fare by OD pair. It needs `transit.enabled=true`"
    )
    name: str | None = setting(None, "", "Name of the network; null takes the name from the file of links")
    time_unit: str | None = setting(
        None, "", "Unit of the times in the files, such as `min` or `0.01h`. Required unless the files state it"
    )
    length_unit: str | None = setting(
        None, "", "Unit of the lengths in the files, such as `km` or `0.3mi`. Required unless the files state it"
    )
    speed_unit: str | None = setting(
        None, "", "Unit of the speeds, such as `km/h`, for links that have a speed and no time"
    )
    toll_unit: str | None = setting(
        None, "", "Unit of the tolls, such as `cents`, `1.1dollars` or `cents/km`; null uses what the files state"
    )
    trip_list: bool | None = setting(
        None, "", "Whether each row of the demand is one trip. If the rows have weights, the weights are added up"
    )
    crs: str | None = setting(
        None, "", "Coordinate system of the nodes, such as `EPSG:25832`; null uses what the files state"
    )
    columns: dict[str, str] | None = setting(None, "", "Your own names for columns, as in `network.columns.tail=Von`")
    sheets: dict[str, str] | None = setting(
        None, "", "Sheet of a workbook, or GIS layer, to read for each input, as in `network.sheets.demand=AM`"
    )
    matrix: str | None = setting(None, "", "Matrix to read from an OMX file that has several")
    lookup: str | None = setting(None, "", "Name of the lookup of zone ids, for an OMX file that has several")
    encoding: str | None = setting(None, "", "Encoding of text files that are not Unicode, such as `cp1250`")
    decimal: str | None = setting(
        None, "", "Decimal separator, `point` or `comma`, for files whose values do not show which they use"
    )
    convention: (
        Literal["plain", "gmns", "osm2gmns", "dtalite", "path4gmns", "aequilibrae", "matsim", "osmnx", "fleetpy"] | None
    ) = setting(
        None, "", "Tool whose conventions the columns of the links follow; null infers the tool from the header"
    )
    capacity_per: Literal["lane", "link"] | None = setting(
        None, "", "Whether `capacity` is per lane or per link; null uses what the file implies"
    )
    car_mode: str | None = setting(
        None, "", "Name for cars among the links' modes or allowed uses; null recognises the usual names"
    )
    through_centroids: bool | None = setting(
        None, "", "Whether paths may pass through centroids; null allows it only if some zones have no other path"
    )


VARIANT_FILES = ("network.links", "network.demand", "network.zone_values", "network.transit")
"""The files that can differ between the runs of a sweep. Each combination of them is a variant of the network."""


@dataclass(frozen=True)
class SweepSettings:
    """The settings `sweep.*`: how the runs of a sweep start from each other, and when a task is given up."""

    warm_start: bool = setting(
        True, "", "Whether a run may start from a neighbour's plan; false solves every run cold, with no cross-seeding"
    )
    cross_seed: bool = setting(
        True, "", "Whether solved runs are solved again from their neighbours' plans, to keep the better result"
    )
    fresh_line: int | None = setting(
        4,
        "runs",
        "Where at least this many runs have only one search near them, a second is added; null turns this off, and "
        "also the searches at a sweep's corners and boundaries",
        low=1,
    )
    force: bool = setting(False, "", "Whether runs that are already stored are solved again")
    revise: bool = setting(False, "", "Whether cross-seeding may also improve the runs that earlier commands stored")
    retries: int = setting(2, "times", "Number of times that a task is repeated after its actor or node is lost")
    grace: float = setting(
        60.0, "s", "Time beyond `solver.time_limit` after which an actor that is still solving is replaced"
    )
    stall_limit: float = setting(3600.0, "s", "Time without progress after which an actor is replaced", low=1)


@dataclass(frozen=True)
class Cluster:
    """The settings `cluster.*`: the Ray cluster that solves the runs."""

    address: str | None = setting(
        None,
        "",
        "Ray cluster to use: a head's `host:port`, `auto`, `slurm` or `local`; null uses `RAY_ADDRESS` if it is "
        "set, and otherwise `local`",
    )
    workers: int | None = setting(
        None,
        "actors",
        "Number of actors; null starts one per CPU as far as memory allows, and adapts as nodes join or leave",
        low=1,
    )
    memory: float | None = setting(
        None,
        "GB",
        "Memory that each actor reserves from Ray; null reserves 1 GB, and 1 GB more per 250 pairs of stops",
        low=0.1,
    )
    wait: float = setting(
        600.0, "s", "Longest wait for Ray to start, and for an actor to be placed on a node or to load", low=1
    )


@dataclass(frozen=True)
class OutputSettings:
    """The settings `output.*`: where the results are stored."""

    dir: str | None = setting(
        None, "", "Results folder, as a path or `s3://bucket/folder`; null uses `outputs/<network name>-<study name>`"
    )


@dataclass(frozen=True)
class Tracking:
    """The settings `tracking.*`: the copy of the results in MLflow."""

    enabled: bool = setting(True, "", "Whether runs are logged to MLflow")
    uri: str | None = setting(
        None,
        "",
        "MLflow store to log to; null uses `MLFLOW_TRACKING_URI` if it is set, and otherwise the results' own "
        "`mlflow.db`",
    )


@dataclass(frozen=True)
class CommandSettings:
    """The settings that all runs of a command share. Only the `VARIANT_FILES` can differ between its runs."""

    network: Source
    solver: SolverSettings
    sweep: SweepSettings
    cluster: Cluster
    output: OutputSettings
    tracking: Tracking


OPTIONS = declared_in_groups(CommandSettings)
"""The declarations of those settings, by key."""
