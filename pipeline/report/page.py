"""Puts the data, the style and the script into one HTML file."""

import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from marue.pipeline.analysis.listing import salvaged
from marue.pipeline.common.location import Location, Named, absolute_location
from marue.pipeline.report import scripts
from marue.pipeline.report.contents import gather
from marue.pipeline.store.output_files import replacing
from marue.pipeline.store.results import Results
from marue.pipeline.store.seeks import seek_ids, seek_record

_ASSETS = files("marue.pipeline.report") / "assets"


def write_report(
    folder: Named,
    path: Named | None = None,
    *,
    detail: Sequence[str] = (),
    warn: Callable[[str], None] = warnings.warn,
) -> Location:
    """Write the report on a results folder to `path`, by default `report.html` in it, and return that path.

    Either may be an address such as "s3://bucket/folder".
    When not every run's maps fit in the file, those of the runs in `detail`, by name or id, come first.
    Of a damaged folder it shows the sound runs, and the others as failed; `warn` is told of each damaged file.
    Raises InputError if the folder is empty or too new, or if the file cannot be written.
    """
    target = None if path is None else absolute_location(path, "The report's path")
    found = salvaged(folder, warn)
    results = Results(found)
    seeks = {sweep_id: record for sweep_id in seek_ids(found) if (record := seek_record(found, sweep_id))}
    contents = gather(results, [detail] if isinstance(detail, str) else detail, seeks)
    page = render(contents, [*found.lost.values(), *found.unknown])
    target = target or results.folder / "report.html"
    with replacing(target) as partial:
        partial.write_text(page, encoding="utf-8", newline="\n")
    return target


def render(contents: dict[str, Any], lost: Sequence[str] = ()) -> str:
    """The page. Its policy lets it fetch nothing, and lets only the scripts run that carry its nonce.

    A hash cannot allow the modules that a script imports, and a nonce does. This one is the hash of all text that
    comes from users, so no such text can hold it, and the same folder still gives the same file.
    """
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    runs = zip(contents["rows"], contents["about"], strict=True)
    return environment.from_string(_asset("report.html")).render(
        contents=contents,
        lost=lost,
        runs=[dict(zip(contents["columns"], row, strict=True)) | about for row, about in runs],
        style=_asset("report.css"),
        d3=_asset("vendor/d3-7.9.2.min.js"),
        d3_licence=_asset("vendor/d3-LICENSE.txt"),
        import_map=scripts.import_map(_ASSETS / "scripts"),
        main=scripts.MAIN,
        nonce=hashlib.sha256(json.dumps([contents, lost]).encode()).hexdigest(),
        version=version("marue"),
    )


def _asset(path: str) -> str:
    return _ASSETS.joinpath(*path.split("/")).read_text(encoding="utf-8")
