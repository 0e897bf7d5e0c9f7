"""docs/model.md names the model's real components, files and settings, and leaves none out."""

import re
from operator import attrgetter
from pathlib import Path
from textwrap import indent

import pyomo.core as pyo
import pytest
from pyomo.mpec import Complementarity
from pytest import approx

from marue.model.equations import build_model
from marue.model.equations.sets import SPECIMEN
from marue.model.mpcc import active_set
from marue.model.settings.ranges import RANGES
from marue.model.settings.scenario import Scenario

ROOT = Path(__file__).resolve().parents[3]
PAGE = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
NAMES = set(re.findall(r"`([a-z_]+\.[a-z_0-9]+)`", PAGE))
NO_COMPONENTS = {"block.component", "runs.smoothing"}
TOPICS = re.findall(r"^The code is in `(model/equations/\w+\.py)`:\n(.*?)(?=^#)", PAGE, re.MULTILINE | re.DOTALL)
LAST_EQUATION = 73  # of the paper, before its appendices


@pytest.fixture(scope="module")
def model():
    return build_model(SPECIMEN)


def test_every_component_that_the_page_names_exists(model):
    names = {name for name in NAMES if not name.endswith(".py")} - set(RANGES) - NO_COMPONENTS
    assert len(names) > 30
    assert [
        name
        for name in names | {"goal", "smoothing", "boarding_smoothing", "boarding_shift", "unit"}
        if model.find_component(name) is None
    ] == []


def test_the_page_names_every_variable_expression_and_constraint(model):
    components = model.component_objects((pyo.Var, pyo.Expression, pyo.Constraint, Complementarity))
    assert {each.name for each in components} - NAMES == set()


def test_the_pages_paths_exist():
    paths = re.findall(r"`(model/[\w/.]+)`", PAGE)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
    assert hasattr(active_set, re.search(r"`(\w+)` in `model/mpcc/active_set.py`", PAGE)[1])


def test_the_example_of_writing_an_equation_is_the_models_own_code():
    architecture = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    [example] = re.findall(r"```python\n(.*?)```", architecture.partition("## Writing an equation")[2], re.DOTALL)
    assert indent(example, "    ") in (ROOT / "model" / "equations" / "roads.py").read_text(encoding="utf-8")


def test_each_equation_is_in_the_file_that_its_topic_names():
    assert len(TOPICS) == 12
    for file, table in TOPICS:
        source = (ROOT / file).read_text(encoding="utf-8")
        names = re.findall(r"`(?:\w+\.)?(\w+)` \|$", table, re.MULTILINE)
        assert names
        for name in names:
            assert re.search(rf"def {name}\(|\.{name} = ", source), f"{name} is not in {file}"


def test_a_search_for_any_of_the_papers_equation_numbers_finds_a_row_of_a_table():
    cells = " ".join(re.findall(r"^\| (\(\d+\)[^|]*)\|", PAGE, re.MULTILINE))
    assert [number for number in range(1, LAST_EQUATION + 1) if f"({number})" not in cells] == []


def test_the_page_names_every_parameters_setting_with_its_default():
    defaults = dict(re.findall(r"\| `([\w.]+)` \| ([\d.]+) \|$", PAGE, re.MULTILINE))
    assert len(defaults) > 10
    assert {key: float(text) for key, text in defaults.items()} == {k: attrgetter(k)(Scenario()) for k in defaults}
    derived = [float(text) for text in re.findall(r"\| `[\w.]+` \u00d7 [^|]+ \| ([\d.]+) \|$", PAGE, re.MULTILINE)]
    assert derived == approx(attrgetter("sav.cost_per_hour", "hv.full_cost_per_mile", "riding_vot")(Scenario()), 1e-4)
    parameters = {key for key in RANGES if not key.startswith(("solver.", "network.", "operator."))}
    assert parameters - NAMES == set()
