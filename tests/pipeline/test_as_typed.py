"""Names, ids and numbers mean what was typed: in a file, on the command line and in `run(...)`."""

import os
import unicodedata
from pathlib import Path

import pytest
import yaml
from commands import marue
from stand_in import inline_sweep

from marue.model import InputError
from marue.pipeline import load, run
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.config.keys import KEYS, kind_at
from marue.pipeline.config.request import as_yaml, read_request
from marue.pipeline.config.shell_words import split_words
from marue.pipeline.sweep.preparation import prepare_sweep

NAMES = ["no", "off", "Yes", "true", "2035.1", "2035.10", "010", "8", "1:30", "90", "1e3", "1_000", "0x1F", ".inf"]
COMPOSED, DECOMPOSED = (unicodedata.normalize(form, "Besançon") for form in ("NFC", "NFD"))
EITHER_WAY = pytest.mark.parametrize(("one", "other"), [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])
C_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text, encoding="utf-8"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding=encoding)


def study(text, *overrides):
    write("study/mine.yaml", text)
    return read_request(["study=mine", *overrides], Path())


def refusal(call, *arguments):
    with pytest.raises(InputError) as caught:
        call(*arguments)
    return "\n".join(caught.value.problems)


def names(request):
    return [name for name, _ in request.points]


def scenarios(request):
    return [scenario for _, scenario in request.points]


def town(first, second, links="roads.csv"):
    write(links, f"tail,head,length,free_flow_time,capacity\n{first},{second},3,6,900\n{second},{first},3,6,900\n")
    write("od.csv", f"origin,destination,trips\n{first},{second},500\n{second},{first},500\n")
    return ["network=files", "network.demand=od.csv", "network.time_unit=min", "network.length_unit=km"]


@pytest.mark.parametrize("entry", ["  {}: {{}}", "  - name: {}"])
def test_scenarios_keep_their_names(entry):
    assert names(study("\n".join(["scenarios:", *map(entry.format, NAMES)]))) == NAMES


def test_scenarios_keep_their_names_on_the_command_line_and_can_be_changed_by_them():
    typed = ["true", "2035.1", "2035.10", "1_000", "1e3", COMPOSED]
    assert names(read_request([f"study.scenarios={{{','.join(f'{name}:{{}}' for name in typed)}}}"])) == typed
    changes = [
        f"study.scenarios.{name}.sav.seats={seats}" for seats, name in enumerate(["no", "2035.10", DECOMPOSED], 1)
    ]
    request = study(f"scenarios: {{no: {{}}, 2035.10: {{}}, {COMPOSED}: {{}}, 2035.1: {{}}}}", *changes)
    assert [each.sav.seats for each in scenarios(request)] == [1, 2, 3, 4]


@pytest.mark.parametrize("text", ["no", "True", "2035.10", "010", "0", "1:30", "1e3"])
def test_a_text_setting_is_as_typed_in_a_file_and_on_the_command_line(text):
    write("main.yaml", f"study: {{name: {text}}}\noutput.dir: {text}\nnetwork: {{columns: {{alpha: {text}}}}}")
    overrides = [f"study.name={text}", f"output={{dir:{text}}}", f"network.columns={{alpha:{text}}}"]
    for request in (read_request([], None, "main"), read_request(overrides)):
        assert (request.study, request.options.output.dir) == (text, text)
        assert request.options.network.columns == {"alpha": text}


@pytest.mark.parametrize("name", ["2035.10", "010", "no", "7"])
def test_a_study_is_chosen_by_the_name_of_its_file(name):
    write("study/2035.1.yaml", "grid: {sav.seats: [1]}")
    write(f"study/{name}.yaml", "grid: {sav.seats: [6]}")
    write("main.yaml", f"defaults:\n  - study: {name}")
    for request in (read_request([f"study={name}"], Path()), read_request([], Path(), "main")):
        assert (request.study, scenarios(request)[0].sav.seats) == (name, 6)


