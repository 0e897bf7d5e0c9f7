"""What the docs say of installing, sweeping and reading holds on a user's machine."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from packaging.requirements import Requirement
from stand_in import inline_sweep

from marue.model import solve
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.config.request import read_request

ROOT = Path(__file__).parents[2]
NEEDS = [Requirement(text) for text in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_examples_on_analysis_pass_over_what_file_managers_leave(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "tests" / "releases" / "format_1", tmp_path / "results")
    riders = load(folder).pairs["riders"].sum()
    for table in [path for path in folder.iterdir() if path.is_dir()]:
        for stray in (".DS_Store", "._part-00000.parquet", "desktop.ini", "Thumbs.db"):
            (table / stray).write_bytes(b"\0\0\0\1 left by a file manager")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page("docs/analysis.md"), re.DOTALL):
        exec(example.replace("runs.pivot(", "runs.pivot_table("), names)  # this folder has two runs at one price
    assert names["by_zone"]["riders"].sum() == pytest.approx(riders)
    assert all(len(names[name]) for name in ("busiest", "relief", "shares", "time_spent"))


def test_the_examples_on_analysis_take_no_column_from_a_folders_name(tmp_path, monkeypatch):
    found = []
    for name in ("results", "out/sav_seats=8/run_id=0/name=x/riders=0"):
        shutil.copytree(ROOT / "tests" / "releases" / "format_1", tmp_path / name)
        monkeypatch.chdir(tmp_path)
        names = {}
        for example in re.findall(r"```python\n(.*?)```", page("docs/analysis.md"), re.DOTALL):
            exec(example.replace("runs.pivot(", "runs.pivot_table(").replace("results/", f"{name}/"), names)
        found.append([names["profit"].to_dict(), len(names["busiest"]), len(names["relief"]), len(names["shares"])])
        found[-1] += [set(names["relief"]["name"]) <= set(names["runs"]["name"]), set(names["by_zone"]["run_id"])]
        assert len(pd.read_parquet(f"{name}/runs")) == len(names["results"].runs)
    assert found[0] == found[1]


@pytest.mark.slow
def test_the_commands_for_a_network_with_centroids_lead_to_a_report(tmp_path, monkeypatch, capsys):
    section = page("docs/own-city.md").partition("## Centroids and stops")[2].partition("\n## ")[0]
    dry, sweep, *rest = (shlex.split(line) for line in re.findall(r"uv run marue (.*)", section.replace("\\\n", "")))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert main(dry) == 0 and re.search(r"```text\n(.*?)```", section, re.DOTALL)[1] in capsys.readouterr().out
    folder = tmp_path / sweep[-1].removeprefix("output.dir=")
    inline_sweep(folder, *sweep[1:-1], "solver.effort=0", solver=solve)
    assert [main(command) for command in rest] == [0, 0]
    results = load(folder)
    runs = results.runs.set_index("stops_count")
    assert runs.at[6, "profit"] > runs.at[4, "profit"] > 0
    assert results.stops.groupby("run_id").size()[runs["run_id"]].tolist() == runs.index.tolist()
    assert "24 zones, 4 to 8 stops" in (folder / "report.html").read_text(encoding="utf-8")
    assert len(list(folder.glob("export/*/stops.geojson"))) == 1


def test_the_first_pages_name_each_library_of_the_examples_that_marue_does_not_install():
    imported = set(re.findall(r"^import (\w+)", page("docs/analysis.md"), re.MULTILINE))
    apart = sorted(imported - {need.name for need in NEEDS})
    assert all(f"pip install {' '.join(apart)}`" in page(f"docs/{name}.md") for name in ("getting-started", "analysis"))
    assert all(re.search(f"{name}.*separately", page("README.md"), re.IGNORECASE) for name in apart)


@pytest.mark.parametrize(
    ("words", "system", "machine"),
    [
        ("x86-64 Linux", "linux", "x86_64"),
        ("x86-64 Windows", "win32", "AMD64"),
        ("Apple silicon", "darwin", "arm64"),
        ("ARM Linux", "linux", "aarch64"),
    ],
)
def test_the_readme_says_which_platforms_get_ipopt_ready_built(words, system, machine):
    built, compiled = re.search(
        r"On (.*), Ipopt comes ready built; (.*)\s+\[needs a compiler", page("README.md")
    ).groups()
    platform = {"sys_platform": system, "platform_machine": machine}
    [ipopt] = [need.name for need in NEEDS if "ipopt" in need.name and need.marker.evaluate(platform)]
    assert words in {"cyipopt-wheels": built, "cyipopt": compiled}[ipopt]


def test_the_example_of_tied_settings_gives_the_runs_that_it_says(tmp_path):
    (tmp_path / "study").mkdir()
    example = re.search(r"### Tied settings.*?```yaml\n(.*?)```", page("docs/sweeps.md"), re.DOTALL)[1]
    (tmp_path / "study" / "tied.yaml").write_text(example)
    vehicles = [scenario.sav for _, scenario in read_request(["study=tied"], tmp_path).points]
    assert [(each.seats, each.price) for each in vehicles] == [(2, 30000), (4, 42000), (8, 66000)]
    assert [each.cost_per_mile for each in vehicles] == pytest.approx([0.28 / 2**0.5, 0.28, 0.28 * 2**0.5])
