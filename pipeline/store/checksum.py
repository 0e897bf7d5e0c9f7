"""Embeds a CRC-32 checksum of a whole file in that file, and tests it.

Parquet's own checksums cover a file's data pages, but neither the pages' headers nor the file's footer.
"""

import zlib

_MARK = b"marue.crc32:"
_SIZE = len(_MARK) + 4


def with_checksum(contents: bytes, *, parquet: bool) -> bytes:
    """Add a checksum: in a Parquet file just before the footer, where readers ignore it, and else at the end."""
    offset = _checksum_offset(contents, parquet)
    return contents[:offset] + _MARK + zlib.crc32(contents).to_bytes(4) + contents[offset:]


def checksum_matches(contents: bytes, *, parquet: bool) -> bool | None:
    """Whether a file matches its checksum. None if it has none, as when an earlier release or another tool saved it."""
    end, view = _checksum_offset(contents, parquet), memoryview(contents)
    if end < _SIZE or contents[end - _SIZE : end - 4] != _MARK:
        return None
    return zlib.crc32(view[end:], zlib.crc32(view[: end - _SIZE])).to_bytes(4) == contents[end - 4 : end]


def without_checksum(contents: bytes) -> bytes:
    """Remove the checksum from the end of a file that is not Parquet."""
    return contents[:-_SIZE]


def _checksum_offset(contents: bytes, parquet: bool) -> int:
    """The offset of the footer in a Parquet file, and the length of any other file.

    A Parquet file ends with its footer, the footer's length in four bytes, and the four bytes `PAR1`.
    """
    return len(contents) - (8 + int.from_bytes(contents[-8:-4], "little") if parquet else 0)