@pytest.mark.parametrize("ids", [("010", "8"), ("1.10", "1.1"), ("1_2", "12"), ("1:30", "90"), ("no", "true")])
def test_ids_are_as_typed_wherever_they_are_listed(ids):
    listed = f"[{','.join(ids)}]"
    write("main.yaml", f"hydra: {{sweeper: {{params: {{stops.nodes: {listed}}}}}}}")
    requests = [
        study(f"scenarios:\n  centre: {{stops.nodes: {listed}}}"),
        study(f"grid:\n  stops:\n    nodes:\n      - {listed}"),
        study(f"grid:\n  stops.nodes: choice({listed})"),
        read_request([f"stops.nodes={listed}"]),
        read_request([], None, "main"),
    ]
    assert {tuple(map(str, scenarios(request)[0].stops.nodes)) for request in requests} == {ids}


def test_padded_ids_that_the_network_lacks_are_refused_and_never_taken_for_other_nodes():
    write("study/mine.yaml", "scenarios:\n  centre: {stops.nodes: [012, 013, 016]}")
    assert "012" in refusal(prepare_sweep, ["study=mine"], Path())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("grid:\n  sav.seats: [2,\n    010]", "line 3: seats is 010, which YAML reads in base 8, as 8"),
        ("scenarios:\n  a:\n    policy: {max_wait: 1:30}", "line 3: max_wait is 1:30, which YAML reads in base 60"),
        ("grid:\n  policy.trip_tax: -0_12", "line 2: trip_tax is -0_12"),
        ("grid:\n  sav.headway: 0:30.5", "line 2: headway is 0:30.5"),
        ("sample:\n  seed: 0123", "line 2: seed is 0123"),
        ("sample:\n  ranges:\n    sav.price: [035000, 50000]", "line 3: price is 035000"),
        ("name: &year 010\ngrid:\n  sav.seats: *year", "line 1: seats is 010"),
        ("scenarios:\n  2035: {}\n  '2035': {}", "line 3: 2035 is a duplicate key"),
        (f"scenarios:\n  {COMPOSED}: {{}}\n  {DECOMPOSED}: {{}}", "line 3"),
        ("grid:\n  sav.seats: !!set {2, 4}", "line 2: marue does not act on the tag !!set"),
        ("grid:\n  sav.price: !log [1, 2]", "line 2: marue does not act on the tag !log"),
        ('# @package _global_\noutput:\n  dir: "C:\\new\\table"', "line 3: dir has a backslash in double quotes"),
    ],
)
def test_what_yaml_would_change_is_refused_with_its_file_and_line(text, expected):
    assert f"mine.yaml, {expected}" in refusal(study, text)


def test_an_ambiguous_number_is_refused_in_every_kind_of_config_file(tmp_path, monkeypatch):
    write("main.yaml", "solver:\n  time_limit: 1:30")
    assert "main.yaml, line 2" in refusal(read_request, [], None, "main")
    write("lab_of_vans/sav/van.yaml", "seats: 012")
    write("lab_of_vans/__init__.py", "")
    monkeypatch.syspath_prepend(tmp_path)
    for place in ("file://lab_of_vans", "pkg://lab_of_vans"):
        assert "van.yaml, line 1" in refusal(read_request, ["+sav=van", f"hydra.searchpath=[{place}]"])


def test_what_yaml_reads_in_only_one_way_keeps_its_meaning():
    text = """
    scenarios:
      a: &a {sav.price: 4.2e4, hv.price: 35_000, sav.seats: 07, operator.relocation: no, policy.max_fleet: ~}
      b: {<<: *a, sav.seats: 09, sav.headway: .50}
    """
    first, second = scenarios(study(text))
    assert (first.sav.price, first.hv.price, first.sav.seats, first.operator.relocation) == (42000, 35000, 7, False)
    assert (second.sav.seats, second.sav.headway, second.operator.relocation) == (9, 0.5, False)


def test_no_two_settings_of_one_name_are_read_in_ways_that_would_change_a_value():
    ways = {frozenset({kind_at(key), kind_at(key.partition(".")[2])}) for key in KEYS}
    assert all(len(each) == 1 or each == {"text", "ids"} for each in ways)


