"""Chooses the folder in which a Ray on this machine keeps its logs and its sockets."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from marue.pipeline.common.errors import ClusterError

_SOCKET = "/ray/session_2000-01-01_00-00-00_000000_4194304/sockets/plasma_store"  # the longest path that Ray appends
_LONGEST_SOCKET = 103  # the longest path of a socket on macOS, in bytes; Linux allows 4 more
_SHORT_PLACES = ("/tmp", "/var/tmp", "/dev/shm")  # where a short link to a folder with a long path may be made


def scratch_folder() -> str:
    return os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()


@contextmanager
def folder_for_ray(*, is_kept: bool) -> Iterator[str]:
    """Yield the scratch folder if `is_kept`, and otherwise a new folder within it that is deleted afterwards."""
    folder = os.path.abspath(scratch_folder())
    with ExitStack() as stack:
        try:
            os.makedirs(folder, exist_ok=True)
            own = folder if is_kept else stack.enter_context(_new_folder(folder))
        except OSError as error:
            raise ClusterError(
                f"Ray cannot start with its files in {folder}: {error}. Set RAY_TMPDIR to a local folder of your own."
            ) from error
        yield stack.enter_context(_short_path_to(own))


@contextmanager
def _short_path_to(folder: str) -> Iterator[str]:
    """Yield `folder`, or a short link to it if a socket's path within it would be too long, as in a batch job."""
    if sys.platform == "win32" or len(os.fsencode(folder + _SOCKET)) <= _LONGEST_SOCKET:
        yield folder
        return
    place = next((place for place in _SHORT_PLACES if os.access(place, os.W_OK | os.X_OK)), None)
    if place is None:
        raise ClusterError(
            f"{folder} is too long a path for Ray's sockets, and {', '.join(_SHORT_PLACES)} cannot be written. "
            f"Set RAY_TMPDIR to a folder whose path has at most {_LONGEST_SOCKET - len(_SOCKET)} characters."
        )
    with _new_folder(place) as own:
        (link := Path(own, "tmp")).symlink_to(folder)
        yield str(link)


def _new_folder(place: str) -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="marue-", dir=place, ignore_cleanup_errors=True)
