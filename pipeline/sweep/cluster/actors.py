"""The relay's main work: keeping as many actors as the sweep and the cluster allow, and passing on jobs and updates.

The *relay* is the process that is connected to Ray on the coordinator's behalf. A *job* is a task together with its
input. A node is *skipped* once it is known that it cannot run marue.

Each actor has a coroutine of its own, so an update costs the same however many actors there are. Import this module
only after Ray has been set up.
"""

import asyncio
import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import ray
from ray.exceptions import RayError, RayTaskError

from marue.pipeline.common.errors import ClusterError, gist
from marue.pipeline.common.threads import ONE_THREAD
from marue.pipeline.sweep import actor as remote
from marue.pipeline.sweep.cluster import messages
from marue.pipeline.sweep.cluster.messages import ActorEnded
from marue.pipeline.sweep.cluster.nodes import GB, Failures, Node, Nodes
from marue.pipeline.sweep.cluster.starting import unwanted_import_paths
from marue.pipeline.sweep.tuning import TUNING

_NODE_ID = "ray.io/node-id"  # a label that Ray gives every node
_SURPLUS_FIRST = ("waiting", "loading", "idle")  # the order in which unneeded actors are ended, by state


class _Needs(NamedTuple):
    """What an actor asks Ray for, besides a CPU."""

    memory: int
    avoided: tuple[str, ...]  # the ids of the nodes on which the actor must not be placed


@dataclass(eq=False)
class _Actor:
    """The relay's record of one actor. `since` is the time at which it entered its state."""

    number: int
    handle: Any
    needs: _Needs
    task: asyncio.Task[None] = field(init=False)
    jobs: asyncio.Queue[messages.Work] = field(default_factory=asyncio.Queue)
    node: Node | None = None
    # An actor is "waiting" until Ray has placed it on a node, and then "loading" until it has imported marue.
    state: Literal["waiting", "loading", "idle", "busy"] = "waiting"
    since: float = field(default_factory=time.monotonic)

    def become(self, state: Literal["loading", "idle", "busy"]) -> None:
        self.state, self.since = state, time.monotonic()


