"""Makes a damaged folder sound. What it replaces is kept under `damaged/`."""

from datetime import UTC, datetime
from itertools import count

from marue.pipeline.store.folder import SWEEP_CHECKPOINT, encode, start_file, with_spares
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.storage import LockedStorage, Storage


def repair_folder(folder: RepairedView, storage: LockedStorage) -> list[str]:
    """Write a surveyed folder as it is read, and say what was done.

    Runs that have lost their results are left as failed, for the command to solve again.
    """
    files = with_spares(folder.upkeep | folder.substitutes)
    if not folder.damage:
        if files:
            storage.commit(files)
        return []
    if start_file("none") in folder.damage:
        files[start_file("none")] = encode(folder.schemas["starts"].empty_table())
    aside = _new_place(storage)
    # A sweep that was cut short cannot be played back over results that are gone.
    moved = [*([SWEEP_CHECKPOINT] if folder.lost or folder.unknown else []), *folder.damage]
    storage.set_aside(aside, moved=moved, copied=folder.substitutes)
    storage.commit(files)
    kept = f" What was replaced is kept in {folder.path / aside}." if storage.exists(aside) else ""
    return [*folder.damage_messages(), f"The files are mended.{kept}"]


def _new_place(storage: Storage) -> str:
    now = f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
    return next(place for number in count(1) if not storage.exists(place := f"damaged/{now}-{number}"))
