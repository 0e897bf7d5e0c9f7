"""Recognises file formats that marue does not read, and tells the user what to export in their place."""

import re

from marue.model.network.readers.problems import UnreadableError

_TABLES = "Export its links and its trips as CSV"
_VISUM = "Save the network as a .net file, and the matrix in the $O or $V text format, or as OMX"
_EMME = "In Emme, export the network as shapefiles or its link table as CSV, and a matrix as OMX or CSV"
_CUBE = "Export the network as a shapefile or CSV, and a matrix as OMX or CSV"
_OSM = "Make a table of links from it with osm2gmns or OSMnx"

_BY_START = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file. Save it as xlsx or CSV",
    b"version https://git-lfs": "it is a Git LFS pointer. Fetch the file itself with `git lfs pull`",
    b"%PDF": f"it is a PDF document. {_TABLES}",
    b"7z\xbc\xaf": "it is a 7-Zip archive. Unpack it",
    b"Rar!\x1a": "it is a RAR archive. Unpack it",
    b"\x28\xb5\x2f\xfd": "it is compressed with Zstandard. Unpack it, or compress it with gzip",
    b"ARROW1": "it is a Feather or Arrow file. Save it as Parquet or CSV",
    b"\x93NUMPY": "it is a NumPy array. Save it as CSV, with the zones along its first row and column, or as OMX",
    b"\x80\x04\x95": "it is a Python pickle. Save its table as CSV or Parquet",
    b"\x80\x05\x95": "it is a Python pickle. Save its table as CSV or Parquet",
    b"MATLAB ": "it is a MATLAB file. Save its table as CSV, with writetable",
    b"fgb\x03": "it is a FlatGeobuf file. Save its layer as GeoPackage or GeoJSON",
    b"\x00\x01\x00\x00Standard ": f"it is an Access database. {_TABLES}",
}
_BY_ENDING = {
    ".ver": f"it is a Visum version file. {_VISUM}",
    ".net": f"it is a binary network, such as Cube's. {_CUBE}",
    ".mat": f"it is a binary matrix, such as Cube's. {_CUBE}",
    ".mtx": "it is a binary matrix, such as Visum's or TransCAD's. Export it as OMX or CSV, or as Visum's $O or $V",
    ".dbd": f"it is a TransCAD layer. {_CUBE}",
    ".bin": "it is a binary table, such as TransCAD's. Export it as CSV",
    ".ang": f"it is an Aimsun model. {_CUBE}",
    ".ufs": f"it is a SATURN network. {_TABLES}",
    ".ufm": "it is a SATURN matrix. Export it as CSV",
    ".emx": f"it is an Emme matrix. {_EMME}",
    ".pbf": f"it is an OpenStreetMap extract. {_OSM}",
    ".rds": "it is an R data file. Save its table as CSV",
    ".rdata": "it is an R data file. Save its table as CSV",
    ".dta": "it is a Stata file. Save its table as CSV",
    ".sav": "it is an SPSS file. Save its table as CSV",
    ".shx": "it is a shapefile's index. Give the file that ends in .shp",
}
_ARCHIVES = {
    ".nwp": f"it is an Emme network package. {_EMME}",
    ".kmz": "it is KML. Save its layer as GeoPackage or GeoJSON",
    ".qgz": "it is a QGIS project. Save its layer as GeoPackage or GeoJSON",
    ".npz": _BY_START[b"\x93NUMPY"],
    ".ods": "it is an OpenDocument file. Save it as xlsx or CSV",
}
_XML = r"\A\s*(?:<[?!][^>]*>\s*)*<"
_BY_TEXT = {
    r"(?i)\A\s*<(!DOCTYPE html|html\b)": "it is a web page. Download the file itself",
    _XML + r"osm\b": f"it is OpenStreetMap's XML. {_OSM}",
    _XML + r"(net|edges|routes)\b": "it is SUMO's XML. Save its edges or trips as CSV, with SUMO's xml2csv.py",
    _XML + r"graphml\b": "it is GraphML. Save its edges as CSV; for OSMnx, graph_to_gdfs gives them as a table",
    _XML + r"kml\b": _ARCHIVES[".kmz"],
    r"\A\s*<(\?xml|!DOCTYPE|(network|population)\b[^>]*>\s*<)": (
        "it is XML. Save its table as CSV; for MATSim, matsim-tools reads a network's links as a table"
    ),
    r"(?m)^t +(nodes|links|matrices|turns|modes|lines|linkvertices)( +init)? *$|^a +matrix *= *m[fods]": (
        f"it is an Emme batch file. {_EMME}"
    ),
    r"(?m)^&(OPTION|PARAM)\b": f"it is a SATURN network. {_TABLES}",
    r"\A%%MatrixMarket": "it is a Matrix Market file. Save it as CSV, with the columns origin, destination and trips",
    r"(?i)\A\*vertices +[0-9]": "it is a Pajek network. Save its arcs as CSV",
}
JSON = "it is JSON, but not a GeoJSON collection of features. Save its table as CSV, or its layer as GeoJSON"
DATABASE = (
    "it is a database, but not a GeoPackage. Save its table as CSV; for AequilibraE, that is project.network.links.data"
)
_LOOKED_AT = 20_000


def refuse_unsupported_bytes(ending: str, data: bytes) -> None:
    """Raise UnreadableError for a known binary format that marue does not read.

    The file name's ending counts only if the contents are not text, because a .net or .mtx file may be either.
    """
    for start, cause in _BY_START.items():
        if data.startswith(start):
            raise UnreadableError(cause)
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise UnreadableError("it is a tar archive. Unpack it")
    if ending in _ARCHIVES and data.startswith(b"PK"):
        raise UnreadableError(_ARCHIVES[ending])
    head = data[:_LOOKED_AT]
    readable = head.startswith((b"\xff\xfe", b"\xfe\xff", b"PK", b"PAR1", b"\x89HDF"))
    readable = readable or head.replace(b"\0", b"")[:2] in (b"$V", b"$O")
    if ending in _BY_ENDING and re.search(rb"[\x00-\x08]", head) and not readable:
        raise UnreadableError(_BY_ENDING[ending])


def refuse_unsupported_text(text: str) -> None:
    for pattern, cause in _BY_TEXT.items():
        if re.search(pattern, text[:_LOOKED_AT]):
            raise UnreadableError(cause)
