"""The scripts in benchmarks/ still start, and their table and their page agree with them. Nothing is timed."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BENCHMARKS = ROOT / "benchmarks"
SCRIPTS = sorted(path.name for path in BENCHMARKS.glob("*.py") if '__name__ == "__main__"' in path.read_text("utf-8"))

# The scripts change the import path and the environment, so they are kept out of the tests' own process.
_HELP = """
import contextlib, io, json, runpy, sys
scripts, helps = sys.argv[1:], {}
for script in scripts:
    sys.argv = [script, "--help"]
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        runpy.run_path(script, run_name="__main__")
    helps[script] = printed.getvalue()
print(json.dumps(helps))
"""


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=BENCHMARKS, capture_output=True, text=True)


def test_every_script_imports_and_answers_help():
    done = python("-c", _HELP, *SCRIPTS)
    assert done.returncode == 0, done.stderr
    helps = json.loads(done.stdout)
    assert "cold_solves.py" in helps
    assert [script for script in SCRIPTS if not helps[script].startswith("usage: ")] == []


def test_the_page_on_performance_lists_every_script_and_no_page_names_one_that_is_gone():
    index = (ROOT / "docs" / "performance.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `(\w+\.py)` \|", index, re.MULTILINE)) == SCRIPTS
    pages = "".join(path.read_text("utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
    assert [name for name in re.findall(r"benchmarks/(\w+\.\w+)", pages) if not (BENCHMARKS / name).exists()] == []


def test_each_seed_still_draws_the_scenario_whose_best_objective_is_known():
    done = python(
        "-c",
        "from support.best_known import read_table; from support.drawn_scenarios import drawn; "
        "cases = [case for case, _ in read_table() if case.group == 'drawn']; "
        "print(len(cases), *[case.name for case in cases if not case.has_scenario_of(drawn(int(case.name)))])",
    )
    assert done.returncode == 0, done.stderr
    count, *changed = done.stdout.split()
    assert int(count) >= 40 and changed == []


@pytest.mark.slow
def test_a_benchmark_without_the_public_networks_solves_the_other_cases_and_says_how_to_get_them(monkeypatch):
    monkeypatch.delenv("MARUE_NETWORKS", raising=False)
    small = ["--set=network.zones=[1,2]", "--set=solver.effort=0", "--reference-seconds=20"]
    done = python("cold_solves.py", "anaheim", "baseline", *small)
    assert done.returncode == 0, done.stderr
    assert re.search(r"Skipped: anaheim\. .*git clone .*TransportationNetworks.*MARUE_NETWORKS", done.stdout)
    assert re.search(r"baseline: .*\n  (verified|proved), ", done.stdout)
