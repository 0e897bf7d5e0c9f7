"""The messages between the coordinator and the relay. Jobs and results stay pickled as they pass through the relay.

The *relay* is the process that is connected to Ray on the coordinator's behalf. A *job* is a task together with its
input.
"""

from dataclasses import dataclass
from typing import Literal

from marue.conf.schema import Cluster
from marue.pipeline.sweep.cluster.address import ClusterTarget

# From the coordinator to the relay


@dataclass(frozen=True)
class Connect:
    """The first message, which says which Ray to start or join."""

    target: ClusterTarget
    settings: Cluster
    pairs: int  # the number of pairs of stops in the largest run


@dataclass(frozen=True)
class StartActors:
    most: int  # the most actors that the sweep could use
    inputs: bytes  # the networks and the solver, pickled


@dataclass(frozen=True)
class StopActors:
    pass


@dataclass(frozen=True)
class ShareCandidates:
    """Put candidate routes that many jobs need into Ray's object store, under a number."""

    number: int
    candidates: bytes


@dataclass(frozen=True)
class Work:
    """Give a job to an idle actor."""

    actor: int
    job: bytes
    candidates: int | None  # the number of the job's candidates, as given in `ShareCandidates`


@dataclass(frozen=True)
class Kill:
    actor: int


@dataclass(frozen=True)
class JobDemand:
    jobs: int  # the most jobs that were running or waiting at once, since the last such message


Order = StartActors | StopActors | ShareCandidates | Work | Kill | JobDemand

# From the relay to the coordinator


@dataclass(frozen=True)
class Connected:
    head: str  # the head's host:port


@dataclass(frozen=True)
class ClusterState:
    """The state of the cluster, sent about once a second. It also shows that Ray still answers."""

    time: float  # time.monotonic(), which all processes of a machine share
    room: int  # the number of actors that fit on the usable nodes
    usable: frozenset[str]  # the names of the live nodes that have a CPU and are not known to be unable to run marue
    unchecked: int  # the number of those nodes that have yet to say which release of marue they have


@dataclass(frozen=True)
class Skipped:
    """A node cannot run marue."""

    node: str
    problem: str


@dataclass(frozen=True)
class Ready:
    """An actor has loaded marue, and can take a job."""

    actor: int


@dataclass(frozen=True)
class ActorUpdate:
    """An actor has sent a pickled `JobUpdate`."""

    actor: int
    update: bytes


@dataclass(frozen=True)
class ActorEnded:
    """An actor has ended. If `how` is None, it was running no job, or was ended by the coordinator's order."""

    actor: int
    how: Literal["lost", "error"] | None = None
    cause: str = ""
    details: str = ""  # for the run's log


@dataclass(frozen=True)
class Failed:
    """The last message, which says why the relay cannot go on."""

    cause: str
    is_bad_input: bool = False


Report = Connected | ClusterState | Skipped | Ready | ActorUpdate | ActorEnded | Failed
