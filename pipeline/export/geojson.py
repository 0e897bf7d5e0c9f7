"""Writes a table as a GeoJSON layer (RFC 7946)."""

import json
from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd

from marue.pipeline.analysis.listing import json_value
from marue.pipeline.common.location import Location
from marue.pipeline.store.output_files import replacing


def write_geojson(
    path: Location, table: pd.DataFrame, kind: Literal["Point", "LineString"], shapes: Sequence[Any]
) -> Location:
    """Write a feature for each row of the table.

    `shapes` gives each feature's coordinates, as longitude and latitude.
    """
    features = [
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": shape},
            "properties": {name: json_value(value) for name, value in row.items()},
        }
        for row, shape in zip(table.to_dict("records"), shapes, strict=True)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, allow_nan=False)
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
    return path
