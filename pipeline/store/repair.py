"""Writes the repairs that `repaired_view.py` has worked out. The replaced files are kept under `damaged/`."""

from datetime import UTC, datetime
from itertools import count

from marue.pipeline.store.folder import SWEEP_CHECKPOINT, encode, start_file, with_spares
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.storage import LockedStorage, Storage


def repair_folder(folder: RepairedView, storage: LockedStorage) -> list[str]:
    """Write the repaired files of a scanned folder, and return messages that say what was damaged.

    A run whose result is lost is stored as failed, so that the command solves it again.
    """
    files = with_spares(folder.housekeeping | folder.substitutes)
    if not folder.damage:
        if files:
            storage.commit(files)
        return []
    # This file belongs to no run. It is empty, and is there so that other tools can read the schema of `starts`.
    if start_file("none") in folder.damage:
        files[start_file("none")] = encode(folder.schemas["starts"].empty_table())
    backup = _new_backup_folder(storage)
    # An interrupted sweep cannot resume if results that it built on are lost, so its checkpoint is removed.
    moved = [*([SWEEP_CHECKPOINT] if folder.lost or folder.unknown else []), *folder.damage]
    storage.set_aside(backup, moved=moved, copied=folder.substitutes)
    storage.commit(files)
    kept = f" What was replaced is kept in {folder.path / backup}." if storage.exists(backup) else ""
    return [*folder.damage_messages(), f"The files are repaired.{kept}"]


def _new_backup_folder(storage: Storage) -> str:
    now = f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
    return next(place for number in count(1) if not storage.exists(place := f"damaged/{now}-{number}"))
