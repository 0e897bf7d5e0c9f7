"""Converts between coordinate reference systems with PROJ.

PROJ is kept from going online, and a system whose definition may name another file is refused.
"""

import re
from typing import Any

import numpy as np

from marue.model.network.network import Floats
from marue.model.network.readers.columns import normalised
from marue.model.network.readers.problems import UnreadableError, quoted

WGS84 = "OGC:CRS84"
_NAMES_A_FILE = re.compile(r"(?i)init\s*=\s*(?!epsg:)|(grids|file|model)\s*=\s*(?!@null\b)|PARAMETERFILE|_GRIDS|^\s*\{")
# The degrees by which points may lie outside a system's official area. A country's system is often used well beyond it.
_MARGIN = 5.0


def reference_system(text: str) -> Any:
    """The pyproj coordinate system for a code such as "EPSG:25832" or "25832", or for well-known text (WKT)."""
    import pyproj

    if _NAMES_A_FILE.search(text):
        raise UnreadableError(f"the coordinate system {quoted(text)} may refer to another file, so is not used")
    code = re.fullmatch(r"(?i)(?:\+init=)?(?:epsg[ :_-]*)?([0-9]{4,6})(?:\.0)?", text.strip())
    unknown = UnreadableError(f"{quoted(text)} is not a coordinate system that marue knows")
    try:
        system = pyproj.CRS.from_user_input(f"EPSG:{code[1]}" if code else text)
    except (pyproj.exceptions.CRSError, UnicodeError) as error:
        raise unknown from error
    # Given a bare word, PROJ picks any system with a similar name, so the name must match exactly here.
    if not (code or re.search(r"[:=\[]", text) or normalised(text) == normalised(system.name)):
        raise unknown
    if not (system.is_geographic or system.is_projected):
        raise UnreadableError(f"the coordinate system {quoted(system.name)} is neither geographic nor projected")
    return system


def to_degrees(system: Any, points: Floats) -> Floats:
    """Convert points of `system` to longitudes and latitudes. A point that cannot be converted gives infinity."""
    import pyproj

    online = pyproj.network.is_network_enabled()  # restored below, as the caller's own code may rely on it
    pyproj.network.set_network_enabled(False)
    try:
        transformer = pyproj.Transformer.from_crs(system, WGS84, always_xy=True)
        return np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))
    except pyproj.exceptions.ProjError as error:
        raise UnreadableError(f"the coordinate system {quoted(system.name)} cannot be turned into degrees") from error
    finally:
        pyproj.network.set_network_enabled(online)


def covers(system: Any, degrees: Floats) -> bool:
    """Whether the points are valid longitudes and latitudes, in or near the area that the system is meant for."""
    if not are_valid_degrees(degrees):
        return False
    if (area := system.area_of_use) is None:
        return True
    lon, lat = np.median(degrees, axis=0)
    width = (area.east - area.west) % 360 or 360
    east_of_edge = (lon - area.west + _MARGIN) % 360
    return bool(east_of_edge <= width + 2 * _MARGIN and area.south - _MARGIN <= lat <= area.north + _MARGIN)


def are_valid_degrees(degrees: Floats) -> bool:
    return bool((np.abs(degrees) <= (180, 90)).all())


def metres_between(start: Floats, end: Floats) -> Floats:
    """The distance on the WGS 84 ellipsoid between corresponding rows of longitude and latitude."""
    import pyproj

    return np.array(pyproj.Geod(ellps="WGS84").inv(*start.T.tolist(), *end.T.tolist())[2])
