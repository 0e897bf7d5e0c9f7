"""`network.transit`, from the command to the results folder."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from commands import EXAMPLES, SMALL
from pytest import approx
from stand_in import inline_sweep

from marue.model import InputError, Plan, respond, solve
from marue.model.network import transit_fingerprint
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.sweep.preparation import prepare_sweep

TABLE = "origin,destination,time (min),fare\n1,2,9,\n2,1,9,1.5\n1,4,12,\n"
FILE, ON, BOTH = "network.transit=transit.csv", "transit.enabled=true", "transit.enabled=false,true"
STORED, SPARE = Path("out/network/transit.parquet"), Path("out/.spare/network.transit")


@pytest.fixture(autouse=True)
def in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("transit.csv").write_text(TABLE)


def ids(*overrides):
    return [run.run_id for run in prepare_sweep(overrides).runs]


def test_only_the_ids_of_runs_with_transit_follow_the_table():
    off, on = ids(BOTH, FILE)
    assert [off] == ids() and [on] != ids(ON)
    Path("transit.csv").write_text(TABLE.replace(",", ";").replace(" (min)", ""))
    assert ids(BOTH, FILE, "network.time_unit=min") == [off, on]
    Path("transit.csv").write_text(TABLE.replace("12", "13"))
    assert ids(BOTH, FILE)[0] == off and ids(BOTH, FILE)[1] != on


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ([FILE], ["network.transit is transit.csv, but transit.enabled is false in every run"]),
        (["network.transit=bad.csv"], ["false in every run", 'row 2: "99" is not a zone', "row 3: time is -1"]),
        (["network.transit=none.csv", ON], ["there is no such file. Set network.transit"]),
        ([FILE, ON, "network.length_unit=km"], ["network.length_unit is for your own files"]),
        (["operator.objective=welfare", "operator.count=2"], ["a public operator has no rivals"]),
        (["operator.objective=profit,welfare", "operator.count=1,3"], ["operator.count is 3, but a public operator"]),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(overrides, words, capsys):
    Path("bad.csv").write_text("origin,destination,time (min)\n1,99,5\n1,2,-1\n")
    assert main(["run", SMALL, *overrides]) == 2
    said = " ".join(capsys.readouterr().err.split())
    assert all(part in said for part in words)
    assert sorted(path.name for path in Path().iterdir()) == ["bad.csv", "transit.csv"]


@pytest.mark.parametrize(
    ("overrides", "unused"),
    [
        (["transit.fare=1,2", "transit.penalty=3"], ["transit.fare", "transit.penalty"]),
        (["transit.fare=1", BOTH], []),
        ([FILE, ON, "transit.speed=20", "transit.fare=1", "transit.wait=0.1"], ["transit.speed"]),
        (["travellers.operator_nesting=0.3"], ["travellers.operator_nesting"]),
        (["travellers.operator_nesting=0.3", "operator.count=1,2"], []),
    ],
)
def test_a_setting_that_no_run_uses_gets_a_warning(overrides, unused):
    assert [warning.partition(" has no effect")[0] for warning in prepare_sweep(overrides).warnings] == unused


def test_a_sweep_with_and_without_transit_is_checked_resumed_answered_and_exported():
    asked = [SMALL, "solver.effort=0", "sweep.warm_start=false"]
    inline_sweep("plain", *asked, solver=solve)
    inline_sweep("out", *asked, FILE, BOTH, solver=solve)
    results, plain = load("out"), load("plain").runs.iloc[0]
    runs = results.runs.set_index("transit_enabled")
    assert (runs.at[False, "run_id"], runs.at[False, "profit"]) == (plain["run_id"], plain["profit"])
    assert 0 < runs.at[True, "profit"] < plain["profit"]
    by_transit = results.pairs.query("transit_riders > 0")
    assert set(by_transit["run_id"]) == {runs.at[True, "run_id"]}
    assert set(zip(by_transit["origin"], by_transit["destination"], strict=True)) == {(1, 2), (2, 1), (1, 4)}
    for run_id, profit in zip(runs["run_id"], runs["profit"], strict=True):
        answer = respond(results.network, Plan.of(results, run_id), results.scenario(run_id))
        assert answer.measures["profit"] == approx(profit, rel=1e-3)
    assert inline_sweep("out", *asked, FILE, BOTH, solver=solve).reused == 2
    assert [main([command, "out"]) for command in ("check", "export", "report")] == [0, 0, 0]


def test_a_folder_keeps_its_table_and_takes_another_as_a_variant():
    inline_sweep("out", SMALL, FILE, ON)
    assert pd.read_parquet(STORED)["time"].tolist() == approx([0.15, 0.2, 0.15])
    assert "there is no transit table" in prepare_sweep([SMALL, ON, "output.dir=out"]).warnings[0]
    inline_sweep("out", SMALL)
    assert transit_fingerprint(load("out").network) == transit_fingerprint(prepare_sweep([FILE, ON]).networks.first)
    Path("transit.csv").write_text(TABLE.replace("12", "15"))
    [warning] = prepare_sweep([SMALL, FILE, ON, "output.dir=out"]).warnings
    assert "time differs for 1 transit pair (1 to 4: was 0.2, is 0.25 h)" in warning
    inline_sweep("out", SMALL, FILE, ON)
    assert load("out").runs["variant"].tolist() == [0, 0, 1]
    assert pd.read_parquet(STORED)["time"].tolist() == approx([0.15, 0.2, 0.15])


def test_a_folders_network_takes_a_table_only_if_none_of_its_runs_has_transit():
    said = []
    inline_sweep("out", SMALL)
    assert inline_sweep("out", SMALL, FILE, BOTH, warn=said.append).reused == 1
    assert "takes that of network.transit" in said[0] and len(load("out").network.transit.time) == 3
    inline_sweep("by_settings", SMALL, ON)
    inline_sweep("by_settings", SMALL, FILE, ON)
    assert [network.transit is None for network in load("by_settings").networks.values()] == [True, False]


def test_a_released_folder_takes_a_table_and_keeps_its_runs():
    shutil.copytree(Path(__file__).parents[1] / "releases" / "format_1", "out")
    before = load("out")
    assert before.network.transit is None
    inline_sweep("out", SMALL, FILE, ON)
    assert load("out").network.transit is not None and set(before.runs["run_id"]) < set(load("out").runs["run_id"])


def flip_a_byte(path):
    contents = bytearray(path.read_bytes())
    contents[20] ^= 1
    path.write_bytes(contents)


def edit_the_times(path):
    pd.read_parquet(path).assign(time=1.0).to_parquet(path)


def forget_the_table(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"transit": None}))


@pytest.mark.parametrize(
    "harms",
    [
        {STORED: flip_a_byte},
        {STORED: edit_the_times},
        {STORED: Path.unlink, SPARE: Path.unlink},
        {STORED: Path.unlink, Path("out/marue.json"): Path.unlink},
        {Path("out/marue.json"): forget_the_table},
    ],
)
def test_damage_to_the_table_is_found_and_mended(harms):
    inline_sweep("out", SMALL, FILE, ON)
    whole, said = transit_fingerprint(load("out").network), []
    for path, harm in harms.items():
        harm(path)
    if STORED in harms:
        with pytest.raises(InputError, match="damaged"):
            _ = load("out").network
    assert inline_sweep("out", SMALL, FILE, ON, warn=said.append).reused == 1
    assert "is damaged" in said[0] and transit_fingerprint(load("out").network) == whole
    assert SPARE.read_bytes() == STORED.read_bytes()


def test_a_bucket_keeps_the_table(any_s3):
    inline_sweep(any_s3.address(), SMALL, FILE, ON)
    assert inline_sweep(any_s3.address(), SMALL, FILE, BOTH).reused == 1
    assert load(any_s3.address()).network.transit.time.tolist() == approx([0.15, 0.2, 0.15])


def test_the_manuals_command_prints_what_the_manual_shows(capsys):
    page = (EXAMPLES.parent / "docs" / "networks.md").read_text(encoding="utf-8")
    section = page.partition("\n## Transit\n")[2].partition("\n## ")[0].replace("\\\n", "")
    shutil.copytree(EXAMPLES, "examples")
    assert main(shlex.split(re.search(r"uv run marue (.*)", section)[1])) == 0
    printed = capsys.readouterr()
    assert re.search(r"```text\n(.*?)```", section, re.DOTALL)[1] in printed.out and not printed.err
    assert Path("examples/riverbend/transit.csv").read_text().startswith(re.search(r"```csv\n([^`]*)", section)[1])
