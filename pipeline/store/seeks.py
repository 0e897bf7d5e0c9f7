"""The record of a seek: its question, what it read after each batch, and its trials and answers once it has ended."""

import json
from typing import Any

from marue.pipeline.store.folder import SEEKS, Folder

SeekRecord = dict[str, Any]


def seek_file(sweep_id: str) -> str:
    """The path of a seek's record within a folder."""
    return f"{SEEKS}/{sweep_id}"


def seek_ids(folder: Folder) -> list[str]:
    """The ids of the folder's sweeps that are seeks."""
    return sorted(folder.storage.listing(SEEKS))


def seek_record(folder: Folder, sweep_id: str) -> SeekRecord | None:
    """None if the sweep is no seek. Its `answers` are None until the seek has ended."""
    contents = folder.record(seek_file(sweep_id))
    return None if contents is None else json.loads(contents)


def ended_seek(folder: Folder, sweep_id: str) -> SeekRecord | None:
    """The same, but None also for a seek that has not ended."""
    record = seek_record(folder, sweep_id)
    return record if record and record["answers"] is not None else None
