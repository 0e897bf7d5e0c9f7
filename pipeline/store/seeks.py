"""Reads the record that a seek keeps in the results folder.

The record holds the seek's question and the measures of each batch of trials. Once the seek has ended, it also holds
the trials and the answers.
"""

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
    """A seek's record, or None if the sweep is not a seek. The record's `answers` are None until the seek ends."""
    contents = folder.record(seek_file(sweep_id))
    return None if contents is None else json.loads(contents)


def ended_seek(folder: Folder, sweep_id: str) -> SeekRecord | None:
    """A seek's record, or None if the sweep is not a seek or has not ended."""
    record = seek_record(folder, sweep_id)
    return record if record and record["answers"] is not None else None
