"""What a study may say under `seek` and `weights`, and what it is told if that is wrong."""

import pytest
import yaml

from marue.model.errors import InputError
from marue.pipeline.cli import main
from marue.pipeline.config.request import as_yaml, read_request
from marue.pipeline.sweep.preparation import prepare_sweep

TAX, WELFARE = "policy.trip_tax=interval(0,2)", "+study.seek.maximize=welfare"
SIX = [f"policy.{name}_tax=interval(0,1)" for name in ("trip", "mile", "empty_mile", "hour", "car_mile")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([TAX, "+study.seek.maximize=wellfare"], "wellfare is not a measure. Did you mean welfare?"),
        ([TAX, "+study.seek.target.share=0.1"], "study.seek.target: share is not a measure"),
        ([TAX, "+study.seek.target.sav_share=high"], "sav_share is high; it must be a number"),
        ([TAX, "+study.seek.target.sav_share=0.1,0.2"], "study.seek.target.sav_share takes one value"),
        ([TAX, "+study.seek.maximise=welfare"], "Did you mean study.seek.maximize?"),
        ([TAX, WELFARE, "+study.seek.minimize=vmt"], "study.seek has maximize and minimize"),
        ([TAX, WELFARE, "+study.seek.subject_to.vmt=5"], "vmt is 5; it must be [lowest, highest]"),
        ([TAX, WELFARE, "+study.seek.subject_to.vmt=[5,4]"], "the first must be the lower"),
        ([TAX, WELFARE, "+study.seek.budget=1.5"], "study.seek.budget is 1.5"),
        ([TAX, WELFARE, "+study.seek.tolerance=2"], "study.seek.tolerance is 2"),
        ([TAX, WELFARE, "sav.price=range(1000,6000)"], "At its budget, the seek has 150,000 runs"),
        ([WELFARE], "study.seek has no setting to vary"),
        ([*SIX, "sav.price=interval(1,2)", WELFARE], "varies 6 settings; the limit is 5"),
        ([WELFARE, "+study.seek.vary={sav.prize:[1,2]}"], "Did you mean sav.price?"),
        ([WELFARE, "+study.seek.vary={operator.relocation:[0,1]}"], "operator.relocation cannot be varied"),
        ([WELFARE, "+study.seek.vary={sav.price:[1,null]}"], "it must be [lowest, highest], with two numbers"),
        ([WELFARE, "sav.vot_saving=interval(0,7)"], "sav.vot_saving is 7"),
        ([WELFARE, "sav.seats=interval(1.5,8)"], "sav.seats is 1.5"),
        ([WELFARE, "operator.fleet_size=interval(10,900)", "policy.max_fleet=500"], "policy.max_fleet is 500, below"),
        (["study=calibrate", TAX], "one measure for each setting that is varied"),
        (["study=calibrate", "+study.seek.subject_to.vmt=[1,null]"], "applies only to maximize and minimize"),
        (["study=calibrate", "travellers.sav_penalty=1,2"], "both varied by study.seek and swept"),
        (["study=calibrate", "travellers.sav_penalty=1"], "study.seek has nothing left to vary"),
        (["study=calibrate,best_tax"], "differ in study.seek"),
        (["study=day", "network.demand_scale=interval(1,2)"], 'both varied by study.seek and set by "off_peak"'),
        (["study=day", "+study.weights.night=5"], 'there is no scenario "night". The scenarios are peak, off_peak'),
        (["study=day", "study.weights.peak=null"], "gives no weight to peak"),
        (["study=day", "study.weights.peak=-1"], "peak is -1; it must be above 0"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(tmp_path, words, message):
    with pytest.raises(InputError) as refusal:
        prepare_sweep([*words, f"output.dir='{tmp_path / 'out'}'"])
    assert message in str(refusal.value) and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ([WELFARE, "network.demand_scale=interval(1,2)"], "network.demand_scale changes that case"),
        ([WELFARE, "parking.search_time=interval(0.1,0.2)"], "parking.search_time changes that case"),
        (["study=day", "study.weights.peak=2000"], "set sav.service_hours=4650"),
        (["study=day", "study.seek=null"], "study.weights has no effect without study.seek"),
    ],
)
def test_a_question_whose_answer_would_mislead_is_warned_of(words, warning):
    [said] = read_request(words).warnings
    assert warning in said


@pytest.mark.parametrize("study", ["calibrate", "best_tax", "day"])
def test_a_study_that_seeks_is_read_without_a_warning(study):
    request = read_request([f"study={study}"])
    assert request.seek and not request.warnings


def test_the_command_line_and_a_file_ask_the_same_question(tmp_path):
    typed = ["tag(log,interval(500,3000))", "+study.seek.subject_to.vmt_change=[null,-0.15]", "+study.seek.budget=40"]
    words = [TAX, WELFARE, f"policy.max_fleet={typed[0]}", *typed[1:]]
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "own.yaml").write_text(as_yaml(words, None, None, resolve=False, package="study"))
    question = read_request(["study=own"], tmp_path).seek.question
    assert question == read_request(words).seek.question and question.vary["policy.max_fleet"].log
    assert (question.budget, question.subject_to) == (40, {"vmt_change": (None, -0.15)})
    assert yaml.safe_load((tmp_path / "study" / "own.yaml").read_text())["seek"]["vary"]["policy.trip_tax"] == [0, 2]


def test_one_value_on_the_command_line_fixes_a_setting_that_the_study_varies():
    seek = read_request(["study=best_tax", TAX, "policy.car_mile_tax=0.3"]).seek
    [(_, scenario)] = seek.points[0].at({"policy.trip_tax": 1.0})
    assert list(seek.question.vary) == ["policy.trip_tax"] and scenario.policy.car_mile_tax == 0.3


def test_a_dry_run_gives_the_most_runs_that_a_seek_can_take(tmp_path, capsys):
    assert main(["run", "study=day", "sav.seats=2,4,8", f"output.dir='{tmp_path / 'out'}'", "--dry-run"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "at most 180 runs: 30 trials of 2 runs each, at each of 3 points" in said
    assert not (tmp_path / "out").exists()
