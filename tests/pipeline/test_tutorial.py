"""The tutorial's commands and its notebook run as written, and give the results that they describe."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from marue.pipeline import load
from marue.pipeline.cli import main

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "getting-started.md").read_text(encoding="utf-8")
NOTEBOOK = ROOT / "examples" / "sweep.ipynb"


@pytest.mark.slow
def test_the_tutorials_sweeps_give_the_numbers_in_its_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^uv run marue (.*outputs/.*)", PAGE, re.MULTILINE):
        assert main(shlex.split(command)) == 0
    assert Path("outputs/vehicles/report.html").exists()

    profit = load("outputs/vehicles").runs.set_index(["sav_price", "sav_seats"])["profit"]
    rows = re.findall(r"^\$(\d+) +(\d) +(\d+)", PAGE.replace(",", ""), re.MULTILINE)
    assert rows
    for price, seats, shown in rows:
        assert profit[int(price), int(seats)] == pytest.approx(int(shown), rel=0.01)

    columns = re.findall(r"`([\w.]+)`", re.search(r"^\| `policy.trip_tax`.*", PAGE, re.MULTILINE)[0])
    runs = load("outputs/tax").runs.sort_values("policy_trip_tax")[[name.replace(".", "_") for name in columns]]
    rows = re.findall(r"^\| (\d.*) \|$", PAGE.replace(",", ""), re.MULTILINE)
    for row, run in zip(rows, runs.to_numpy().tolist(), strict=True):
        assert run == pytest.approx([float(cell) for cell in row.split("|")], rel=0.02)


@pytest.mark.slow
def test_the_notebook_goes_from_a_sweep_to_a_figure_in_which_size_matters_more_than_price(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    (tmp_path / "examples").mkdir()
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path / "examples"}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 1
    assert (tmp_path / "outputs" / "notebook" / "price-and-size.pdf").exists()
    runs = load(tmp_path / "outputs" / "notebook").runs.set_index(["sav_seats", "sav_price"]).sort_index()
    assert runs["status"].tolist() == ["solved"] * 9
    assert runs.at[(8, 65000), "profit"] > runs.at[(4, 35000), "profit"]
    assert runs.loc[8, "vmt_change"].max() < runs.loc[4, "vmt_change"].min()


def test_the_notebook_is_valid_and_is_stored_without_outputs():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    assert [cell.id for cell in notebook.cells if cell.get("outputs") or cell.get("execution_count")] == []
