"""The nodes of a cluster: how many actors fit on them, and which of them cannot run marue."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from marue.conf.schema import Cluster
from marue.model.errors import InputError
from marue.pipeline.sweep.tuning import TUNING

GB = 10**9


@dataclass
class Failures:
    """Counts failures in a row. Actors that were at work together count as one failure, as they may share a cause."""

    count: int = 0
    last: float = float("-inf")

    def add(self, began: float) -> bool:
        """Count the failure of something that began at the time `began`. Return whether there have been too many."""
        if began > self.last:
            self.count, self.last = self.count + 1, time.monotonic()
        return self.count >= TUNING.failed_starts


@dataclass(eq=False)
class Node:
    id: str
    name: str
    ip: str
    cpus: int
    memory: float  # bytes
    is_alive: bool = True
    is_checked: bool = False  # the node has said which release of marue it has, or is this machine's own local Ray
    is_skipped: bool = False  # the node cannot run marue, so no more actors start on it
    has_loaded_marue: bool = False
    has_ended_a_job: bool = False
    failed_starts: Failures = field(default_factory=Failures)
    lost_jobs: Failures = field(default_factory=Failures)

    def __str__(self) -> str:
        return self.ip if self.name == self.ip else f"{self.name} ({self.ip})"


class Nodes:
    """The cluster's nodes that have a CPU.

    `is_local` says that the cluster is this machine alone, which then has a CPU for each actor that is asked for.
    """

    def __init__(self, settings: Cluster, pairs: int, *, is_local: bool) -> None:
        self._settings, self._pairs, self._is_local = settings, pairs, is_local
        self.by_id: dict[str, Node] = {}  # includes the nodes that have left

    def update(self, table: Iterable[Mapping[str, Any]]) -> list[Node]:
        """Take in what `ray.nodes()` returned, and return the nodes that are new."""
        alive = {row["NodeID"]: row for row in table if row["Alive"] and row["Resources"].get("CPU", 0) >= 1}
        new = [_node(row) for key, row in alive.items() if key not in self.by_id]
        self.by_id |= {node.id: node for node in new}
        for node in self.by_id.values():
            node.is_alive = node.id in alive
        return new

    @property
    def usable(self) -> list[Node]:
        return [node for node in self.by_id.values() if node.is_alive and not node.is_skipped]

    @property
    def skipped(self) -> list[Node]:
        return [node for node in self.by_id.values() if node.is_skipped]

    @property
    def memory(self) -> int:
        """The bytes of memory that each actor asks Ray for."""
        if self._settings.memory is not None:
            return int(self._settings.memory * GB)
        # An estimate from the number of pairs of stops in the largest run.
        guess = (1 + self._pairs / 250) * GB
        # The estimate must not prevent the number of actors that the user has asked for.
        sharing = (self._settings.workers or 1) if self._is_local else 1
        return int(min(guess, 0.99 * (self._most_memory or float("inf")) / sharing))

    @property
    def room(self) -> int:
        """The number of actors that fit on the usable nodes, if nothing else runs there."""
        memory = self.memory
        return sum(min(node.cpus, int(node.memory // memory)) for node in self.usable)

    def require_memory(self) -> None:
        if 0 < self._most_memory < self.memory:
            raise InputError(
                f"cluster.memory is {self.memory / GB:g} GB, but no node has over {self._most_memory / GB:.1f}. "
                "Lower it."
            )

    @property
    def _most_memory(self) -> float:
        return max((node.memory for node in self.usable), default=0)


def _node(row: Mapping[str, Any]) -> Node:
    ip, resources = row["NodeManagerAddress"], row["Resources"]
    name = row["NodeName"] if row["NodeName"] not in ("", ip) else row["NodeManagerHostname"]
    return Node(row["NodeID"], name, ip, int(resources["CPU"]), resources.get("memory", 0))
