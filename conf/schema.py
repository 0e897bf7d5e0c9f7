"""The settings that say how to run. Those of a scenario and of the solver are in marue.model.settings.scenario."""

from dataclasses import dataclass
from typing import Literal

from marue.model.settings.declaration import declared_in_groups, setting
from marue.model.settings.scenario import SolverSettings


@dataclass(frozen=True)
class Source:
    """Where the network comes from. All but `source` are arguments of `read_network`."""

    source: Literal["sioux_falls", "files"] = setting("sioux_falls", "", "Set by `network=NAME`")
    links: str | None = setting(None, "", "Path of the links. Required")
    demand: str | None = setting(None, "", "Path of the trips. Required")
    nodes: str | None = setting(None, "", "Path of coordinates, and of which nodes may be passed through")
    zone_values: str | None = setting(None, "", "Path of parking and matching values by zone")
    transit: str | None = setting(None, "", "Path of transit's time, wait and fare by pair. Needs `transit.enabled`")
    name: str | None = setting(None, "", "The network's name; null takes it from the links' file")
    time_unit: str | None = setting(None, "", "Such as `min` or `0.01h`. Required unless the files state it")
    length_unit: str | None = setting(None, "", "Such as `km` or `0.3mi`. Required unless the files state it")
    speed_unit: str | None = setting(None, "", "Such as `km/h`, for links that have a speed and no time")
    toll_unit: str | None = setting(None, "", "Such as `cents`, `1.1dollars` or `cents/km`; null follows the files")
    trip_list: bool | None = setting(None, "", "true counts the demand's rows as trips, or adds up their weights")
    crs: str | None = setting(None, "", "The nodes' coordinate system, such as `EPSG:25832`; null follows the files")
    columns: dict[str, str] | None = setting(None, "", "Your names for columns, as in `network.columns.tail=Von`")
    sheets: dict[str, str] | None = setting(None, "", "A sheet or GIS layer by input, as in `network.sheets.demand=AM`")
    matrix: str | None = setting(None, "", "Which matrix to read, in an OMX file that has several")
    lookup: str | None = setting(None, "", "Which list of zones to read, likewise")
    encoding: str | None = setting(None, "", "That of files that are not Unicode, such as `cp1250`")
    decimal: str | None = setting(None, "", "`point` or `comma`, for files whose values do not show which")
    convention: (
        Literal["plain", "gmns", "osm2gmns", "dtalite", "path4gmns", "aequilibrae", "matsim", "osmnx", "fleetpy"] | None
    ) = setting(None, "", "The tool whose meaning the links' columns have; null tells it from the header")
    capacity_per: Literal["lane", "link"] | None = setting(None, "", "What `capacity` is for; null follows the file")
    car_mode: str | None = setting(None, "", "What the links' modes or allowed uses call cars; null knows the usual")
    through_centroids: bool | None = setting(
        None, "", "Whether paths may pass centroids; null lets them only if some trips have no other way"
    )


VARIANT_FILES = ("network.links", "network.demand", "network.zone_values", "network.transit")
"""The files that can differ from run to run. Each choice of them is a variant of the network."""


@dataclass(frozen=True)
class SweepSettings:
    warm_start: bool = setting(True, "", "false starts every run cold, and retries none from a neighbour")
    cross_seed: bool = setting(True, "", "false keeps warm starts, but retries no run")
    fresh_line: int | None = setting(
        4, "runs", "Where this many runs have only one search near them, they get a fresh one; null is never", low=1
    )
    force: bool = setting(False, "", "true solves stored runs again")
    revise: bool = setting(False, "", "true lets stored runs take a better result from their neighbours")
    retries: int = setting(2, "times", "How often a run is tried again when its actor or node is lost")
    grace: float = setting(60.0, "s", "Time past `solver.time_limit` before a stuck actor is replaced")
    stall_limit: float = setting(3600.0, "s", "Time without progress before a stuck actor is replaced", low=1)


@dataclass(frozen=True)
class Cluster:
    address: str | None = setting(
        None, "", "A Ray head's `host:port`, `auto`, `slurm` or `local`; null is `RAY_ADDRESS`, or else `local`"
    )
    workers: int | None = setting(
        None, "actors", "null is one a CPU, as far as memory allows, and follows nodes that join or leave", low=1
    )
    memory: float | None = setting(
        None, "GB", "What each actor asks Ray for; null is 1, and 1 more for each 250 pairs of stops", low=0.1
    )
    wait: float = setting(600.0, "s", "How long to wait for Ray to start, and for an actor to find room or load", low=1)


@dataclass(frozen=True)
class OutputSettings:
    dir: str | None = setting(
        None, "", "The results folder, as a path or `s3://bucket/folder`; null is `outputs/<network name>-<study name>`"
    )


@dataclass(frozen=True)
class Tracking:
    enabled: bool = setting(True, "", "false logs nothing to MLflow")
    uri: str | None = setting(None, "", "null is `MLFLOW_TRACKING_URI`, else the results' own `mlflow.db`")


@dataclass(frozen=True)
class CommandSettings:
    """The settings that all runs of a sweep share, but for `VARIANT_FILES` that a run sets itself."""

    network: Source
    solver: SolverSettings
    sweep: SweepSettings
    cluster: Cluster
    output: OutputSettings
    tracking: Tracking


OPTIONS = declared_in_groups(CommandSettings)
"""By key."""
