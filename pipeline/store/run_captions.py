"""What a folder's runs are called in messages."""

from collections.abc import Mapping
from typing import Any

from marue.model.errors import InputError
from marue.model.settings.ranges import validate
from marue.pipeline.common.captions import Captions
from marue.pipeline.common.identity import scenario_in
from marue.pipeline.store.folder import Folder


def captions_in(folder: Folder) -> dict[str, str]:
    """By run id. A run whose row is too damaged to have a caption goes by its stored name."""
    names, sound = {}, {}
    for row in folder.rows("runs"):
        names[row["run_id"]] = str(row["name"])
        if _has_caption(row):
            sound[row["run_id"]] = row["name"], scenario_in(row)
    return names | dict(zip(sound, Captions(sound.values(), folder.first_name), strict=True))


def _has_caption(row: Mapping[str, Any]) -> bool:
    try:
        validate(scenario_in(row))
    except InputError:  # `marue check` says what is wrong with it
        return False
    return bool(row["name"])
