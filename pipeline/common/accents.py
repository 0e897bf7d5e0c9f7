"""Handles names and paths that have accented letters, in any locale and in either Unicode form.

Unicode can write "ë" as one character or as two, and macOS differs from other systems in which form it uses. In the C
locale, Python represents the bytes of such a name as surrogate characters, and cannot pass the letter itself to the
file system.
"""

import os
import sys
import unicodedata
from pathlib import Path


def decoded(text: str) -> str:
    """Return `text` with its surrogate characters decoded as UTF-8, or unchanged if they are not valid UTF-8."""
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8")
    except UnicodeError:
        return text


def normal_name(text: str) -> str:
    """Return `text` in Unicode's composed form (NFC), which is also the form of the ids read from a network's files."""
    return unicodedata.normalize("NFC", decoded(text))


def on_disk(path: str | os.PathLike[str]) -> Path:
    """Return `path` spelt as the file system stores it.

    Each part of the path stays as it was typed, unless that part exists only in another Unicode form.
    """
    found = Path()
    for part in Path(path).parts:
        typed = found / _encodable(part)
        found = typed if part.isascii() or os.path.lexists(typed) else _same_name_on_disk(typed)
    return found


def child_encoding() -> dict[str, str]:
    """The environment variables that let a child Python process, such as MLflow's, open paths with accents."""
    return {"PYTHONUTF8": "1"} if sys.getfilesystemencoding() == "ascii" else {}


def _encodable(name: str) -> str:
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode("utf-8", "surrogateescape"))
    return name


def _same_name_on_disk(path: Path) -> Path:
    folder = os.path.expanduser(path.parent)
    names = sorted(os.listdir(folder)) if os.path.isdir(folder) and os.access(folder, os.R_OK) else []
    return next((path.with_name(name) for name in names if normal_name(name) == normal_name(path.name)), path)
