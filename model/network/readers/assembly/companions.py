"""Finds the companion files that a tool keeps beside its table of links, and names those that marue does not read."""

import os
import re
from pathlib import Path

from marue.model.network.readers.formats.compressed import without_compression_suffix
from marue.model.network.readers.problems import Findings
from marue.model.network.wording import some

_GIS = (".shp", ".geojson", ".gpkg")
# Patterns for the file names of GMNS, DTALite and Path4GMNS, keyed by what the files would change if they were read.
_CHANGE_THE_NETWORK = {
    "the links' values by time of day": r"(link|lane|segment|segment_lane)_tod",
    "the lanes, capacity or speed along a part of a link": r"segment|segment_lane",
    "which turns are allowed, and their delays": r"movement(_tod)?|signal_\w+|timing",
    "the period of the trips, or the links' values by type or mode": (
        r"demand_period|demand_file_list|departure_time_profile|link_type|mode_type|agent_type|supply_side_scenario"
    ),
}
# A pattern for the names of those tools' other files. If one is not read, it gets a note and no warning.
_OTHERS = r"lane|geometry|location|curb_seg|time_set_definition|settings?|poi|zone|use_group|use_definition|config|node"
# Matches the header of a table of nodes that may say which nodes paths cannot pass through.
_MARKS_CENTROIDS = re.compile(rb"(?i)centroid|stop_only|\bthr(ough|u)\b|node_type")
_HEAD_BYTES = 4096


def _files(folder: Path) -> dict[str, Path]:
    """The files in a folder, keyed by their names in lower case."""
    return {path.name.lower(): folder / path.name for path in sorted(Path(os.path.expanduser(folder)).glob("*"))}


def find_file(folder: Path, stem: str, like: str = "") -> Path | None:
    """Find the GMNS table `stem` in a folder, in any letter case: as CSV, or in the GIS format of the file `like`."""
    endings = [".csv", ".csv.gz", *(ending for ending in _GIS if like.lower().endswith(ending))]
    found, names = _files(folder), [f"{stem}{plural}{ending}" for ending in endings for plural in ("", "s")]
    return next((found[name] for name in names if name in found), None)


def _head(path: Path) -> bytes:
    """The first bytes of a file, or no bytes if it cannot be opened."""
    if not os.access(path := path.expanduser(), os.R_OK) or not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def stated_crs(nodes: Path) -> str:
    """The coordinate system in the file crs.info, which FleetPy keeps beside its nodes; "" if there is no such file."""
    return _head(nodes.with_name("crs.info")).decode(errors="replace").strip()


def name_unread_files(links: Path, read: set[str], findings: Findings, *, gmns: bool, has_nodes: bool) -> None:
    """Report the companion files of `links` that were not read. `read` holds the paths of those that were."""
    read = {os.path.abspath(os.path.expanduser(path)) for path in read}
    tables = {
        path: match[1]
        for name, path in _files(links.parent).items()
        if (match := re.fullmatch(r"(\w+)\.(csv|ya?ml|shp|geojson|gpkg)", without_compression_suffix(name)))
        and os.path.abspath(os.path.expanduser(path)) not in read
    }
    for path, stem in tables.items():
        if not has_nodes and stem in ("node", "nodes") and _MARKS_CENTROIDS.search(_head(path).partition(b"\n")[0]):
            findings.warnings.append(
                f"{path} is not read, but may mark nodes that no path passes. To read it, set network.nodes to it"
            )
    others = [path.name for path, stem in tables.items() if gmns and re.fullmatch(f"({_OTHERS})s?", stem)]
    for change, stems in _CHANGE_THE_NETWORK.items():
        found = [path for path, stem in tables.items() if re.fullmatch(f"({stems})s?", stem)]
        # A file with a header and no rows changes nothing. If the links are not GMNS, only the names that end in _tod
        # are specific enough for a warning.
        filled = [path for path in found if b"\n" in _head(path).strip() or path.suffix.lower() != ".csv"]
        filled = [path for path in filled if gmns or tables[path].endswith("_tod")]
        others += [path.name for path in found if path not in filled and gmns]
        if filled:
            findings.warnings.append(
                f"{links}: not read: {some([path.name for path in filled])} beside it, which may give {change}. "
                "marue uses only one hour's trips, and the values in the table of links"
            )
    if others:
        findings.notes.append(f"{links}: files beside it that are not read: {some(sorted(others), 20)}")