def test_a_number_or_a_switch_in_quotes_is_taken():
    text = "grid: {operator.relocation: ['false']}\nsample: {size: '4', seed: '7', ranges: {sav.seats: ['1', '8']}}"
    plain = scenarios(study(text.replace("'", "")))
    assert len(plain) == 4 and scenarios(study(text)) == plain
    typed = [
        "operator.relocation='false'",
        "sav.seats=interval('1','8')",
        "study.sample.size='4'",
        "study.sample.seed=07",
    ]
    assert scenarios(read_request(typed)) == plain


@pytest.mark.parametrize(
    "sweep",
    ["tag(a,log,interval(1,100))", "tag(a,b,choice(1,2))", "sort(tag(log,range(1,4)))", "int(tag(a,range(1,4)))"],
)
def test_a_hydra_tag_is_refused_wherever_the_sweep_is_written(sweep):
    write("main.yaml", f"hydra:\n  sweeper:\n    params:\n      sav.price: {sweep}")
    for said in (
        refusal(read_request, [f"sav.price={sweep}", "study.sample.size=4"]),
        refusal(study, f"grid:\n  sav.price: {sweep}"),
        refusal(study, f"sample:\n  size: 4\n  ranges:\n    sav.price: {sweep}"),
        refusal(read_request, [], None, "main"),
    ):
        assert "which marue does not act on" in said


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("study=tag(a,choice(size,price))", "study has the tag a"),
        ("sav.price=int(interval(1,9))", "does not round a sample"),
        ("sav.seats@hv=2", "@hv has no meaning"),
        ("sav={seats:2,seats:8}", "gives seats twice"),
    ],
)
def test_no_other_part_of_an_override_is_dropped(override, expected):
    assert expected in refusal(read_request, [override])


@pytest.mark.parametrize("accents", [True, False])
def test_cfg_prints_names_and_ids_that_are_read_back_the_same(accents):
    entries = "".join(f"  {name}: {{stops.nodes: [010, 1.10, 7]}}\n" for name in [*NAMES, COMPOSED])
    before = study(f"scenarios:\n{entries}")
    printed = as_yaml(["study=mine"], Path(), None, resolve=False, package=None, accents=accents)
    write("again.yaml", printed)
    assert read_request([], None, "again").points == before.points
    assert list(yaml.safe_load(printed)["study"]["scenarios"]) == names(before)
    assert printed.isascii() != accents


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_is_read(encoding):
    write("study/mine.yaml", f"# @package _global_\nstudy: {{name: {COMPOSED}}}", encoding)
    assert read_request(["study=mine"], Path()).study == COMPOSED


def test_a_file_that_is_not_unicode_is_refused_with_its_line():
    write("study/mine.yaml", f"grid: {{}}\nname: {COMPOSED}", "cp1252")
    assert "mine.yaml, line 2: the text is not UTF-8" in refusal(read_request, ["study=mine"], Path())


@EITHER_WAY
def test_files_are_found_by_either_form_of_their_names(one, other):
    write(f"{one}/study/{one}.yaml", "grid: {sav.seats: [6]}")
    write(f"{one}/study/both.yaml", f"defaults:\n  - {other}")
    write(f"{one}/{one}.yaml", f"defaults:\n  - study: {other}")
    requests = [
        read_request([f"study={other}"], Path(other)),
        read_request([f"study={other},both"], Path(other)),
        read_request([], Path(other), other),
        read_request([f"study={other}", f"hydra.searchpath=[file://{other}]"]),
    ]
    assert {each.sav.seats for request in requests for each in scenarios(request)} == {6}
    assert [request.study for request in requests] == [COMPOSED, f"{COMPOSED}+both", COMPOSED, COMPOSED]


@EITHER_WAY
def test_either_form_names_the_same_network_node_folder_and_run(one, other):
    asked = [*town(one, "Dole", f"{one}.csv"), f"network.links={other}.csv", f"stops.nodes=[{other},Dole]"]
    assert prepare_sweep(asked).networks.first.name == COMPOSED
    inline_sweep(one, f"study.scenarios={{{one}:{{}}}}")
    assert prepare_sweep([f"output.dir={other}"]).folder.name == one
    assert Listing(load(other)).find([other]) == [0]


