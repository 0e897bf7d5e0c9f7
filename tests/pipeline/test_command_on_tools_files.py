"""What the command says of a network's files."""

from pathlib import Path

import pytest
from stand_in import inline_sweep

from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.config.axes import values_of
from marue.pipeline.config.overrides import parse
from marue.pipeline.sweep.preparation import prepare_sweep

UNITS = ["network=files", "network.demand=od.csv", "network.time_unit=s", "network.length_unit=m"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    links = "u,v,osmid,oneway,length,travel_time,capacity\nAlt,Süd,9,False,900,70,900\nSüd,Alt,9,False,900,70,900\n"
    for name in ("edges.csv", "edges (1).csv"):
        Path(name).write_text(links, encoding="utf-8")
    Path("od.csv").write_text("origin,destination,trips\nAlt,Süd,100\n", encoding="utf-8")


@pytest.mark.parametrize("operator", [True, False])
def test_only_an_operators_riders_are_warned_that_they_cannot_board(operator, capsys):
    assert main(["run", "--dry-run", *UNITS, "network.links=edges.csv", f"operator.enabled={operator}"]) == 0
    assert ("nobody can board" in " ".join(capsys.readouterr().err.split())) == operator


def test_names_of_files_and_zones_need_no_quotes(capsys):
    assert main(["run", "--dry-run", *UNITS, "network.links=edges (1).csv", "network.zones=[Alt,Süd]"]) == 0
    assert "2 zones, 2 nodes, 2 links" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("typed", "zones"),
    [
        ("[Küste, 7]", ["Küste", 7]),
        ("[St John's,Mill (east)]", ["St John's", "Mill (east)"]),
        ("[東京,'Mill, east']", ["東京", "Mill, east"]),
    ],
)
def test_a_list_of_zones_takes_names_as_they_are_spelt(typed, zones):
    assert values_of(parse(f"network.zones={typed}")) == [zones]


def test_a_folder_whose_file_is_now_read_differently_opens_and_a_new_run_says_what_changed():
    for path in map(Path, ("edges.csv", "od.csv")):
        path.write_text(path.read_text(encoding="utf-8").replace("Alt", "1").replace("Süd", "2"))
    asked = [*UNITS, "network.links=edges.csv"]
    inline_sweep("out", *asked, "network.convention=plain")
    [warning] = prepare_sweep([*asked, "output.dir=out"]).warnings
    assert "2 links gone, of 4 before (1 to 2" in warning and "reads them differently" in warning
    inline_sweep("out", *asked)
    assert [len(network.link_ids) for network in load("out").networks.values()] == [4, 2]


NUMBERED = ["network=files", "network.links=links.csv", "network.demand=trips.csv"]


def write_numbered_town(toll="toll"):
    Path("links.csv").write_text(f"tail,head,length (km),time (min),capacity,two_way,{toll}\n1,2,2,3,900,1,150\n")
    Path("trips.csv").write_text("origin,destination,trips\n1,2,100\n")


def test_a_folder_whose_tolls_are_now_read_differently_says_which():
    write_numbered_town("toll (cents/km)")
    inline_sweep("out", *NUMBERED, "network.columns.toll=two_way", "network.columns.two_way=two_way")
    [warning] = prepare_sweep([*NUMBERED, "policy.toll_scale=1", "output.dir=out"]).warnings
    assert "toll differs for 2 links (1 to 2: was 1, is 3 dollars)" in warning
    inline_sweep("out", *NUMBERED, "policy.toll_scale=1")
    assert load("out").network.tolls.tolist() == [1, 1]


def test_a_folder_says_that_it_gains_tolls_and_longitudes_and_keeps_its_runs(capsys):
    write_numbered_town("remark")
    Path("nodes.csv").write_text("node,x,y\n1,500000,5200000\n2,502000,5200000\n")
    asked = [*NUMBERED, "network.nodes=nodes.csv"]
    inline_sweep("out", *asked)
    before = load("out").runs["run_id"].tolist()
    write_numbered_town("vdf_toll")
    assert main(["run", "--dry-run", *asked, "network.crs=EPSG:32632", "output.dir=out"]) == 0
    warnings = " ".join(capsys.readouterr().err.split())
    assert "toll differs for 2 links (1 to 2: was 0, is 150 dollars)" in warnings and "takes new longitudes" in warnings
    inline_sweep("out", *asked, "network.crs=EPSG:32632")
    results = load("out")
    assert (results.runs["run_id"].tolist(), results.network.tolls.tolist()) == (before, [150, 150])
    assert results.network.lon_lat[0, 0] == pytest.approx(9)
