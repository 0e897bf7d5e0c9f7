"""Writes a file for the user, such as a report or an export, so that a failure leaves any existing file as it was."""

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
    """Yield a temporary path to write to, which replaces `target` when the block ends without an error.

    Raises InputError if `target` cannot be written.
    """
    if isinstance(target, BucketPath):
        if not target.key:
            raise InputError(f"{target} is a bucket. Name a file in it.")
        with _as_input_error(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory() as scratch:
            yield (partial := Path(scratch, "partial"))
            storage_of(target.parent).replace(target.name, partial.read_bytes())
        return
    partial = target.parent / f".{target.name}.{os.getpid()}"
    try:
        with _as_input_error(target):
            yield partial
            partial.replace(target)
    finally:
        if os.path.exists(partial):
            partial.unlink()


def make_folder(path: Location) -> Location:
    """Create a folder and its parents; a bucket needs no folders. Raises InputError if that fails."""
    if isinstance(path, Path):
        with _as_input_error(path):
            path.mkdir(parents=True, exist_ok=True)
    return path


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"{path} cannot be written: {cause}. Choose another place for it.") from error
