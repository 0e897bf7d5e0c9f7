"""Recognises file formats that marue does not read, and tells the user what to export in their place."""

import re

from marue.model.network.readers.problems import UnreadableError

_TABLES = "Export its links and its trips as CSV"
_VISUM = "Save the network as a .net file, and the matrix in the $O or $V text format, or as OMX"
_EMME = "In Emme, export the network as shapefiles or its link table as CSV, and a matrix as OMX or CSV"
_CUBE = "Export the network as a shapefile or CSV, and a matrix as OMX or CSV"
_OSM = "Make a table of links from it with osm2gmns or OSMnx"

# The error message for each format that is recognised by a file's first bytes.
_BY_START = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file. Save it as xlsx or CSV",
    b"version https://git-lfs": "this is a Git LFS pointer. Fetch the file itself with `git lfs pull`",
    b"%PDF": f"this is a PDF document. {_TABLES}",
    b"7z\xbc\xaf": "this is a 7-Zip archive. Unpack it",
    b"Rar!\x1a": "this is a RAR archive. Unpack it",
    b"\x28\xb5\x2f\xfd": "the file is compressed with Zstandard. Unpack it, or compress it with gzip",
    b"ARROW1": "this is a Feather or Arrow file. Save it as Parquet or CSV",
    b"\x93NUMPY": "this is a NumPy array. Save it as CSV, with the zones along its first row and column, or as OMX",
    b"\x80\x04\x95": "this is a Python pickle. Save its table as CSV or Parquet",
    b"\x80\x05\x95": "this is a Python pickle. Save its table as CSV or Parquet",
    b"MATLAB ": "this is a MATLAB file. Save its table as CSV, with writetable",
    b"fgb\x03": "this is a FlatGeobuf file. Save its layer as GeoPackage or GeoJSON",
    b"\x00\x01\x00\x00Standard ": f"this is an Access database. {_TABLES}",
}
# The same for binary files that are recognised by the ending of their name.
_BY_ENDING = {
    ".ver": f"this is a Visum version file. {_VISUM}",
    ".net": f"this is a binary network, such as Cube's. {_CUBE}",
    ".mat": f"this is a binary matrix, such as Cube's. {_CUBE}",
    ".mtx": "this is a binary matrix, such as Visum's or TransCAD's. Export it as OMX or CSV, or as Visum's $O or $V",
    ".dbd": f"this is a TransCAD layer. {_CUBE}",
    ".bin": "this is a binary table, such as TransCAD's. Export it as CSV",
    ".ang": f"this is an Aimsun model. {_CUBE}",
    ".ufs": f"this is a SATURN network. {_TABLES}",
    ".ufm": "this is a SATURN matrix. Export it as CSV",
    ".emx": f"this is an Emme matrix. {_EMME}",
    ".pbf": f"this is an OpenStreetMap extract. {_OSM}",
    ".rds": "this is an R data file. Save its table as CSV",
    ".rdata": "this is an R data file. Save its table as CSV",
    ".dta": "this is a Stata file. Save its table as CSV",
    ".sav": "this is an SPSS file. Save its table as CSV",
    ".shx": "this is a shapefile's index. Give the file that ends in .shp",
}
# The same for zip archives.
_ARCHIVES = {
    ".nwp": f"this is an Emme network package. {_EMME}",
    ".kmz": "this is KML. Save its layer as GeoPackage or GeoJSON",
    ".qgz": "this is a QGIS project. Save its layer as GeoPackage or GeoJSON",
    ".npz": _BY_START[b"\x93NUMPY"],
    ".ods": "this is an OpenDocument file. Save it as xlsx or CSV",
}
_XML = r"\A\s*(?:<[?!][^>]*>\s*)*<"
# The same for text files, by a pattern for their contents.
_BY_TEXT = {
    r"(?i)\A\s*<(!DOCTYPE html|html\b)": "this is a web page. Download the file itself",
    _XML + r"osm\b": f"this is OpenStreetMap's XML. {_OSM}",
    _XML + r"(net|edges|routes)\b": "this is SUMO's XML. Save its edges or trips as CSV, with SUMO's xml2csv.py",
    _XML + r"graphml\b": "this is GraphML. Save its edges as CSV; for OSMnx, graph_to_gdfs gives them as a table",
    _XML + r"kml\b": _ARCHIVES[".kmz"],
    r"\A\s*<(\?xml|!DOCTYPE|(network|population)\b[^>]*>\s*<)": (
        "this is XML. Save its table as CSV; for MATSim, matsim-tools reads a network's links as a table"
    ),
    r"(?m)^t +(nodes|links|matrices|turns|modes|lines|linkvertices)( +init)? *$|^a +matrix *= *m[fods]": (
        f"this is an Emme batch file. {_EMME}"
    ),
    r"(?m)^&(OPTION|PARAM)\b": f"this is a SATURN network. {_TABLES}",
    r"\A%%MatrixMarket": "this is a Matrix Market file. Save it as CSV, with the columns origin, destination and trips",
    r"(?i)\A\*vertices +[0-9]": "this is a Pajek network. Save its arcs as CSV",
}
JSON = "this is JSON, but not a GeoJSON collection of features. Save its table as CSV, or its layer as GeoJSON"
DATABASE = (
    "this is a database, but not a GeoPackage. Save its table as CSV; for AequilibraE, that table is "
    "project.network.links.data"
)
_LOOKED_AT = 20_000  # the number of bytes or characters at the start of a file that are tested


def refuse_unsupported_bytes(ending: str, data: bytes) -> None:
    """Raise UnreadableError for a known binary format that marue does not read.

    The file name's ending counts only if the contents are not text, because a .net or .mtx file may be either.
    """
    for start, cause in _BY_START.items():
        if data.startswith(start):
            raise UnreadableError(cause)
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise UnreadableError("this is a tar archive. Unpack it")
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
