"""Prints to the terminal. Users' text is printed literally: never as markup, and never with control codes."""

import io
import os
import re
import shlex
import sys
from pathlib import Path

from rich.console import Console

from marue.pipeline.common.accents import decoded
from marue.pipeline.common.location import Location

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def console(*, stderr: bool = False, quiet: bool = False) -> Console:
    """A Rich console that treats all strings as plain text, and does not break long lines."""
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
        stream.reconfigure(errors="backslashreplace")  # a letter that the terminal cannot show must not end a sweep
    return Console(stderr=stderr, quiet=quiet, markup=False, emoji=False, highlight=False, soft_wrap=True)


def printable(text: object) -> str:
    """`text` with its control characters replaced by escapes, such as the four characters of a hexadecimal code."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], decoded(str(text)))


def quoted(word: object) -> str:
    """Quote one word of a command for the user's shell. On Windows, cmd.exe understands only double quotes."""
    text = str(word)
    if sys.platform == "win32":
        return text if re.fullmatch(r"[\w.:/\\+-]+", text) else f'"{text}"'
    if re.search("[\udc80-\udcff]", text):  # bytes that the locale has no letters for
        escaped = re.sub(rb"[^\w./-]", lambda byte: b"\\x%02x" % ord(byte[0]), os.fsencode(text))
        return f"$'{escaped.decode()}'"
    return shlex.quote(text)


def warn(err: Console, text: str) -> None:
    err.print(printable(f"Warning: {text}"), style="yellow")


def print_warning(text: str) -> None:
    """Print a warning like `warn`, for a command that has no Rich console."""
    print(printable(f"Warning: {text}"), file=sys.stderr)


def nearby(path: Location) -> Location:
    """`path` relative to the working directory if it lies inside that directory, and otherwise unchanged."""
    return path.relative_to(Path.cwd()) if isinstance(path, Path) and path.is_relative_to(Path.cwd()) else path


def duration(seconds: float) -> str:
    """Format a duration in seconds, minutes or hours, whichever suits its length."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def count(number: int, noun: str) -> str:
    """A number with its noun in the singular or plural, as in "1 run" and "1,200 runs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
