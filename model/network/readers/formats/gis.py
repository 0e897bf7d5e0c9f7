"""Reads GIS layers: GeoJSON, GeoPackages and shapefiles.

GDAL follows references to other files and to URLs, so it is shown only a temporary copy of the given files. GeoJSON,
whose `crs` may be a URL, is parsed as plain JSON without GDAL.

Each reader returns a `Sheet` of cells. Its argument `role` says which input is being read, such as "links" or "nodes".
"""

import json
import re
import sqlite3
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from marue.model.network.network import Floats
from marue.model.network.readers.columns import match_columns, normalised
from marue.model.network.readers.formats.binary import SHEET_NAMES, choose, reading_as
from marue.model.network.readers.formats.unsupported import DATABASE, JSON
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.projections import WGS84, covers, metres_between, reference_system, to_degrees
from marue.model.network.readers.sheet import Cell, RowGeometry, Sheet, as_cell, require_few_enough_rows
from marue.model.network.wording import some

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_COLLECTION = re.compile(r'"type"\s*:\s*"FeatureCollection"')
_OWN_NUMBERS = ("", "fid", "ogcfid", "objectid")  # a GIS numbers rows under these names; they are not the user's ids
# A shapefile truncates column names to ten characters. This maps the truncated names to the full ones.
_CUT_SHORT = {
    name[:10]: name
    for name in (
        *("from_node_id", "free_flow_time", "travel_time", "capacity_per_lane", "capacity_ab", "capacity_ba"),
        *("lane_capacity", "allowed_uses", "bidirectional", "speed_limit", "vdf_allowed_uses1", "source_edge_id"),
        *("is_centroid", "is_stop_only", "destination", "parking_capacity"),
    )
}


def is_json(text: str) -> bool:
    return bool(re.match(r'[\s\x1e]*(\{\s*["}]|\[\s*[\[{])', text) or _COLLECTION.search(text[:500]))


