"""Seeks with the real solver on three zones: the manual's page, and the command on Ray with MLflow and the report."""

import re
import shutil
import signal
import subprocess
from types import SimpleNamespace

import pytest
from browser import PHONE, chromium_or_skip, settle, watched_page
from commands import SMALL, alive, marue, started, wait_for
from formula_world import trials_of
from mlflow import MlflowClient
from question_pages import ROOT, commands, run_code
from stand_in import contents, inline_sweep
from tracked import assert_shows, shown_runs

from marue.model import solve
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.config.tracking_address import own_database, sqlite_uri

pytestmark = pytest.mark.slow

LIGHT = [SMALL, "solver.effort=0"]
NAME = "<b>peak</b>"


@pytest.fixture(scope="module")
def weighted(tmp_path_factory):
    """One seek by the command, on two actors and with MLflow."""
    work = tmp_path_factory.mktemp("weighted")
    (work / "study").mkdir()
    (work / "study" / "own.yaml").write_text(
        f"scenarios: {{'{NAME}': {{}}, night: {{network.demand_scale: 0.6}}}}\n"
        f"weights: {{'{NAME}': 1000, night: 2650}}\n"
        "seek: {vary: {travellers.sav_penalty: [-5, 10]}, target: {sav_share: 0.12}}"
    )
    asked = ["run", "--config-dir", work, "study=own", *LIGHT]
    done = marue(*asked, "cluster.workers=2", f"output.dir='{work / 'out'}'")
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(asked=asked, folder=work / "out", said=done.stdout, answers=load(work / "out").answers)


def test_the_command_ends_with_the_yearly_totals_and_the_answer(weighted):
    said, results = " ".join(weighted.said.split()), load(weighted.folder)
    assert said.endswith(weighted.answers["message"][0]) and "The target is met" in said
    profit = weighted.answers["weight"] @ results.table("runs", list(weighted.answers["run_id"]))["profit"]
    assert f"hours per year: profit ${profit:,.0f};" in said
    assert main(["check", str(weighted.folder)]) == 0


