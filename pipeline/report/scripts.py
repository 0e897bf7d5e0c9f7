"""Embeds the page's JavaScript modules in an import map of data URLs, so that the page loads no other file."""

import base64
import posixpath
import re
from collections.abc import Iterator
from importlib.resources.abc import Traversable

_PREFIX = "report"
_RELATIVE_IMPORT = re.compile(r'(?<= from ")\.\.?/[^"]+(?=";$)', re.MULTILINE)

MAIN = f"{_PREFIX}/main.js"
"""The name of the module that starts the page."""


def import_map(folder: Traversable) -> dict[str, dict[str, str]]:
    """Return the import map of the modules in `folder` and its subfolders.

    Each module is named by its path, as in "report/maps/map.js".
    """
    return {"imports": {name: _as_url(name, source) for name, source in _modules(folder, _PREFIX)}}


def _modules(folder: Traversable, path: str) -> Iterator[tuple[str, str]]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _modules(entry, f"{path}/{entry.name}")
        elif entry.name.endswith(".js"):
            yield f"{path}/{entry.name}", entry.read_text(encoding="utf-8")


def _as_url(name: str, source: str) -> str:
    """Return a module as a data URL.

    Such a module has no folder, so its relative imports are rewritten to the modules' names in the import map.
    """
    folder = posixpath.dirname(name)
    linked = _RELATIVE_IMPORT.sub(lambda path: posixpath.normpath(f"{folder}/{path[0]}"), source)
    named = f"{linked}//# sourceURL={name}\n"  # names the module in the browser's error messages
    return f"data:text/javascript;base64,{base64.b64encode(named.encode()).decode()}"
