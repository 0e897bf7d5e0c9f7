"""A checksum of a whole file, kept within it. Parquet's own cover its pages, but not their headers nor its footer."""

import zlib

_MARK = b"marue.crc32:"
_SIZE = len(_MARK) + 4


def with_checksum(contents: bytes, *, parquet: bool) -> bytes:
    """In Parquet it goes just before the footer, where no reader looks; in any other file, at the end."""
    place = _place(contents, parquet)
    return contents[:place] + _MARK + zlib.crc32(contents).to_bytes(4) + contents[place:]


def checksum_matches(contents: bytes, *, parquet: bool) -> bool | None:
    """None if the file has none, as when an earlier release or another tool saved it."""
    end, view = _place(contents, parquet), memoryview(contents)
    if end < _SIZE or contents[end - _SIZE : end - 4] != _MARK:
        return None
    return zlib.crc32(view[end:], zlib.crc32(view[: end - _SIZE])).to_bytes(4) == contents[end - 4 : end]


def without_checksum(contents: bytes) -> bytes:
    """A file that is not Parquet, as it was given."""
    return contents[:-_SIZE]


def _place(contents: bytes, parquet: bool) -> int:
    """A Parquet file ends with its footer, the footer's length in four bytes, and four more."""
    return len(contents) - (8 + int.from_bytes(contents[-8:-4], "little") if parquet else 0)
