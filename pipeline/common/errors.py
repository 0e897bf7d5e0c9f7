"""The errors that the pipeline raises for causes that are not bugs."""

import re

from marue.model.errors import InputError
from marue.pipeline.common.location import Location

_LONGEST_GIST = 400  # characters


class RunError(RuntimeError):
    """Raised when work cannot continue for a cause outside marue and its input.

    Examples are a full disk, a bucket that cannot be reached, and the loss of a Ray cluster. The message names the
    cause. Runs that were already stored are kept, so repeating the command resumes the sweep.
    """


class ClusterError(RunError):
    """Ray has failed, or has no node on which to run an actor."""


class DamageError(InputError):
    """A file of a results folder is missing, unreadable, or different from what marue wrote."""

    def __init__(self, path: Location, cause: str) -> None:
        super().__init__(
            f"{path} is damaged: {cause}. Restore it from a copy, or repeat `marue run` to repair the folder."
        )
        self.args, self.cause = (path, cause), cause


def gist(error: BaseException | str) -> str:
    """Shorten another program's error to one line. If the error holds a traceback, only its last line is kept."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error)).strip() or type(error).__name__
    text = " ".join((text.splitlines()[-1] if "Traceback (most recent" in text else text).split())
    return f"{text[:_LONGEST_GIST]}..." if len(text) > _LONGEST_GIST else f"{text.rstrip('.')}."
