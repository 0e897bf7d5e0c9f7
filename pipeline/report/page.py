"""Writes the report, by putting the data, the style sheet and the scripts into one HTML file."""

import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from marue.pipeline.analysis.listing import open_despite_damage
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
    """Write the HTML report on a results folder.

    The report is one file that works offline. If the folder is damaged, the report shows the intact runs, and shows the
    others as failed.

    Args:
        folder: The results folder, as a path or as an address such as "s3://bucket/folder".
        path: The file to write, as a path or an address. By default it is `report.html` in the results folder.
        detail: The names or ids of runs whose maps, routes and convergence must be included. A report on many runs
            leaves these out for some of the other runs, to keep the file small.
        warn: A function that is called with a message about each damaged file.

    Returns:
        The location of the file that was written.

    Raises:
        InputError: If the folder has no runs or was written by a newer release, if `detail` names an unknown run, or if
            the file cannot be written.
    """
    target = None if path is None else absolute_location(path, "The report's path")
    found = open_despite_damage(folder, warn)
    results = Results(found)
    seeks = {sweep_id: record for sweep_id in seek_ids(found) if (record := seek_record(found, sweep_id))}
    contents = gather(results, [detail] if isinstance(detail, str) else detail, seeks)
    page = render(contents, [*found.lost.values(), *found.unknown])
    target = target or results.folder / "report.html"
    with replacing(target) as partial:
        partial.write_text(page, encoding="utf-8", newline="\n")
    return target


def render(contents: dict[str, Any], lost: Sequence[str] = ()) -> str:
    """Return the page's HTML. `lost` names the runs whose results were lost with a damaged file.

    The page's content security policy lets it fetch nothing, and runs only the scripts that carry its nonce. The policy
    uses a nonce because a script's hash would not allow the modules that the script imports. The nonce is the hash of
    all text that comes from users, so no such text can contain it, and the same folder always gives the same file.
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
