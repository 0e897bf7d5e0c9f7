"""Gives a folder's runs the captions by which messages name them.

A *caption* is a run's name in its study, if it has one, with the settings that tell it apart from the other runs.
"""

from collections.abc import Mapping
from typing import Any

from marue.model.errors import InputError
from marue.model.settings.ranges import validate
from marue.pipeline.common.captions import Captions
from marue.pipeline.common.identity import scenario_in
from marue.pipeline.store.folder import Folder


def captions_in(folder: Folder) -> dict[str, str]:
    """Each run's caption, by run id. A run whose stored settings are invalid keeps its stored name."""
    names, valid = {}, {}
    for row in folder.rows("runs"):
        names[row["run_id"]] = str(row["name"])
        if _has_caption(row):
            valid[row["run_id"]] = row["name"], scenario_in(row)
    return names | dict(zip(valid, Captions(valid.values(), folder.first_name), strict=True))


def _has_caption(row: Mapping[str, Any]) -> bool:
    try:
        validate(scenario_in(row))
    except InputError:  # `marue check` reports what is wrong with the run
        return False
    return bool(row["name"])