def geojson_sheet(source: str, role: str, text: str, options: ReadingOptions, findings: Findings) -> Sheet:
    """Read a GeoJSON collection. If it has both lines and points, the lines are links and the points are nodes."""
    if not _COLLECTION.search(text):
        raise UnreadableError(JSON)
    from shapely.geometry import shape

    require_few_enough_rows(role, len(re.findall(r'"type"\s*:\s*"Feature"', text)) // 2)
    with reading_as("GeoJSON"):
        collection = json.loads(text)
        if not isinstance(collection, dict) or collection.get("type") != "FeatureCollection":
            raise UnreadableError(JSON)
        named = (collection.get("crs") or {"properties": {"name": WGS84}}).get("properties", {})
        crs = str(named.get("name") or named.get("code") or named.get("href") or named)
        features = dict(enumerate(collection["features"], 1))
        kinds = {place: (feature.get("geometry") or {}).get("type", "") for place, feature in features.items()}
        points = {place: features[place] for place, kind in kinds.items() if kind.endswith("Point")}
        others = {place: feature for place, feature in features.items() if place not in points}

        def sheet(role: str, chosen: Mapping[int, Any]) -> Sheet:
            records = [dict(feature.get("properties") or {}) for feature in chosen.values()]
            titles = list(dict.fromkeys(title for record in records for title in record))
            require_few_enough_rows(role, len(records), len(titles))
            columns = {title: [record.get(title) for record in records] for title in titles}
            if role == "nodes" and "node" not in match_columns(role, titles, options.columns):
                ids = [feature.get("id") for feature in chosen.values()]
                columns |= {"id": ids} if any(each is not None for each in ids) else {}
            drawn = [shape(feature["geometry"]) if feature.get("geometry") else None for feature in chosen.values()]
            return _sheet(source, columns, list(chosen), drawn, options.crs or crs)

        if not any(kind.endswith("LineString") for kind in kinds.values()) or not points:
            return sheet(role, features)
        if role == "nodes":
            return sheet(role, points)
        return _with_nodes(sheet(role, others), sheet("nodes", points), options, findings)


def shapefile_sheet(
    source: str, role: str, files: Mapping[str, bytes], options: ReadingOptions, findings: Findings
) -> Sheet:
    """Read a shapefile. `files` holds the contents of its files by ending. A .dbf alone is a table with no geometry."""
    if lacking := [ending for ending in (".dbf", ".shx") if ".shp" in files and ending not in files]:
        raise UnreadableError(
            f"this is a shapefile with no {' or '.join(lacking)} file of the same name. Put all its files in one folder"
        )
    with reading_as("a shapefile"), _copied(files) as stem:
        path = stem.with_suffix(".shp" if ".shp" in files else ".dbf")
        sheet = _layer(source, role, path, None, options, None if ".cpg" in files else options.encoding)
    for place, title in enumerate(header := sheet.rows[0]):
        whole = _CUT_SHORT.get(str(title).lower())
        if whole and title not in options.columns.values() and whole not in map(str.lower, map(str, header)):
            if whole == "free_flow_time":
                if "free_flow_time" in match_columns("links", header, options.columns):
                    continue
                findings.warnings.append(
                    f"{source}: {quoted(title)} is read as free_flow_time, which a shapefile cuts short. "
                    f"If it is a speed, set network.columns.speed={title}"
                )
            header[place] = whole
    return sheet


def geopackage_sheet(
    source: str, role: str, files: Mapping[str, bytes], options: ReadingOptions, findings: Findings
) -> Sheet:
    """Read the layer that the user named, else the one named after `role`, else the only one of the right geometry.

    That is lines for links, points for nodes, and no geometry for the other inputs.
    """
    with reading_as("a GeoPackage"), _copied(files) as stem:
        layers = _layers(path := stem.with_suffix(".gpkg"))

        def fitting(role: str) -> list[str]:
            kind = {"links": "LINE|CURVE", "nodes": "POINT"}.get(role, "^$")
            named = [name for name in layers if normalised(name) in SHEET_NAMES.get(role, ())]
            return named or [name for name in layers if re.search(kind, layers[name])]

        def sheet(role: str, name: str) -> Sheet:
            where = f"{source}, layer {quoted(name)}" if len(layers) > 1 else source
            return _layer(where, role, path, name, options)

        def chosen(role: str) -> str:
            wanted = options.sheets.get(role)
            return choose("layer", (not wanted and fitting(role)) or list(layers), wanted, f"network.sheets.{role}")

        found = sheet(role, name := chosen(role))
        if len(layers) > 1:
            listed = some([*map(quoted, layers)], 20)
            findings.notes.append(f"{source}: of its layers {listed}, {quoted(name)} is read for {role}")
        if role == "links" and ("nodes" in options.sheets or len(fitting("nodes")) == 1) and chosen("nodes") != name:
            return _with_nodes(found, sheet("nodes", chosen("nodes")), options, findings)
        return found


@contextmanager
def _copied(files: Mapping[str, bytes]) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        for ending, contents in files.items():
            Path(folder, f"layer{ending}").write_bytes(contents)
        yield Path(folder, "layer")


def _layers(path: Path) -> dict[str, str]:
    """Map each layer to its type of geometry. Views and virtual tables are left out, as they can read other files."""
    with closing(sqlite3.connect(path)) as database:
        tables = {
            name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type='table' AND rootpage")
        }
        if "gpkg_contents" not in tables:
            raise UnreadableError(DATABASE)
        kinds = {}
        if "gpkg_geometry_columns" in tables:
            kinds = dict(database.execute("SELECT table_name, geometry_type_name FROM gpkg_geometry_columns"))
        names = database.execute("SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')")
        return {name: kinds.get(name, "").upper() for (name,) in names if name in tables and name != "layer_styles"}


def _layer(
    source: str, role: str, path: Path, name: str | None, options: ReadingOptions, encoding: str | None = None
) -> Sheet:
    import pyogrio
    import shapely

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured .M. geometry")  # only x and y are used
        about = pyogrio.read_info(path, layer=name, encoding=encoding, force_feature_count=True)
        require_few_enough_rows(role, about["features"], len(about["fields"]))
        meta, numbers, shapes, values = pyogrio.raw.read(
            path, layer=name, encoding=encoding, force_2d=True, return_fids=True, datetime_as_string=True
        )
    columns = {title: column.tolist() for title, column in zip(meta["fields"], values, strict=True)}
    if normalised(about["fid_column"]) not in _OWN_NUMBERS:
        columns = {about["fid_column"]: numbers.tolist(), **columns}
    drawn = [] if shapes is None else shapely.from_wkb(shapes)
    crs = "" if "Undefined" in (meta["crs"] or "")[:40] else meta["crs"] or ""
    return _sheet(source, columns, list(range(1, len(numbers) + 1)), drawn, options.crs or crs)


def _with_nodes(links: Sheet, points: Sheet, options: ReadingOptions, findings: Findings) -> Sheet:
    """The sheet of links with `points` attached as its table of nodes, if the points have a column of node ids."""
    if "node" in match_columns("nodes", points.rows[0], options.columns):
        findings.notes.append(f"{points.source}: its points are the nodes, unless network.nodes names others")
        return replace(links, parts={"nodes": points})
    findings.notes.append(f"{points.source}: its points are not read, as they have no column for node")
    return links


def _sheet(source: str, columns: Mapping[str, list[Any]], numbers: list[int], drawn: Sequence[Any], crs: str) -> Sheet:
    """A sheet with one row for each feature. `numbers` holds the features' row numbers, and `drawn` their geometry."""
    header: list[Cell] = [as_cell(title) for title in columns]
    if numbers and not header:
        raise UnreadableError("its features have no attributes. Give each its ids and values")
    rows = [[as_cell(value) for value in row] for row in zip(*columns.values(), strict=True)]
    shapes = _shapes({number: shape for number, shape in zip(numbers, drawn, strict=False) if shape}, crs)
    return Sheet(source, [header, *rows] if header else [], [0, *numbers], True, crs=crs, shapes=shapes)


def _shapes(drawn: Mapping[int, Any], crs: str) -> dict[int, RowGeometry]:
    """The end points and length of each feature. The parts of a multi-part line are joined, and their lengths added."""
    import shapely

    lines = {number: shape for number, shape in drawn.items() if shape.geom_type.endswith("LineString")}
    metres = dict(zip(lines, _metres(list(lines.values()), crs).tolist(), strict=True))
    shapes = {}
    for number, shape in drawn.items():
        if number not in lines:
            shape = shape if shape.geom_type == "Point" else shape.centroid
        for directed in (True, False):
            if shape.geom_type == "MultiLineString":
                joined = shapely.line_merge(shape, directed=directed)
                shape = joined if joined.geom_type == "LineString" else shape
        first, last = shapely.get_coordinates(shape)[[0, -1]].tolist()
        if np.isfinite([first, last]).all():
            shapes[number] = RowGeometry(tuple(first), tuple(last), metres.get(number, np.nan))
    return shapes


def _metres(lines: list[Any], crs: str) -> Floats:
    """The lines' lengths on the ground, or NaN if no coordinate system fits them.

    Lengths are not measured in the projection, because one such as Mercator's stretches them.
    """
    import shapely

    unknown = np.full(len(lines), np.nan)
    if not lines or not crs:
        return unknown
    parts, line_of_part = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    try:
        degrees = to_degrees(system := reference_system(crs), points)
    except UnreadableError:  # this is reported later, when the nodes are placed or a length is missing
        return unknown
    if not covers(system, degrees):
        return unknown
    steps = metres_between(degrees[:-1], degrees[1:]) * (part[:-1] == part[1:])
    return np.bincount(line_of_part[part[1:]], steps, len(lines)).astype(np.float64)