@pytest.mark.slow
def test_accented_names_work_in_the_c_locale_from_solving_to_export():
    write("études/study/Zoë.yaml", f"scenarios:\n  {DECOMPOSED}:\n    network.zones: [Łódź, Dole]")
    asked = [*town("Łódź", "Dole", "Genève.csv"), "network.links=Genève.csv", "stops.nodes=[Łódź,Dole]"]
    folder, environment = "outputs/Genève-Zoë", os.environ | C_LOCALE
    solved = marue("run", "-cd", "études", "study=Zoë", *asked, "solver.effort=0", env=environment)
    assert solved.returncode == 0 and "MLflow" not in solved.stderr and "\\udc" not in solved.stdout, solved.stderr
    assert load(folder).runs["name"].tolist() == [COMPOSED]
    assert list(Path(folder).glob("artifacts/**/report.html"))
    assert r"marue check $'outputs/Gen\xc3\xa8ve-Zo\xc3\xab'" in solved.stdout
    exported = marue("export", folder, "--run", COMPOSED, env=environment)
    assert exported.returncode == 0, exported.stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r"network.links=C:\data\links.csv sav.seats=2", [r"network.links=C:\data\links.csv", "sav.seats=2"]),
        (r"output.dir=\\server\share\out", [r"output.dir=\\server\share\out"]),
        (r"output.dir=..\runs\(old)\$1", [r"output.dir=..\runs\(old)\$1"]),
        (r"output.dir=out\ sav.seats=2", ["output.dir=out\\", "sav.seats=2"]),
        (r'output.dir="C:\my data\" study.name="a b"', ["output.dir=C:\\my data\\", "study.name=a b"]),
        ("output.dir=D:\\", ["output.dir=D:\\"]),
        (r"output.dir=C:\\data\\out", [r"output.dir=C:\data\out"]),
        (r"output.dir=my\ folder sav.price=\${hv.price}", ["output.dir=my folder", "sav.price=${hv.price}"]),
        (
            r""""study.name=\"a, b\"" 'sav.seats=2,4' study.name=#1""",
            ['study.name="a, b"', "sav.seats=2,4", "study.name=#1"],
        ),
    ],
)
def test_one_string_is_split_as_a_shell_would_but_paths_keep_their_backslashes(line, words):
    assert split_words(line) == words


def test_run_takes_a_windows_path_in_one_string_and_names_an_open_quote():
    assert r"C:\data\links.csv" in refusal(run, r"network=files network.links=C:\data\links.csv network.demand=od.csv")
    assert "A quote is not closed in study.name=it's" in refusal(run, "sav.seats=2 study.name=it's")


@pytest.mark.parametrize(
    ("override", "said", "unsaid"),
    [
        ("solver.seed=0,1,2", "solver.seed=0 solver.searches=3", "quotes"),
        ("solver.seed=range(5,9)", "solver.seed=5 solver.searches=4", "quotes"),
        ("solver.effort=1,2", "one command for each", "quotes"),
        ("tracking.enabled=true,false", "one command for each", "quotes"),
        ("study.sample.seed=1,2", "one command for each", "quotes"),
        ("study.scenarios.a.solver.seed=1", "outside the study's scenarios", "quotes"),
        ("output.dir=a,b", "inner quotes", "searches"),
        ("bus.fare=2", "There is no group bus; the groups are sav, hv", "Did you mean"),
        ("bus.seats=40", "There is no group bus", "Did you mean"),
        ("hgv.price=90000", "There is no group hgv", "Did you mean"),
        ("trucking.share=0.1", "There is no group trucking", "Did you mean"),
        ("taxi.cost_per_mile=1,2", "There is no group taxi", "Did you mean"),
        ("weather=rain", "`marue run --cfg` lists them", "Did you mean"),
        ("sav.range=200", "The settings of sav are price, seats", "Did you mean"),
        ("travelers.driving_vot=9", "Did you mean travellers.driving_vot?", "no group"),
        ("sva.price=9", "Did you mean sav.price?", "no group"),
        ("operator.fare=2", "Did you mean operator.base_fare or operator.mile_fare?", "no group"),
        ("operator.max_fleet=2", "Did you mean policy.max_fleet?", "no group"),
    ],
)
def test_a_refusal_gives_only_advice_that_fits(override, said, unsaid):
    message = refusal(read_request, [override])
    assert said in message and unsaid not in message
