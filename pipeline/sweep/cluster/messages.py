"""What the command and the relay tell each other. Jobs and results pass through the relay still pickled."""

from dataclasses import dataclass
from typing import Literal

from marue.conf.schema import Cluster
from marue.pipeline.sweep.cluster.address import ClusterTarget

# From the command


@dataclass(frozen=True)
class Connect:
    """The first message."""

    target: ClusterTarget
    settings: Cluster
    pairs: int  # of stops, in the largest run


@dataclass(frozen=True)
class StartActors:
    most: int  # that the sweep could use
    inputs: bytes  # the network and the solver


@dataclass(frozen=True)
class StopActors:
    pass


@dataclass(frozen=True)
class ShareCandidates:
    """Candidates that many jobs need."""

    number: int
    candidates: bytes


@dataclass(frozen=True)
class Work:
    actor: int
    job: bytes
    candidates: int | None  # their number in `Share`


@dataclass(frozen=True)
class Kill:
    actor: int


@dataclass(frozen=True)
class JobDemand:
    jobs: int  # the most that were running or waiting at once, since the last such message


Order = StartActors | StopActors | ShareCandidates | Work | Kill | JobDemand

# From the relay


@dataclass(frozen=True)
class Connected:
    head: str  # its host:port


@dataclass(frozen=True)
class ClusterState:
    """The state of the cluster, about once a second. It also shows that Ray still answers."""

    time: float  # time.monotonic(), which all processes of a machine share
    room: int  # for this many actors
    usable: frozenset[str]  # the names of the nodes that have a CPU and are not skipped
    unchecked: int  # nodes that have yet to say which marue they have


@dataclass(frozen=True)
class Skipped:
    """A node cannot run marue."""

    node: str
    problem: str


@dataclass(frozen=True)
class Ready:
    actor: int


@dataclass(frozen=True)
class ActorUpdate:
    actor: int
    update: bytes


@dataclass(frozen=True)
class ActorEnded:
    """An actor has ended. If `how` is None, it had begun no job."""

    actor: int
    how: Literal["lost", "error"] | None = None
    cause: str = ""
    details: str = ""  # for the run's log


@dataclass(frozen=True)
class Failed:
    """The last message."""

    cause: str
    is_bad_input: bool = False


Report = Connected | ClusterState | Skipped | Ready | ActorUpdate | ActorEnded | Failed
