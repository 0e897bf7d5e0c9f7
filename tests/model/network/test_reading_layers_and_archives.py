"""GIS layers, compressed files, and formats that are only named."""

import bz2
import gzip
import json
import lzma
import sqlite3
import zipfile
from contextlib import closing
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import shapely
from city_files import DEMAND, LINKS, problems_in, read_city, said
from layers import write_layer

from marue.model.network import fingerprint, read_network
from marue.model.network.limits import MAX_FILE_BYTES, MAX_LINKS

KM = 1.609344
TRIP = "origin,destination,trips\n1,3,100\n"
PLACES = {1: (500_000, 5_200_000), 2: (502_000, 5_200_000), 3: (502_000, 5_201_000)}  # in UTM zone 32
UTM = "EPSG:32632"
ENDINGS = ["geojson", "gpkg", "shp"]


def roads(**columns):
    """The first line is drawn against its traffic, and the second has two parts that are out of order."""
    lines = [
        shapely.LineString([PLACES[2], PLACES[1]]),
        shapely.MultiLineString([[(502_000, 5_200_400), PLACES[3]], [PLACES[2], (502_000, 5_200_400)]]),
    ]
    return pd.DataFrame({"tail": [1, 2], "head": [2, 3], "time": 3, "capacity": 900, "geometry": lines, **columns})


def junctions(**columns):
    return pd.DataFrame({"node_id": list(PLACES), "geometry": [*map(shapely.Point, PLACES.values())], **columns})


