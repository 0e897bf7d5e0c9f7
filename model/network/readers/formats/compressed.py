"""Unpacks compressed files and zip archives in memory, within the limit on a file's size."""

import io
import re
import zipfile
from importlib import import_module
from pathlib import PurePosixPath

from marue.model.network.limits import MAX_FILE_BYTES
from marue.model.network.readers.formats.binary import reading_as
from marue.model.network.readers.sheet import require_small_once_unpacked

# The first bytes of each format, by its module. A module is imported only when needed, as a Python build may lack it.
_COMPRESSED = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY", "lzma": rb"\xfd7zXZ"}


def without_compression_suffix(name: str) -> str:
    """A file's name without an ending such as .gz."""
    return re.sub(r"(?i)\.(gz|gzip|bz2|xz|zip)$", "", name)


def decompressed(data: bytes) -> bytes:
    """The decompressed contents of a gzip, bzip2 or xz file. Any other data is returned unchanged."""
    for module, start in _COMPRESSED.items():
        if re.match(start, data):
            with reading_as("a compressed file"), import_module(module).open(io.BytesIO(data)) as file:
                data = file.read(MAX_FILE_BYTES + 1)
            require_small_once_unpacked(len(data))
            break
    return data


def zipped_files(data: bytes) -> dict[str, bytes] | None:
    """The contents of each file in a zip archive, or None for an xlsx workbook, which is also a zip archive."""
    with reading_as("an xlsx workbook or a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_small_once_unpacked(sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" in archive.namelist():
            return None
        files = {}
        for member in archive.infolist():
            if not member.is_dir() and not PurePosixPath(member.filename).name.startswith("."):
                with archive.open(member) as file:
                    files[member.filename] = file.read(member.file_size)
        return files