class Actors:
    """Starts, feeds and ends a sweep's actors, as the coordinator orders. `send` takes reports to the coordinator."""

    def __init__(self, request: messages.Connect, send: Callable[[messages.Report], None]) -> None:
        self._target, self._settings, self._send = request.target, request.settings, send
        self._nodes = Nodes(request.settings, request.pairs, is_local=request.target.kind == "local")
        self._release, self._unwanted_paths = remote.release(), unwanted_import_paths()
        self._class: Any = ray.remote(remote.Actor)
        self._ask_release: Any = ray.remote(num_cpus=0, max_retries=0, max_calls=1)(remote.release)
        self._tasks, self._changed = asyncio.TaskGroup(), asyncio.Event()
        self._actors: dict[int, _Actor] = {}
        self._numbers = itertools.count()
        self._most = 0  # the most actors that the sweep could use
        self._inputs: Any = None
        self._candidates: dict[int, Any] = {}
        # The coordinator's recent demands: the time of each, and the most jobs that were running or waiting at once.
        self._demands: deque[tuple[float, int]] = deque()
        self._last_placed = time.monotonic()
        self._failed_starts = Failures()  # failures of actors that died before they could name their nodes

    async def run(self, orders: "asyncio.Queue[messages.Order | None]") -> None:
        """Carry out orders until the order None comes. Any error is raised inside an ExceptionGroup."""
        try:
            async with self._tasks:
                tasks = asyncio.all_tasks()
                self._tasks.create_task(self._follow_cluster())
                while order := await orders.get():
                    self._handle_order(order)
                for task in asyncio.all_tasks() - tasks:
                    task.cancel()
        finally:
            # The caller's own Ray outlives the sweep. On any other Ray, the actors end with the relay's process.
            if self._target.kind == "caller":
                self._end_all()

    def _handle_order(self, order: messages.Order) -> None:
        """An order for an actor that has just ended is ignored. The coordinator learns of that ending from a report."""
        match order:
            case messages.Work() if order.actor in self._actors:
                self._actors[order.actor].jobs.put_nowait(order)
            case messages.Kill() if order.actor in self._actors:
                self._end(self._actors[order.actor])
            case messages.JobDemand():
                self._demands.append((time.monotonic(), order.jobs))
            case messages.ShareCandidates():
                self._candidates[order.number] = ray.put(order.candidates)
            case messages.StartActors():
                self._most, self._inputs, self._last_placed = order.most, ray.put(order.inputs), time.monotonic()
                # Start with all the actors that fit, so that they load while the first jobs run.
                self._demands = deque([(time.monotonic(), self._nodes.room)])
                self._changed.set()
            case messages.StopActors():
                self._end_all()

    def _end_all(self) -> None:
        self._most, self._inputs, self._candidates = 0, None, {}
        for actor in list(self._actors.values()):
            self._end(actor)

    # The cluster

    async def _follow_cluster(self) -> None:
        """About once a second, list the nodes, adjust the number of actors, and report the cluster's state."""
        await self._list_nodes()
        self._nodes.require_memory()
        while True:
            self._changed.clear()
            if self._most:
                self._end_unusable_actors()
                self._require_an_actor()
                self._resize()
            usable = self._nodes.usable
            names, unchecked = frozenset(node.name for node in usable), sum(not node.is_checked for node in usable)
            self._send(messages.ClusterState(time.monotonic(), self._nodes.room, names, unchecked))
            pause = asyncio.get_running_loop().call_later(TUNING.cluster_check_seconds, self._changed.set)
            await self._changed.wait()
            pause.cancel()
            await self._list_nodes()

    async def _list_nodes(self) -> None:
        for node in self._nodes.update(await asyncio.to_thread(ray.nodes)):
            if self._target.kind == "local":
                node.is_checked = True
            else:
                self._tasks.create_task(self._check(node))

    async def _check(self, node: Node) -> None:
        """Ask a new node which release of marue it has. This also detects a node on which Ray can start no process."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        ask = self._ask_release.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node.id, soft=False))
        time_limit = max(self._settings.wait, TUNING.answer_seconds)
        while node.is_alive and not (node.is_checked or node.is_skipped):
            began = time.monotonic()
            try:
                async with asyncio.timeout(time_limit):
                    self._has_our_release(node, await ask.remote(self._unwanted_paths))
                node.is_checked = True
            except RayError as error:
                await asyncio.sleep(2 * TUNING.cluster_check_seconds)  # if the node has left, that is known by then
                if node.is_alive and node.failed_starts.add(began):
                    self._skip(node, f"Ray cannot start a process on it: {gist(error)}")
            except TimeoutError:
                self._skip(node, f"Ray started no process on it in {time_limit:g} s (cluster.wait).")
        self._changed.set()

    def _has_our_release(self, node: Node, theirs: str) -> bool:
        """Whether the node has the same marue as this process. If not, the node is skipped from now on."""
        if theirs != self._release:
            self._skip(
                node,
                f"It has {theirs}, but this command is {self._release}. "
                "Install the same marue on every node, with the same versions of those libraries.",
            )
        return theirs == self._release

    def _skip(self, node: Node, cause: str) -> None:
        """Start no more actors on the node. The actors that already work there go on."""
        if node.is_skipped:
            return
        node.is_skipped = True
        problem = f"The Ray node {node} cannot run marue. {cause}"
        # Other nodes are waited for only on a cluster that can grow, and on which marue is known to work.
        may_recover = not self._target.is_own and any(each.has_loaded_marue for each in self._nodes.by_id.values())
        if self._most and not (self._nodes.usable or self._count("idle", "busy") or may_recover):
            raise ClusterError(f"{problem} There is no other node.")
        self._send(messages.Skipped(node.name, problem))

    # The number of actors

    def _count(self, *states: str) -> int:
        return sum(actor.state in states for actor in self._actors.values())

    def _needs(self) -> _Needs:
        return _Needs(self._nodes.memory, tuple(node.id for node in self._nodes.skipped if node.is_alive))

    def _wanted(self) -> int:
        """The number of actors to have now.

        It may be more than the cluster has room for. The actors that wait for room are the demand that an autoscaler
        sees.
        """
        while len(self._demands) > 1 and self._demands[0][0] < time.monotonic() - TUNING.idle_seconds:
            self._demands.popleft()
        if self._settings.workers is not None:
            return min(self._most, self._settings.workers)
        on_skipped = sum(bool(actor.node and actor.node.is_skipped) for actor in self._actors.values())
        wanted = room = self._nodes.room + on_skipped
        if not self._target.is_own:
            may_grow = len(self._nodes.skipped) < TUNING.most_skipped
            wanted = min(max(jobs for _, jobs in self._demands), room + may_grow * TUNING.most_waiting)
        return max(1, min(self._most, wanted))

    def _resize(self) -> None:
        lacking, needs = self._wanted() - len(self._actors), self._needs()
        for _ in range(min(lacking, TUNING.most_new)):
            self._add(needs)
        if lacking < 0:
            free = [actor for actor in self._actors.values() if actor.state != "busy"]
            free.sort(key=lambda actor: (_SURPLUS_FIRST.index(actor.state), actor.since))
            for actor in free[:-lacking]:
                self._end(actor)

    def _end_unusable_actors(self) -> None:
        needs, wait = self._needs(), self._settings.wait
        for actor in list(self._actors.values()):
            is_late = time.monotonic() - actor.since > wait
            if actor.node is None:  # it may only be waiting for room, which is no error while other actors work
                if is_late or actor.needs != needs:
                    self._end(actor)
            elif actor.state == "idle" and not actor.node.is_alive:
                self._end(actor)
            elif actor.state == "loading" and is_late:
                self._failed_to_load(
                    actor,
                    actor.node,
                    f"An actor was still loading marue after {wait:g} s. "
                    "Check that the node can read marue's environment, or raise cluster.wait.",
                )

    def _require_an_actor(self) -> None:
        """Raise ClusterError if no actor has found a node for longer than `cluster.wait`, or if none ever can."""
        wait = self._settings.wait
        if self._count("loading", "idle", "busy"):
            self._last_placed = time.monotonic()
        elif self._target.is_own and not self._nodes.usable:
            raise ClusterError("Every Ray node that could run marue has ended.")
        elif time.monotonic() - self._last_placed > wait:
            raise ClusterError(
                f"Ray found no room in {wait:g} s for an actor with 1 CPU and {self._nodes.memory / GB:.1f} GB, "
                "or the actor hung as it started. Free or add a node, lower cluster.memory or raise cluster.wait."
            )

    # One actor

    def _add(self, needs: _Needs) -> None:
        options: dict[str, Any] = {"num_cpus": 1, "memory": needs.memory, "max_restarts": 0}
        if not self._target.is_own:  # the nodes that marue starts have these variables already
            options["runtime_env"] = {"env_vars": ONE_THREAD}
        if needs.avoided:
            options["label_selector"] = {_NODE_ID: f"!in({','.join(needs.avoided)})"}
        actor = _Actor(next(self._numbers), self._class.options(**options).remote(), needs)
        actor.task = self._tasks.create_task(self._run_actor(actor))
        self._actors[actor.number] = actor

    def _end(self, actor: _Actor, ended: ActorEnded | None = None) -> None:
        del self._actors[actor.number]
        if actor.state in ("idle", "busy"):
            self._send(ended or ActorEnded(actor.number))
        actor.task.cancel()
        ray.kill(actor.handle)

    async def _run_actor(self, actor: _Actor) -> None:
        if (node := await self._place(actor)) and await self._load(actor, node):
            self._send(messages.Ready(actor.number))
            while await self._work(actor, node, await actor.jobs.get()):
                pass

    async def _place(self, actor: _Actor) -> Node | None:
        """Wait until Ray has placed the actor. Return its node, or None if the actor died or the node is unusable."""
        try:
            node_id, release = await actor.handle.introduce.remote(self._unwanted_paths)
        except RayError as error:
            self._end(actor)
            if self._failed_starts.add(actor.since) and not self._count("loading", "idle", "busy"):
                raise ClusterError(f"Ray cannot start an actor: {gist(error)}") from error
            return None
        self._failed_starts.count = 0
        while node_id not in self._nodes.by_id:  # the node has just joined
            await asyncio.sleep(TUNING.poll_seconds)
        node = self._nodes.by_id[node_id]
        if node.is_skipped or not self._has_our_release(node, release):
            self._end(actor)
            return None
        actor.node, node.is_checked, self._last_placed = node, True, time.monotonic()
        return node

    async def _load(self, actor: _Actor, node: Node) -> bool:
        actor.become("loading")
        try:
            problem = await actor.handle.prepare.remote(self._inputs)
        except RayError as error:
            self._failed_to_load(actor, node, f"An actor died as it loaded marue: {gist(error)}")
            return False
        if problem is not None:
            cause = f"Loading marue failed with {problem}. Repair that node's Python environment."
            self._failed_to_load(actor, node, cause, is_certain=not node.has_loaded_marue)
            return False
        node.has_loaded_marue, node.failed_starts.count = True, 0
        actor.become("idle")
        return True

    def _failed_to_load(self, actor: _Actor, node: Node, cause: str, *, is_certain: bool = False) -> None:
        self._end(actor)
        self._last_placed = time.monotonic()
        if node.failed_starts.add(actor.since) or is_certain:
            self._skip(node, cause)

    async def _work(self, actor: _Actor, node: Node, work: messages.Work) -> bool:
        """Run one job on the actor, and pass on its updates. Return whether the actor is still alive."""
        actor.become("busy")
        try:  # An actor that died while it was idle must not cost the job one of its retries.
            await actor.handle.answer.remote()
        except RayError:
            self._end(actor)
            return False
        # The reference is wrapped in a list, so that Ray does not fetch the candidates for an actor that has them.
        shared = [] if work.candidates is None else [self._candidates[work.candidates]]
        try:
            async for reference in actor.handle.work.remote(work.job, shared):
                is_last, update = await reference
                self._send(messages.ActorUpdate(actor.number, update))
                if is_last:
                    break
        except RayError as error:
            self._report_lost_job(actor, node, error)
            return False
        node.has_ended_a_job = True
        actor.become("idle")
        return True

    def _report_lost_job(self, actor: _Actor, node: Node, error: RayError) -> None:
        if isinstance(error, RayTaskError) and not isinstance(error.cause, RayError):
            cause = f"A bug in marue, whose traceback is in the run's log: {error.cause!r}"
            self._end(actor, ActorEnded(actor.number, "error", cause, str(error)))
            return
        place = "" if self._target.kind == "local" else f" on {node.name}"
        self._end(
            actor, ActorEnded(actor.number, "lost", f"Its actor{place} was lost ({type(error).__name__})", str(error))
        )
        is_to_blame = not node.has_ended_a_job and any(other.has_ended_a_job for other in self._nodes.usable)
        if node.lost_jobs.add(actor.since) and is_to_blame:
            self._skip(node, f"Its actors keep dying, and none has finished a job: {gist(error)}")
