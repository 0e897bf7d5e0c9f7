"""The sweep is the one that was asked for, or the user is told."""

import re
from datetime import datetime
from pathlib import Path

import pytest

from marue.model import InputError
from marue.pipeline.cli import main
from marue.pipeline.config.axes import values_of
from marue.pipeline.config.commas import comma_warnings
from marue.pipeline.config.overrides import parse
from marue.pipeline.config.request import read_request

PRICES = [35000, 42000, 49000, 56000, 63000, 70000]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def seats(request):
    return [scenario.sav.seats for _, scenario in request.points]


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("sort(range(35000,70001,7000),reverse=true)", PRICES[::-1]),
        ("sort(sweep=range(35000,70001,7000),reverse=true)", PRICES[::-1]),
        ("sort(range(70000,34999,-7000))", PRICES),
        ("float(sort(shuffle(range(70000,34999,-7000))))", PRICES),
        ("sort(range(0,0.7,0.3),reverse=true)", [0.6, 0.3, 0]),
        ("shuffle(35000,42000,49000,56000,63000,70000)", PRICES),
        ("sort(3,1,2)", [1, 2, 3]),
    ],
)
def test_sorting_and_shuffling_change_no_value(sweep, values):
    assert values_of(parse(f"sav.price={sweep}")) == values


def test_a_sorted_range_is_counted_before_it_is_expanded():
    with pytest.raises(InputError, match="the limit is 100,000"):
        parse("sav.price=sort(range(0,1e15),reverse=true)")


@pytest.mark.parametrize(
    ("override", "meant"),
    [
        ("sav.price=42,000", "42000"),
        ("sav.price=42,500", "42500"),
        ("sav.price=35,000,42,000", "35000"),
        ("hv.price=choice(1,050.5)", "1050.5"),
        ("sav.cost_per_mile=0,25", "0.25"),
        ("sav.headway=1,05", "1.05"),
        ("sav.price=0,35000", None),
        ("sav.price=10,20", None),
        ("sav.seats=2,4,8", None),
        ("operator.count=1,2,12", None),
        ("sav.driver_wage=0,13", None),
        ("sav.headway=1,2", None),
    ],
)
def test_a_number_with_a_comma_in_it_is_warned_of(override, meant):
    warnings = comma_warnings(override.partition("=")[0], values_of(parse(override)))
    assert [warning.rpartition("write ")[2] for warning in warnings] == ([f"{meant}."] if meant else [])


def test_warnings_reach_the_terminal_from_the_command_and_from_a_study(capsys):
    write("study/mine.yaml", "grid: {hv.price: [35,000], sav.headway: [1], sav: {headway: [2]}}")
    assert main(["run", "--dry-run", "-cd", ".", "study=mine", "sav.price=42,000"]) == 0
    said = capsys.readouterr().err
    assert all(text in said for text in ("swept over 42 and 0", "swept over 35 and 0", "gives sav.headway twice"))


@pytest.mark.parametrize(
    ("overrides", "expected", "warnings"),
    [
        (["sav.seats=2", "sav.seats=8"], [8], 1),
        (["sav.seats=2,4", "++sav.seats=8"], [8], 1),
        (["sav.seats=2,4", "sav={seats:8}"], [8], 1),
        (["study=price", "study=size"], [4, 1, 8], 1),
        (["sav.seats=8", "sav.seats=8"], [8], 0),
    ],
)
def test_a_key_given_twice_keeps_the_last_with_a_warning(overrides, expected, warnings):
    request = read_request(overrides)
    assert (seats(request), sum("given twice" in warning for warning in request.warnings)) == (expected, warnings)


def test_a_study_is_found_on_hydras_search_path(tmp_path):
    write("lab/study/vans.yaml", "grid: {sav.seats: [6, 8]}")
    write("lab/study/size.yaml", "grid: {sav.seats: [6, 8]}")
    write("mine.yaml", f"hydra: {{searchpath: ['file://{tmp_path}/lab']}}")
    assert seats(read_request(["study=vans", "hydra.searchpath=[file://lab]"])) == [6, 8]
    assert seats(read_request(["study=glob(va*)"], None, "mine")) == [6, 8]
    with pytest.raises(InputError, match=r"size\.yaml has the name of a built-in study"):
        read_request(["study=size"], None, "mine")
    assert read_request(["hydra.searchpath=[file://lad]"]).warnings == [
        "hydra.searchpath names lad, which is not there."
    ]


def test_hydras_own_resolvers_work_with_one_time_for_the_whole_command(tmp_path):
    began = datetime.now().timestamp()
    folder = "output.dir=${hydra:runtime.cwd}/${hydra:runtime.choices.network}/${now:%Y-%m-%dT%H.%M.%S.%f}"
    request = read_request(["study=size,price", folder])
    path = Path(request.options.output.dir)
    assert path.parent == tmp_path / "sioux_falls"
    assert began <= datetime.strptime(path.name, "%Y-%m-%dT%H.%M.%S.%f").timestamp()
    assert "has the time in it" in request.notes[0]


def test_hydras_settings_in_a_file_are_said_to_have_no_effect():
    write("mine.yaml", "hydra:\n  run:\n    dir: out/${now:%H}\n  job: {chdir: true}\n  mode: MULTIRUN")
    first, second = read_request(["sav.seats=2"], None, "mine").warnings
    assert re.match("hydra.run.dir has no effect.*output.dir", first)
    assert second.startswith("hydra.job.chdir has no effect")


def test_a_dotted_key_in_a_config_is_the_value_that_others_follow():
    write("mine.yaml", "hv.headway: 3\nsav.headway: ${hv.headway}")
    assert read_request([], None, "mine").points[0][1].sav.headway == 3


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["sav.seats=2,", "4"], "Write sav.seats=2,4"),
        (["sav.seats=2", ",4"], "Write sav.seats=2,4"),
        (["sav.seats", "=", "2"], "Write sav.seats=2"),
        (["sav.price=range(1,", "5,", "2)"], "Write sav.price=range(1,5,2)"),
        (["sav.seats=2,"], "a value is missing"),
        (["sav.seats=2,,4"], "a value is missing"),
        (["sav.seats=range(1,5"], "a bracket is not closed"),
        (["sav.seats=rnage(1,5)"], "there is no rnage()"),
        (["sav.price=range(35,000,70,000)"], "Write range(start,stop,step)"),
        (["sav.seats=2\\"], "whole number"),
        (["study=size\\"], "must be one of"),
        (["sav.seats='2"], "inner quotes"),
    ],
)
def test_a_mistyped_override_gets_one_message_in_plain_words(words, expected):
    with pytest.raises(InputError) as caught:
        read_request(words)
    [message] = caught.value.problems
    assert expected in message
    assert not re.search("EOF|expecting|viable|Lexer|_CLOSE|_OPEN", message)


@pytest.mark.parametrize(
    "path", ["C:\\data\\", "D:\\données\\", "é\\", "\\\\server\\share\\", "C:\\a\\(old), b", "data (1)/out", "it's"]
)
def test_a_path_is_read_as_typed(path):
    assert parse(f"output.dir={path}").value() == path


def test_a_quoted_path_may_end_in_a_backslash_and_a_name_may_look_like_a_number():
    request = read_request(["output.dir='C:\\my data\\'", "study.name=2030_1"])
    assert (request.options.output.dir, request.study) == ("C:\\my data\\", "2030_1")
