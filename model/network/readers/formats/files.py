"""Opens an input of any format. The format is recognised from the contents, because file names can mislead."""

import os
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import networkx as nx
import pandas as pd

from marue.model.network.limits import MAX_FILE_BYTES
from marue.model.network.readers.columns import normalised
from marue.model.network.readers.formats.binary import SHEET_NAMES, choose, parquet_sheet, workbook_sheet
from marue.model.network.readers.formats.compressed import decompressed, without_compression_suffix, zipped_files
from marue.model.network.readers.formats.gis import (
    SHAPEFILE_PARTS,
    geojson_sheet,
    geopackage_sheet,
    is_json,
    shapefile_sheet,
)
from marue.model.network.readers.formats.graphs import GRAPH, graph_sheet
from marue.model.network.readers.formats.omx import omx_sheet
from marue.model.network.readers.formats.text import decode, delimited_sheet
from marue.model.network.readers.formats.tntp import is_tntp, tntp_sheet
from marue.model.network.readers.formats.unsupported import refuse_unsupported_bytes, refuse_unsupported_text
from marue.model.network.readers.formats.visum import is_visum, visum_sheet
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import TOO_LARGE_ADVICE, Sheet, frame_sheet
from marue.model.network.wording import count, some

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_ZIP = b"PK\x03\x04"
_SQLITE = b"SQLite format 3\0"
_SHAPEFILE_STARTS = (b"\x00", b"\x03", b"\x04", b"\x30", b"\x83", b"\x8b")  # the first byte of a .shp or a .dbf file


def source_name(role: str, source: Source | nx.Graph) -> str:
    if isinstance(source, nx.Graph):
        return GRAPH
    return f"the {role} DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)


def open_sheet(role: str, source: Source | nx.Graph, options: ReadingOptions, findings: Findings) -> Sheet:
    """The cells of a file, a DataFrame or a graph. Raises UnreadableError if the input cannot be read.

    `role` says which input this is, such as "links" or "demand".
    """
    name = source_name(role, source)
    if isinstance(source, nx.Graph):
        return graph_sheet(source, options, findings)
    if isinstance(source, pd.DataFrame):
        return frame_sheet(name, role, source)
    path = Path(os.path.expanduser(source))
    data = decompressed(_contents(path, role))
    ending = Path(without_compression_suffix(path.name)).suffix.lower()
    if ending in (".shp", ".dbf") and data[:1] in _SHAPEFILE_STARTS:
        files = _beside(path, role, SHAPEFILE_PARTS) | {ending: data}
        return shapefile_sheet(name, role, files, options, findings)
    if ending == ".gpkg" and data.startswith(_SQLITE):
        log = _beside(path, role, (".gpkg-wal",))  # it holds the latest edits while a GIS has the file open
        return geopackage_sheet(name, role, {".gpkg": data, **log}, options, findings)
    refuse_unsupported_bytes(ending, data)
    if data.startswith(_ZIP) and (members := zipped_files(data)) is not None:
        return _archive_sheet(name, role, members, options, findings)
    return _sheet(name, role, ending, data, options, findings)


def _contents(path: Path, role: str) -> bytes:
    try:
        if not path.is_file():
            cause = "this is a folder or a device" if path.exists() else "there is no such file"
            if path.suffix.lower() == ".gdb" and path.is_dir():
                raise UnreadableError(
                    "this is an Esri geodatabase. Save its layer as GeoPackage, GeoJSON or a shapefile"
                )
            raise UnreadableError(
                f"{cause}. Set network.{role} to a file's path, relative to the folder in which you run marue"
            )
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise UnreadableError(
                f"the file is {size / 1e6:,.0f} MB; the limit is {MAX_FILE_BYTES // 10**6} MB. {TOO_LARGE_ADVICE}"
            )
        return path.read_bytes()
    except OSError as error:
        raise UnreadableError(f"the file cannot be opened: {error.strerror}. Check its path and permissions") from error


def _beside(path: Path, role: str, endings: tuple[str, ...]) -> dict[str, bytes]:
    """The contents of the files that have the stem of `path` and one of these endings, in upper or lower case."""
    stem = path.with_name(without_compression_suffix(path.name))
    others = {stem.with_suffix(spelt): ending for ending in endings for spelt in (ending.upper(), ending)}
    return {ending: _contents(other, role) for other, ending in others.items() if other.is_file()}


def _archive_sheet(
    name: str, role: str, members: dict[str, bytes], options: ReadingOptions, findings: Findings
) -> Sheet:
    """The cells of a zip archive, which may hold either a single file or the files of one or more shapefiles."""
    if layers := {PurePosixPath(member).stem: member[:-4] for member in members if member.lower().endswith(".shp")}:
        named = (
            []
            if role in options.sheets
            else [layer for layer in layers if normalised(layer) in SHEET_NAMES.get(role, ())]
        )
        layer = choose("shapefile", named or list(layers), options.sheets.get(role), f"network.sheets.{role}")
        files = {member[-4:].lower(): data for member, data in members.items() if member[:-4] == layers[layer]}
        files = {ending: data for ending, data in files.items() if ending in SHAPEFILE_PARTS}
        if len(layers) > 1:
            findings.notes.append(f"{name}: of its shapefiles {some([*map(quoted, layers)])}, {quoted(layer)} is read")
        return shapefile_sheet(name, role, files, options, findings)
    if len(members) != 1:
        raise UnreadableError(
            f"this is a zip archive or an OpenDocument file, with {count(len(members), 'file')} in it. "
            "Unpack it, or save it as xlsx or CSV"
        )
    [(member, data)] = members.items()
    refuse_unsupported_bytes(ending := PurePosixPath(member).suffix.lower(), data)
    return _sheet(name, role, ending, data, options, findings)


def _sheet(name: str, role: str, ending: str, data: bytes, options: ReadingOptions, findings: Findings) -> Sheet:
    """The cells of a file in any format that needs no second file."""
    if data.startswith(_ZIP):
        return workbook_sheet(data, name, role, options, findings)
    if data.startswith(b"PAR1"):
        return parquet_sheet(data, name, role)
    if data.startswith(b"\x89HDF"):
        return omx_sheet(data, name, role, options, findings)
    if data.startswith(_SQLITE):
        return geopackage_sheet(name, role, {".gpkg": data}, options, findings)
    text = decode(name, data, options, findings)
    if is_json(text):
        return geojson_sheet(name, role, text, options, findings)
    if is_visum(text):
        return visum_sheet(name, role, text, findings)
    if is_tntp(ending, text):
        return tntp_sheet(name, role, text, findings)
    refuse_unsupported_text(text)
    return delimited_sheet(name, role, text, options)
