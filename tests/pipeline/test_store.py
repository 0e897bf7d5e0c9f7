"""The results folder, through replacements, crashes and damage."""

import errno
import json
import os
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from cities import city
from stand_in import inline_sweep

from marue.model import InputError, sioux_falls
from marue.model.network import fingerprint
from marue.pipeline import RunError, load
from marue.pipeline.store import writer
from marue.pipeline.store.schema import SPECS, TABLES
from marue.pipeline.store.writer import open_writer

READERS = {
    "pandas": pd.read_parquet,
    "pyarrow": pq.read_table,
    "polars": pl.read_parquet,
    "duckdb": lambda path: duckdb.sql("FROM read_parquet(?)", params=[f"{path}/*.parquet"]).fetchall(),
}


class Crash(BaseException):
    pass


def assert_whole(results, runs):
    """Each run is there once, with the route and the attempts of its own result."""
    assert len(results.runs) == results.runs["run_id"].nunique() == runs
    for table in ("routes", "sweeps", "attempts", "convergence"):
        assert set(results[table]["run_id"]) == set(results.runs["run_id"])
    both = results.runs.merge(results.routes, on="run_id", validate="one_to_one")
    quality = (both["profit"] + 1000 * both["sav_price"] * 0.4 / 3650) / 1000 - 100
    assert [links[0] - 1 for links in both["links"]] == quality.round().tolist()


