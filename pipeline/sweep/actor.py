"""The Ray actor. This module travels to workers by value, so that one with another marue, or none, can say so."""

import hashlib
import importlib.metadata
import importlib.util
import pickle
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

_PICKLED = ("numpy", "pandas")  # their objects may not unpickle under another version


def release(unwanted_paths: Collection[str] = ()) -> str:
    """The marue that this process would import: its version, a hash of the code that an actor runs, and libraries.

    The folders `strays` are first taken off this process's import path, for good.
    """
    sys.path[:] = [folder for folder in sys.path if folder not in unwanted_paths]
    try:
        version, *libraries = (f"{name} {importlib.metadata.version(name)}" for name in ("marue", *_PICKLED))
        places = [importlib.util.find_spec(f"marue.{package}") for package in ("model", "pipeline")]
    except (importlib.metadata.PackageNotFoundError, ModuleNotFoundError):
        return "no marue"
    digest = hashlib.sha256()
    for place, pattern in zip(places, ("**/*.py", "sweep/**/*.py"), strict=True):
        files = Path(place.origin).parent.glob(pattern) if place and place.origin else ()
        for file in sorted(files, key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version} (code {digest.hexdigest()[:8]}) with {' and '.join(libraries)}"


class Actor:
    """Solves one instance at a time. What it is given and what it yields is pickled, for the relay to pass on."""

    def introduce(self, unwanted_paths: Collection[str]) -> tuple[str, str]:
        """The id of its node, and the marue there."""
        import ray

        return ray.get_runtime_context().get_node_id(), release(unwanted_paths)

    def prepare(self, inputs: bytes) -> str | None:
        """Load all that a job needs, so that a broken node fails here and not in a run. Returns the error, if any."""
        try:
            from marue.pipeline.sweep.machine import machine
            from marue.pipeline.sweep.worker import Worker

            self.worker, self.shared, self.candidates = Worker(*pickle.loads(inputs)), list[Any](), None
            machine()
        except (Exception, SystemExit) as error:  # noqa: BLE001 - the command names the node, with this
            return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
        return None

    def answer(self) -> None:
        """Shows that the actor is alive."""

    def work(self, payload: bytes, shared: list[Any]) -> Iterator[tuple[bool, bytes]]:
        """Each update, and whether it is the last. `shared` holds a reference to the job's candidates, if any."""
        import ray

        job, report_seconds = pickle.loads(payload)
        if shared and shared != self.shared:
            self.shared, self.candidates = shared, pickle.loads(ray.get(shared[0]))
        for update in self.worker.work(job, self.candidates if shared else None, report_seconds):
            yield update.seconds is not None, pickle.dumps(update)
