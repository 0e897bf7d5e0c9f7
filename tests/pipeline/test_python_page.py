"""The examples of docs/python.md run, and do what the page says."""

import re
from pathlib import Path

import pyomo.core as pyo
import pytest

from marue.pipeline import load
from marue.pipeline.cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def examples(*headings):
    names = {}
    for heading in headings:
        section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
        exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], names)
    return names


def test_the_graph_of_the_example_loses_one_road():
    names = examples("A network from a graph")
    assert [len(names[name].tail) for name in ("town", "without_road")] == [8, 6]


@pytest.mark.slow
def test_the_design_of_the_example_gives_six_verified_runs_on_the_graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = examples("A network from a graph", "Your own scenarios and network in a sweep")
    runs = names["results"].runs.set_index("name")
    assert len(runs) == 6 and set(runs["status"]) == {"solved"} and main(["check", "town"]) == 0
    assert runs.at["capped van, sav.vot_saving=0.4", "fleet_size"] == pytest.approx(200)
    assert load("town").network.node_ids == ("Dock", "Farm", "Mill", "Park")


@pytest.mark.slow
def test_the_constraint_of_the_example_binds_lowers_profit_and_is_verified():
    names = examples("A network from a graph", "Adding a constraint")
    model, solution = names["model"], names["solution"]
    assert pyo.value(model.waiting.wait["Farm"]) == pytest.approx(2 / 60) and solution.stationarity == "strong"
    assert solution.objective < 0.9999 * names["result"].measures["profit"]
    assert names["verified"].measures["profit"] == pytest.approx(solution.objective, rel=1e-5)
    listed = re.findall(r"`(\w+\.\w+)`", PAGE.partition("| Component |")[2].partition("| `limits")[0])
    assert len(listed) > 15 and all(model.find_component(name) is not None for name in listed if "model." not in name)
