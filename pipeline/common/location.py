"""Parses the location of results: a path on a disk, or an address in an S3 bucket.

Any other kind of address is refused, so that it is never mistaken for a path.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from marue.model.errors import InputError
from marue.pipeline.common.accents import normal_name, on_disk

# Matches the scheme of an address. A single letter before the colon is a Windows drive, not a scheme. One slash after
# the colon is enough, because `pathlib` reduces two to one. A name such as run:1 is a path, but a well-known scheme
# such as s3 is recognised even without its slashes or its colon.
_SCHEME = re.compile(
    r"\s*((?:s3[an]?|gc?s|az|abfss?|hdfs|https?|file|arn)(?=:|//)|[a-z][\w+.:-]+?(?=:[/\\]))", re.IGNORECASE
)
_BUCKET = re.compile(r"[A-Za-z0-9][\w.-]*", re.ASCII)


@dataclass(frozen=True)
class BucketPath:
    """A file or a folder in an S3 bucket. It is not an `os.PathLike`, so it cannot be opened on a disk by mistake."""

    bucket: str
    key: str = ""  # with no slash at either end

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}".removesuffix("/")

    def __truediv__(self, name: str) -> "BucketPath":
        return BucketPath(self.bucket, f"{self.key}/{name}".strip("/"))

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2] or self.bucket

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.key).suffix

    @property
    def parent(self) -> "BucketPath":
        return BucketPath(self.bucket, self.key.rpartition("/")[0])


Location = Path | BucketPath
"""A path or a bucket address. Both have `/`, `name`, `suffix` and `parent`, and `location_of` parses their `str`."""

Named = str | os.PathLike[str] | BucketPath
"""A location in any of the forms in which a user may give it."""


def is_address(text: str) -> bool:
    """Whether `text` begins with a scheme such as s3: or https:, even one that marue does not support."""
    return _SCHEME.match(text) is not None


def location_of(given: Named, what: str = "The results folder") -> Location:
    """Parse a location. Raises InputError for any address that is not a plain `s3://bucket/folder`.

    The error calls the location `what`. It never repeats the address, which may contain a secret key.
    """
    if isinstance(given, BucketPath):
        return given
    text = os.fspath(given)
    if (scheme := _SCHEME.match(text)) is None:
        return _path(text)
    if scheme[1].lower() != "s3":
        raise InputError(
            f"{what} begins with {scheme[1].partition(':')[0]}:, which marue does not support. "
            "Give a path on a disk, or an address such as s3://bucket/folder."
        )
    if text[:5].lower() != "s3://":
        raise InputError(
            f"{what} begins with s3, but not with s3://. Write s3://bucket/folder. In Python, give it as a string: "
            "pathlib.Path drops a slash. If you mean a folder on a disk, begin with ./"
        )
    bucket, _, key = normal_name(text[5:]).partition("/")
    if "?" in text or "@" in bucket or ":" in bucket:
        raise InputError(
            f"{what} has a login, a port or options in its address. Write only s3://bucket/folder, and give the rest "
            "in AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL, or in an AWS profile."
        )
    names = [name for name in key.split("/") if name]
    if not _BUCKET.fullmatch(bucket) or {".", ".."} & set(names) or "\\" in key:
        raise InputError(
            f"{what} is not of the form s3://bucket/folder. A bucket's name has only letters, digits, dots and "
            "hyphens, and the folder has no backslash, and no part that is . or .."
        )
    return BucketPath(bucket, "/".join(names))


def disk_path(given: str | os.PathLike[str], what: str) -> Path:
    """Parse the path of something that must be on a disk. Raises InputError, naming it `what`, for an address."""
    if is_address(os.fspath(given)):
        raise InputError(f"{what} is an address, but it must be on a disk. Download it, and give its path.")
    return _path(os.fspath(given))


def absolute_location(given: Named, what: str = "The results folder") -> Location:
    """Like `location_of`, but a path is made absolute, so that it stays valid when the working directory changes."""
    location = location_of(given, what)
    return location.expanduser().absolute() if isinstance(location, Path) else location


def _path(text: str) -> Path:
    path = on_disk(text)
    # `pathlib` drops the ./ of ./s3:/x, which would then look like an address.
    return path.absolute() if is_address(str(path)) else path