class Plain(dict):
    """The tables as pandas reads them with no marue."""

    def __init__(self, folder):
        super().__init__({name: pd.read_parquet(folder / name) for name in TABLES})
        self.runs, self.routes = self["runs"], self["routes"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Five runs in three parts."""
    monkeypatch.setattr(writer, "PART_RUNS", 2)
    inline_sweep(tmp_path / "results", "sav.price=range(1,6)")
    return tmp_path / "results"


@pytest.mark.parametrize("reader", READERS)
def test_any_reader_takes_every_table_whole_with_failed_and_empty_runs(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PART_RUNS", 1)
    with open_writer(tmp_path, sioux_falls()):
        assert [len(READERS[reader](tmp_path / name)) for name in SPECS] == [0] * len(SPECS)
    inline_sweep(tmp_path, "sav.seats=2", trouble={"sav.seats=2": "fail"})
    inline_sweep(tmp_path, "sav.seats=3", "sweep.warm_start=false", trouble={"sav.seats=3": "empty"})
    inline_sweep(tmp_path, "network.zones=[1,2]", "solver.time_limit=5")
    rows = {name: len(READERS[reader](tmp_path / name)) for name in SPECS}
    assert rows == dict.fromkeys(SPECS, 0) | {
        "runs": 3,
        "sweeps": 3,
        "attempts": 3,
        "convergence": 15,
        "routes": 1,
        "starts": 1,
    }
    for name in SPECS:
        assert (
            len(
                {
                    pq.read_schema(path).remove_metadata().serialize().to_pybytes()
                    for path in (tmp_path / name).iterdir()
                }
            )
            == 1
        )


def test_fields_carry_their_units(folder):
    schema = pq.read_table(folder / "runs").schema
    assert [schema.field(name).metadata[b"unit"] for name in ("profit", "sav_headway")] == [b"$/h", b"s"]
    assert load(folder).units("routes")["length"] == "mi"


@pytest.mark.parametrize("table", SPECS)
def test_the_manual_lists_a_tables_columns_with_their_units_and_no_others(table):
    manual = (Path(__file__).parents[2] / "docs" / "tables.md").read_text(encoding="utf-8")
    section = manual.partition(f"\n## {table}\n")[2].partition("\n## ")[0].partition("\n| Kind |")[0]
    rows = [line.split("|") for line in section.splitlines() if line.startswith("| `")]
    listed = {name: row[2].strip() for row in rows for name in row[1].split("`")[1::2]}
    stored = {name: unit for name, _, unit, meaning in SPECS[table] if not meaning.startswith("The setting ")}
    assert listed == {name: "" if unit == "1" else unit for name, unit in stored.items()}


def test_a_replacement_leaves_no_old_rows(folder):
    inline_sweep(folder, "sav.price=9", "sweep.revise=true", bonus={"sav.price=9": {0: 3}})
    assert load(folder).runs["revision"].tolist() == [2] * 5 + [1]
    assert_whole(Plain(folder), 6)


@pytest.mark.slow
@pytest.mark.parametrize("override", ["sav.price=1", "sav.price=9"], ids=["replacement", "new run"])
def test_a_crash_at_any_step_of_a_write_leaves_the_old_result_or_the_new(override, folder, tmp_path, monkeypatch):
    outcomes = set()
    for fatal in range(0, 150, 5):
        copy, steps = tmp_path / f"copy{fatal}", iter(range(1000))
        shutil.copytree(folder, copy)

        def crashing(real, fatal=fatal, steps=steps):
            def step(*arguments):
                if next(steps) == fatal:
                    raise Crash
                return real(*arguments)

            return step

        with monkeypatch.context() as patch:
            for name in ("fsync", "rename", "replace", "rmdir"):
                patch.setattr(os, name, crashing(getattr(os, name)))
            try:
                inline_sweep(copy, override, "sweep.force=true", "sweep.warm_start=false", luck={override: 3})
                break
            except Crash:
                pass
        seen = load(copy)
        assert_whole(seen, len(seen.runs))
        outcomes.add(bool(seen.runs["profit"].max() > 102_000))
        with open_writer(copy, sioux_falls()):
            assert_whole(Plain(copy), len(seen.runs))
        assert sorted(Plain(copy).runs["profit"]) == sorted(seen.runs["profit"])
    assert outcomes == {False, True}


def test_a_full_disk_loses_nothing_and_the_sweep_goes_on_afterwards(folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(RunError, match="No space left on device"):
        patch.setattr(os, "fsync", full)
        inline_sweep(folder, "sav.price=9")
    assert_whole(Plain(folder), 5)
    assert inline_sweep(folder, "sav.price=range(1,10)").to_solve == 4


def test_results_that_are_read_during_a_sweep_describe_the_same_solutions(folder):
    results = load(folder)
    assert results.runs["profit"].max() < 100_000
    inline_sweep(folder, "sav.price=9", "sweep.revise=true", bonus={"sav.price=9": {0: 3}})
    assert len(results.routes) == 5
    assert_whole(results, 5)


def test_a_second_writer_is_refused(folder):
    with open_writer(folder, sioux_falls()), pytest.raises(InputError, match="Another marue is writing"):
        inline_sweep(folder, "sav.price=9")
    assert_whole(load(folder), 5)


def test_a_folder_that_has_been_moved_knows_its_network_and_scenarios(folder, tmp_path):
    inline_sweep(folder, "network.zones=[4,1]", "matching.b2=0.5")
    results = load(folder.rename(tmp_path / "moved"))
    assert fingerprint(results.network) == fingerprint(sioux_falls())
    scenario = results.scenario(results["runs"]["run_id"].iloc[-1])
    assert (scenario.network.zones, scenario.matching.b1, scenario.matching.b2) == ((1, 4), None, 0.5)


def test_text_ids_are_stored_as_text(tmp_path):
    network = city([("north", "south", 1.0), ("south", "north", 1.0)], {("north", "south"): 10.0})
    with open_writer(tmp_path, network):
        assert str(pq.read_table(tmp_path / "zones").schema.field("zone").type) == "string"
    assert load(tmp_path).network.node_ids == ("north", "south")


def test_an_edited_input_file_is_never_served_old_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("tail,head,length,free_flow_time,capacity\n1,2,3,6,900\n2,1,3,6,900\n")
    asked = [
        "network=files",
        "network.links=links.csv",
        "network.demand=od.csv",
        "network.time_unit=min",
        "network.length_unit=mi",
    ]
    Path("od.csv").write_text("origin,destination,trips\n1,2,100\n2,1,50\n")
    inline_sweep("out", *asked)
    Path("od.csv").write_text("origin;destination;trips\n2;1;50\n1;2;100\n")
    assert inline_sweep("out", *asked).reused == 1
    Path("od.csv").write_text("origin,destination,trips\n1,2,101\n2,1,50\n")
    assert inline_sweep("out", *asked).reused == 0
    assert [network.trips[0] for network in load("out").networks.values()] == [100, 101]


def test_results_are_not_mixed_with_a_users_own_files(tmp_path):
    (tmp_path / "links").mkdir()
    (tmp_path / "file").touch()
    for folder, expected in ((tmp_path, "holds links"), (tmp_path / "file" / "results", "is a file")):
        with pytest.raises(InputError, match=expected):
            inline_sweep(folder)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "links"]


def edit_manifest(folder, **changes):
    manifest = json.loads((folder / "marue.json").read_text())
    (folder / "marue.json").write_text(json.dumps(manifest | changes))
    return manifest


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (shutil.rmtree, "is not a folder"),
        (lambda folder: (folder / "marue.json").unlink(), "marue.json is damaged: it is missing"),
        (lambda folder: (folder / "marue.json").write_text("{"), "marue.json is damaged"),
        (lambda folder: edit_manifest(folder, format_version=99), "newer marue"),
        (lambda folder: (folder / "runs/part-00001.parquet").unlink(), "runs/part-00001.parquet is damaged"),
        (lambda folder: (folder / "runs/part-00002.parquet").unlink(), "runs/part-00002.parquet is damaged"),
        (
            lambda folder: (folder / "routes/part-00001.parquet").write_bytes(b"PAR1"),
            "routes/part-00001.parquet is damaged",
        ),
        (
            lambda folder: shutil.copy(folder / "routes/part-00000.parquet", folder / "routes/part-00001.parquet"),
            "other results",
        ),
        (lambda folder: (folder / "runs/mine.parquet").touch(), "not written by marue"),
    ],
)
def test_a_damaged_folder_gets_a_clear_message(damage, expected, folder):
    damage(folder)
    with pytest.raises(InputError, match=expected):
        load(folder).routes  # noqa: B018


def test_a_folder_from_before_a_column_was_added_opens_and_keeps_one_schema(folder):
    for path in (folder / "runs").iterdir():
        pq.write_table(pq.read_table(path).drop_columns("group_size"), path)
    columns = edit_manifest(folder)["columns"]
    columns["runs"].remove("group_size")
    edit_manifest(folder, columns=columns)
    assert load(folder).runs["group_size"].isna().all()
    assert inline_sweep(folder, "sav.price=range(1,7)").reused == 5
    assert pl.read_parquet(folder / "runs")["group_size"].len() == 6


def test_a_writer_does_not_drop_a_newer_releases_columns(folder):
    columns = edit_manifest(folder)["columns"]
    edit_manifest(folder, columns=columns | {"runs": [*columns["runs"], "emissions"]})
    with pytest.raises(InputError, match="Upgrade marue"):
        inline_sweep(folder, "sav.price=9")
