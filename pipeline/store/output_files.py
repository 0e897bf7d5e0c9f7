"""Writing a file for the user: it appears whole, or what was there stays."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from marue.model.errors import InputError
from marue.pipeline.common.location import BucketPath, Location
from marue.pipeline.store.storage import storage_of


@contextmanager
def replacing(target: Location) -> Iterator[Path]:
    """A path to write, which then takes the place of `target`. Raises InputError if that cannot be done."""
    if isinstance(target, BucketPath):
        if not target.key:
            raise InputError(f"{target} is a bucket. Name a file in it.")
        with _explained(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory() as scratch:
            yield (partial := Path(scratch, "partial"))
            storage_of(target.parent).replace(target.name, partial.read_bytes())
        return
    partial = target.parent / f".{target.name}.{os.getpid()}"
    try:
        with _explained(target):
            yield partial
            partial.replace(target)
    finally:
        if os.path.exists(partial):
            partial.unlink()


def make_folder(path: Location) -> Location:
    """With its parents; a bucket needs none. Raises InputError if that cannot be done."""
    if isinstance(path, Path):
        with _explained(path):
            path.mkdir(parents=True, exist_ok=True)
    return path


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"{path} cannot be written: {cause}. Choose another place for it.") from error
