"""Names and paths with accents, in any locale and in either Unicode form.

Unicode writes "ë" as one character or as two, and macOS and other systems differ in which they use. In the C locale,
Python passes the bytes of such a name as surrogates, and cannot give the letter itself to the file system.
"""

import os
import sys
import unicodedata
from pathlib import Path


def decoded(text: str) -> str:
    """`text` with the letters that its surrogates stand for, if they are the bytes of UTF-8."""
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8")
    except UnicodeError:
        return text


def normal_name(text: str) -> str:
    """One form for all the ways to write the same letters. It is the form of the ids in a network's files too."""
    return unicodedata.normalize("NFC", decoded(text))


def on_disk(path: str | os.PathLike[str]) -> Path:
    """`path` as the file system takes it. Each part is as typed, unless it exists only in another Unicode form."""
    found = Path()
    for part in Path(path).parts:
        typed = found / _encodable(part)
        found = typed if part.isascii() or os.path.lexists(typed) else _same_name_on_disk(typed)
    return found


def child_encoding() -> dict[str, str]:
    """The environment in which another Python process, such as MLflow's, can open every path that this one can."""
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