def test_one_actor_and_a_kill_change_neither_the_trials_nor_the_answer(weighted, tmp_path):
    asked = [*weighted.asked, "cluster.workers=1", "tracking.enabled=false", f"output.dir='{tmp_path}'"]
    with started(*asked, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as command:
        next(line for line in command.stderr if line.startswith("[5/"))
        family = command.children(recursive=True)
        command.kill()
        assert command.wait(60) == -signal.SIGKILL
        wait_for(lambda: not alive(family), 30)
    assert 0 < len(load(tmp_path).runs) < len(load(weighted.folder).runs) and load(tmp_path).answers.empty
    assert marue(*asked).returncode == 0
    assert contents(tmp_path) == contents(weighted.folder) and trials_of(tmp_path) == trials_of(weighted.folder)
    assert load(tmp_path).answers.equals(weighted.answers)


def test_mlflow_has_every_trial_and_marks_the_answer(weighted):
    uri, answers = sqlite_uri(own_database(weighted.folder)), weighted.answers
    children = assert_shows(uri, "sioux_falls-own", weighted.folder)
    marked = {run.data.tags["run_id"]: run.data.tags["answer"] for run in children if "answer" in run.data.tags}
    assert marked == dict.fromkeys(answers["run_id"], "met")
    [parent] = [run for run in shown_runs(uri, "sioux_falls-own") if "sweep_id" in run.data.tags]
    assert parent.data.tags["answer"] == answers["message"][0] and parent.info.status == "FINISHED"
    assert parent.data.metrics["answer/sav_share"] == answers["value"][0]
    [first] = MlflowClient(uri).search_runs(
        [parent.info.experiment_id], "tags.run_id != ''", max_results=1, order_by=["tags.answer DESC"]
    )
    assert first.data.tags["run_id"] in marked  # the order of the sweep's saved view
    curve = MlflowClient(uri).get_metric_history(parent.info.run_id, "trials/sav_share")
    assert [point.value for point in curve] == [each["measures"]["sav_share"] for each in trials_of(weighted.folder)[0]]


def test_the_report_draws_the_trials_and_opens_on_the_answer(weighted, tmp_path):
    folder = shutil.copytree(weighted.folder, tmp_path / "out")
    assert main(["report", str(folder)]) == 0
    with chromium_or_skip() as browser, watched_page(browser, folder / "report.html", **PHONE) as page:
        settle(page)
        answer = page.locator("#answers .notice").inner_text()
        penalty = weighted.answers["message"][0].split("travellers.sav_penalty=")[1].split()[0]
        assert f"${penalty.lstrip('-')}/ride gives the weighted mean of SAV share" in answer
        assert "sav_" not in answer + page.inner_text("#answers .lead")
        assert page.locator("#answers .trial").count() == 2 * weighted.answers["trials"][0]  # in two panels
        assert page.locator("#answers .trial.answer").count() == 2
        assert NAME in page.locator("#weighted-sums thead").inner_text()
        assert weighted.answers["run_id"][0] in page.inner_text("#record")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture
def followed(tmp_path, monkeypatch):
    def follow(folder, *more):
        """The answers, with their runs, of the page's command that writes to `folder`."""
        [words] = [words for words in commands("seeking") if words[-1] == f"output.dir=outputs/{folder}"]
        words = [word for word in words[1:-1] if word not in ("--config-dir", "conf")]
        path = f"hydra.searchpath=['file://{tmp_path}/conf']"
        assert not inline_sweep(tmp_path / "outputs" / folder, *words, path, *LIGHT, *more, solver=solve).failures
        results = load(tmp_path / "outputs" / folder)
        return results.answers.merge(results.runs, on="run_id", suffixes=("", "_of_run"))

    [study] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "seeking.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "conf" / "study").mkdir(parents=True)
    (tmp_path / "conf" / "study" / "balanced.yaml").write_text(study)
    monkeypatch.chdir(tmp_path)
    return follow


def test_the_manuals_calibration_meets_its_share_in_a_folder_of_an_earlier_release(followed, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "releases" / "format_1", tmp_path / "outputs" / "calibrate")
    before = load(folder)
    assert before.answers.empty and followed("calibrate")["trials"][0] <= 12
    names = run_code("seeking")
    assert names["answer"]["status"] == "met" and names["run"]["sav_share"] == pytest.approx(0.12, rel=1e-3)
    assert load(folder).runs["profit"][: len(before.runs)].equals(before.runs["profit"])


def test_the_manuals_best_tax_beats_no_tax_at_each_price(followed, tmp_path):
    answers = followed("best_tax", "+study.seek.tolerance=0.02")
    runs = load(tmp_path / "outputs" / "best_tax").runs
    assert list(answers["sav_price"]) == [42_000, 70_000] and "not met" not in set(answers["status"])
    assert list(answers["value"]) == list(runs.groupby("sav_price")["welfare"].max())
    assert (answers["policy_car_mile_tax"] > 0).all() and main(["report", "outputs/best_tax"]) == 0


def test_the_manuals_balanced_taxes_cost_the_city_nothing_and_raise_welfare(followed, tmp_path):
    [answer] = followed("balanced", "+study.seek.tolerance=0.02").to_dict("records")
    untaxed = load(tmp_path / "outputs" / "balanced").runs.iloc[0]
    assert answer["status"] != "not met" and answer["policy_trip_tax"] < 0 < answer["policy_empty_mile_tax"]
    assert answer["tax_revenue"] >= 0 and answer["welfare"] > untaxed["welfare"]


def test_at_the_manuals_break_even_price_the_fleet_earns_nothing(followed):
    [answer] = followed("break_even").to_dict("records")
    assert answer["status"] == "met" and abs(answer["profit"]) <= 1 and answer["fleet_size"] == pytest.approx(250)
