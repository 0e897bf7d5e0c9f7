"""The Ray actor, which is the process that solves a sweep's tasks.

This module is pickled by value and sent to the nodes, and imports no marue code at its top. A node that has another
release of marue, or none, can therefore still run it and report the mismatch.

A *job* is a task together with all the input that it needs. Jobs and their updates pass through the *relay*, the
process that is connected to Ray on the coordinator's behalf.
"""

import hashlib
import importlib.metadata
import importlib.util
import pickle
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

_PICKLED = ("numpy", "pandas")  # objects of these libraries may not unpickle under another version


def release(unwanted_paths: Collection[str] = ()) -> str:
    """Describe the marue that this process would import.

    The text gives marue's version, a hash of the code of the packages `model` and `pipeline`, and the versions of
    the libraries whose objects are pickled. The folders `unwanted_paths` are first removed from this process's import
    path, permanently.
    """
    sys.path[:] = [folder for folder in sys.path if folder not in unwanted_paths]
    try:
        version, *libraries = (f"{name} {importlib.metadata.version(name)}" for name in ("marue", *_PICKLED))
        places = [importlib.util.find_spec(f"marue.{package}") for package in ("model", "pipeline")]
    except (importlib.metadata.PackageNotFoundError, ModuleNotFoundError):
        return "no marue"
    digest = hashlib.sha256()
    for place in places:
        files = Path(place.origin).parent.glob("**/*.py") if place and place.origin else ()
        for file in sorted(files, key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version} (code {digest.hexdigest()[:8]}) with {' and '.join(libraries)}"


class Actor:
    """Solves one job at a time. Its inputs and outputs are pickled bytes, which the relay passes on unread."""

    def introduce(self, unwanted_paths: Collection[str]) -> tuple[str, str]:
        """Return the id of this actor's node, and the `release` of marue on that node."""
        import ray

        return ray.get_runtime_context().get_node_id(), release(unwanted_paths)

    def prepare(self, inputs: bytes) -> str | None:
        """Load all that a job needs, so that a broken node fails now and not in a run. Return the error, if any."""
        try:
            from marue.pipeline.sweep.machine import machine
            from marue.pipeline.sweep.worker import Worker

            self.worker, self.shared, self.candidates = Worker(*pickle.loads(inputs)), list[Any](), None
            machine()
        except (Exception, SystemExit) as error:  # noqa: BLE001 - the coordinator reports it, and names the node
            return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
        return None

    def answer(self) -> None:
        """Do nothing. A call that returns shows that the actor is alive."""

    def work(self, payload: bytes, shared: list[Any]) -> Iterator[tuple[bool, bytes]]:
        """Solve a job, and yield each of its updates with a flag that is true for the last.

        `shared` holds a Ray reference to the job's candidate routes, or is empty if the job needs none.
        """
        import ray

        job, report_seconds = pickle.loads(payload)
        if shared and shared != self.shared:
            self.shared, self.candidates = shared, pickle.loads(ray.get(shared[0]))
        for update in self.worker.work(job, self.candidates if shared else None, report_seconds):
            yield update.seconds is not None, pickle.dumps(update)