def zipped(**files):
    with zipfile.ZipFile(contents := BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return contents.getvalue()


@pytest.mark.parametrize("ending", ENDINGS)
def test_lines_place_the_nodes_and_give_the_lengths_that_no_column_does(ending, tmp_path):
    city = read_city(tmp_path, write_layer(tmp_path / f"roads.{ending}", roads(), UTM), TRIP)
    assert city.coordinates.tolist() == [list(place) for place in PLACES.values()]
    assert (city.length * KM).tolist() == pytest.approx([2, 1], rel=1e-3)
    assert (city.lon_lat[0].tolist(), city.warnings) == (pytest.approx([9, 46.9535], abs=1e-3), ())


def test_lengths_are_those_on_the_ground_and_a_gap_between_parts_is_none(tmp_path):
    """At 60 degrees north, Mercator's projection doubles lengths."""
    north = 8_399_738
    lines = [shapely.MultiLineString([[(0, north), (1000, north)], [(1500, north), (2500, north)]])]
    layer = pd.DataFrame({"tail": [1], "head": 3, "time": 3, "capacity": 900, "geometry": lines})
    city = read_city(tmp_path, write_layer(tmp_path / "roads.gpkg", layer, "EPSG:3857"), TRIP)
    assert (city.length * KM).tolist() == pytest.approx([1], rel=5e-3)
    np.testing.assert_allclose(city.lon_lat, [[0, 60], [0.02246, 60]], atol=1e-4)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_layer_of_points_gives_the_nodes(ending, tmp_path):
    nodes = write_layer(tmp_path / f"points.{ending}", junctions(is_centroid=[1, 0, 1]), UTM)
    city = read_city(tmp_path, roads(length=[2, 1]).drop(columns="geometry"), TRIP, nodes=nodes)
    assert (city.through.tolist(), city.warnings) == ([False, True, False], ())
    assert city.lon_lat[0].tolist() == pytest.approx([9, 46.9535], abs=1e-3)


def test_a_geopackages_layers_are_told_by_their_geometry_or_named(tmp_path):
    path = write_layer(tmp_path / "town.gpkg", roads(length=[2, 1]), UTM, "today")
    write_layer(path, junctions(centroid=[1, 0, 0]), UTM, "junctions", layer_options={"FID": "node_id"})
    assert read_city(tmp_path, path, TRIP).through.tolist() == [False, True, True]
    write_layer(path, roads(length=[4, 1]), UTM, "planned")
    assert 'Set network.sheets.links to one of "today", "planned"' in problems_in(tmp_path, path, TRIP)[0]
    assert read_city(tmp_path, path, TRIP, sheets={"links": "planned"}).length[0] * KM == pytest.approx(4)


def test_one_geojson_file_may_hold_links_and_nodes(tmp_path):
    features = [
        {"type": "Feature", "id": node, "properties": {}, "geometry": {"type": "Point", "coordinates": [9, lat, 400]}}
        for node, lat in ((1, 47), (3, 47.01))
    ]
    line = {"type": "LineString", "coordinates": [[9, 47.001], [9, 47.01]]}
    features.append({"type": "Feature", "properties": {"from": 1, "to": 3, "time": 2, "cap": 900}, "geometry": line})
    city = read_city(tmp_path, json.dumps({"type": "FeatureCollection", "features": features}), TRIP)
    np.testing.assert_allclose(city.lon_lat, [[9, 47], [9, 47.01]])
    assert city.length[0] * KM == pytest.approx(1, rel=1e-2)


@pytest.mark.parametrize("crs", [None, {"type": "link", "properties": {"href": "town.prj", "type": "esriwkt"}}])
def test_geojson_in_metres_needs_its_system_named_and_a_link_to_one_is_not_followed(crs, tmp_path):
    write_layer(tmp_path / "town.shp", roads(), UTM)
    collection = json.loads(write_layer(tmp_path / "roads.geojson", roads(length=[2, 1]), UTM).read_text())
    text = json.dumps(collection | {"crs": crs})
    city = read_city(tmp_path, text, TRIP)
    assert city.lon_lat is None and said(city.warnings, "network.crs")
    assert read_city(tmp_path, text, TRIP, crs=UTM).lon_lat[0, 0] == pytest.approx(9)


def test_a_shapefile_may_be_zipped_but_needs_its_parts(tmp_path):
    path = write_layer(tmp_path / "roads.shp", roads().rename(columns={"time": "free_flow_time"}), UTM)
    city = read_city(tmp_path, path, TRIP)
    assert said(city.warnings, '"free_flow_" is read as free_flow_time')
    archive = zipped(**{f"export/{part.name}": part.read_bytes() for part in tmp_path.glob("roads.*")})
    assert fingerprint(read_city(tmp_path, archive, TRIP)) == fingerprint(city)
    path.with_suffix(".prj").unlink()
    assert "once network.crs names their coordinate system" in problems_in(tmp_path, path, TRIP)[0]
    path.with_suffix(".dbf").unlink()
    assert "no .dbf file" in problems_in(tmp_path, path, TRIP)[0]


def test_a_view_in_a_geopackage_is_not_read(tmp_path):
    path = write_layer(tmp_path / "town.gpkg", roads(), UTM, "today")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE VIEW links AS SELECT * FROM today")
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('links', 'attributes')")
    assert 'no layer "links"' in problems_in(tmp_path, path, TRIP, sheets={"links": "links"})[0]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_layer_that_is_cut_short_is_refused_in_one_line(ending, tmp_path):
    path = write_layer(tmp_path / f"roads.{ending}", roads(length=[2, 1]), UTM)
    damaged = path.with_suffix(".dbf") if ending == "shp" else path
    damaged.write_bytes(damaged.read_bytes()[: damaged.stat().st_size * 3 // 4])
    [problem] = problems_in(tmp_path, path, TRIP)
    assert problem.startswith(f"roads.{ending}: the file cannot be read as")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(table=data)])
def test_a_compressed_file_gives_the_same_city(pack, tmp_path):
    city = read_city(tmp_path, pack(LINKS.encode("utf-16")), pack(DEMAND.encode()))
    assert fingerprint(city) == fingerprint(read_city(tmp_path))
    [problem] = problems_in(tmp_path, pack(LINKS.encode())[:-12])
    assert "the file cannot be read as" in problem


def test_a_folder_of_compressed_gmns_tables_is_found(tmp_path):
    (folder := tmp_path / "Ostheim").mkdir()
    tables = {
        "link": "from_node_id,to_node_id,length,free_speed,capacity\n1,3,2,30,900",
        "config": "long_length,speed\nmi,mph",
    }
    for name, text in (tables | {"demand": TRIP}).items():
        (folder / f"{name}.csv.gz").write_bytes(gzip.compress(text.encode()))
    city = read_network(folder, folder / "demand.csv.gz")
    assert (city.name, city.length.tolist()) == ("Ostheim", [2])


def test_the_limits_hold_once_unpacked(tmp_path):
    megabyte = b"1" * 10**6
    for packed in (gzip.compress(megabyte) * (MAX_FILE_BYTES // 10**6 + 1), zipped(table=megabyte * 101)):
        assert "when unpacked, the file is over the limit of 100 MB" in problems_in(tmp_path, packed)[0]
    feature = '{"type":"Feature","properties":{"tail":1}}'
    many = f'{{"type":"FeatureCollection","features":[{",".join([feature] * (MAX_LINKS + 100))}]}}'
    assert "more than 200,000 links" in problems_in(tmp_path, gzip.compress(many.encode(), 1))[0]


@pytest.mark.parametrize(
    ("name", "contents", "words"),
    [
        ("base.211", b"c a town\nt nodes init\na* 1 0 0\nt links init\na 1 2 1.0 c 1 1 1\n", "Emme"),
        ("trips.311", b"t matrices\na matrix=mf01 cars 0\n1 2: 5\n", "Emme"),
        ("base.nwp", zipped(base="t nodes"), "Emme"),
        ("graph.json", b'{"nodes": [], "links": []}', "JSON"),
        ("rows.json", b'[\n{"tail": 1, "head": 2}]', "JSON"),
        ("network.xml.gz", gzip.compress(b'<?xml version="1.0"?>\n<network>'), "MATSim"),
        ("town.net.xml", b'<?xml version="1.0"?>\n<!-- made -->\n<net version="1">', "SUMO"),
        ("town.osm", b'<osm version="0.6">', "OpenStreetMap"),
        ("town.osm.pbf", b"\0\0\0\x0d\n\tOSMHeader", "OpenStreetMap"),
        ("town.ver", b"\x03\0PTV", "Visum"),
        ("highway.net", b"NET PGM\0\x01", "Cube"),
        ("town.sqlite", b"", "not a GeoPackage"),
        ("trips.mtx", b"%%MatrixMarket matrix coordinate real general\n", "Matrix Market"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_that_is_not_read_gets_one_line_that_names_it(name, contents, words, tmp_path):
    (path := tmp_path / name).write_bytes(contents)
    if not contents:
        with closing(sqlite3.connect(path)) as database:
            database.execute("CREATE TABLE links (a_node)")
    [problem] = problems_in(tmp_path, path)
    assert words in problem
