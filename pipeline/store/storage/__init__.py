"""The bytes of a results folder, on a disk or in an S3 bucket, behind one interface."""

from marue.pipeline.common.location import BucketPath, Location
from marue.pipeline.store.storage.bucket import BucketStorage
from marue.pipeline.store.storage.disk import DiskStorage
from marue.pipeline.store.storage.interface import LockedStorage, Storage
from marue.pipeline.store.storage.writer_process import WriterProcess

__all__ = ["LockedStorage", "Storage", "WriterProcess", "storage_of"]


def storage_of(place: Location | Storage) -> Storage:
    """Nothing is read or written yet."""
    if isinstance(place, Storage):
        return place
    return BucketStorage(place) if isinstance(place, BucketPath) else DiskStorage(place)
