"""The recipe in CONTRIBUTING.md adds a working tax, and the citation file describes this release."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
SOLVE_WITH_THE_TAX = """
import json
from marue.model import SolverSettings, sioux_falls, solve
from marue.pipeline.config.request import read_request

results = []
for taxes in (["policy.service_mile_tax=0.2", "policy.empty_mile_tax=0.2"], ["policy.mile_tax=0.2"]):
    [(_, scenario)] = read_request(["network.zones=[10,11]", *taxes]).points
    result = solve(sioux_falls(), scenario, SolverSettings(effort=0))
    assert result.status == "solved", result.message
    results.append([result.measures[name] for name in ("profit", "tax_revenue", "welfare")])
print(json.dumps(results))
"""


def listings():
    """Each listing of the recipe, with the last file that the text before it names."""
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    for listing in re.finditer(r"```diff\n(.*?)```", page, re.DOTALL):
        yield re.findall(r"`(\w+/[\w/]+\.\w+)`", page[: listing.start()])[-1], listing[1].splitlines()


def edited(text, listing):
    old, *added = listing
    pattern = "^" + re.escape(old[1:]).replace(re.escape("..."), ".*") + "\n"
    [line] = re.findall(pattern, text, re.MULTILINE)
    return text.replace(line, (line if old[0] == " " else "") + "".join(f"{new[1:]}\n" for new in added))


@pytest.mark.slow
def test_the_recipes_tax_on_miles_in_service_and_a_tax_on_empty_miles_add_up_to_a_tax_on_all_miles(tmp_path):
    copy = tmp_path / "marue"
    for folder in ("conf", "model", "pipeline", "docs", "tests/model/equations"):
        shutil.copytree(ROOT / folder, copy / folder)
    for name, listing in listings():
        (copy / name).write_text(edited((copy / name).read_text(encoding="utf-8"), listing), encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SOLVE_WITH_THE_TAX], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    two_taxes, one_tax = json.loads(done.stdout)
    assert min(one_tax) > 0 and two_taxes == pytest.approx(one_tax, rel=1e-6)


def test_the_citation_gives_the_version_of_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (citation["title"], citation["version"]) == (project["name"], project["version"])
