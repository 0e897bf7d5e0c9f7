"""One interface to the files of a results folder, whether it is on a disk or in an S3 bucket."""

from marue.pipeline.common.location import BucketPath, Location
from marue.pipeline.store.storage.bucket import BucketStorage
from marue.pipeline.store.storage.disk import DiskStorage
from marue.pipeline.store.storage.interface import LockedStorage, Storage
from marue.pipeline.store.storage.writer_process import WriterProcess

__all__ = ["LockedStorage", "Storage", "WriterProcess", "storage_of"]


def storage_of(place: Location | Storage) -> Storage:
    """The storage for a location. Making it reads and writes nothing."""
    if isinstance(place, Storage):
        return place
    return BucketStorage(place) if isinstance(place, BucketPath) else DiskStorage(place)
