"""Samples from distributions."""

import re
from collections import Counter
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from marue.model import InputError
from marue.pipeline.cli import main
from marue.pipeline.config.request import as_yaml, read_request

PAGE = (Path(__file__).parents[2] / "docs" / "uncertainty.md").read_text(encoding="utf-8")
LOGNORMAL = "{distribution: lognorm, s: 0.3, scale: 42000}"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drawn(key, span, size=256):
    request = read_request([f"{key}={span}", f"study.sample.size={size}"])
    return [attrgetter(key)(scenario) for _, scenario in request.points]


def of_study(text, *overrides):
    Path("study").mkdir(exist_ok=True)
    Path("study/mine.yaml").write_text(text)
    return [scenario for _, scenario in read_request(["study=mine", *overrides], Path()).points]


@pytest.mark.parametrize(
    ("key", "span", "law"),
    [
        ("sav.price", LOGNORMAL, stats.lognorm(0.3, scale=42000)),
        ("sav.price", "tag(log,interval(100,1e5))", stats.loguniform(100, 1e5)),
        ("sav.price", "tag(tag(log,interval(100,1e5)))", stats.loguniform(100, 1e5)),
        ("sav.price", "float(tag(log,interval(100,1e5)))", stats.loguniform(100, 1e5)),
        ("travellers.sav_penalty", "{distribution:norm,loc:-1,scale:2}", stats.norm(-1, 2)),
        ("sav.headway", "{distribution:gamma,a:2}", stats.gamma(2)),
        (
            "sav.vot_saving",
            "{distribution:norm,loc:0.1,scale:0.2,truncate:[0,0.5]}",
            stats.truncnorm(-0.5, 2, 0.1, 0.2),
        ),
        ("sav.price", "{distribution:norm,truncate:[6.5,null]}", stats.truncnorm(6.5, np.inf)),
        ("sav.price", "{distribution:truncnorm,a:-1,b:inf,loc:5}", stats.truncnorm(-1, np.inf, 5)),
    ],
)
def test_a_sample_has_one_draw_in_each_equally_likely_part_of_its_distribution(key, span, law):
    assert sorted((law.cdf(drawn(key, span)) * 256).astype(int)) == list(range(256))


@pytest.mark.parametrize(
    ("span", "weights"),
    [
        ("{distribution:poisson,mu:3,truncate:[1,4]}", stats.poisson(3).pmf([1, 2, 3, 4])),
        ("{distribution:randint,low:1,high:5}", np.ones(4)),
        ("{distribution:norm,loc:2,scale:2,truncate:[1,4]}", np.diff(stats.norm(2, 2).cdf(np.arange(0.5, 5)))),
        ("tag(log,interval(1,4))", np.diff(np.log(np.arange(0.5, 5)))),
    ],
)
def test_a_whole_number_setting_stays_whole_and_each_value_is_drawn_as_often_as_it_is_likely(span, weights):
    counts = Counter(drawn("sav.seats", span))
    assert sorted(counts) == [1, 2, 3, 4] and all(type(seats) is int for seats in counts)
    assert [counts[seats] for seats in (1, 2, 3, 4)] == pytest.approx(256 * weights / weights.sum(), abs=2)


def test_a_uniform_sample_is_the_sobol_sequence_over_its_intervals():
    shares = stats.qmc.Sobol(2, rng=0).random(8)
    request = read_request(["sav.seats=interval(1,8)", "sav.price=interval(35000,70000)", "study.sample.size=8"])
    expected = [(float(f"{35000 + price * 35000:.12g}"), int(1 + seats * 8)) for price, seats in shares]
    assert [(each.sav.price, each.sav.seats) for _, each in request.points] == expected


def test_a_distribution_gives_the_same_draws_wherever_it_is_written():
    typed = of_study("sample: {size: 8}", f"sav.price={LOGNORMAL}")
    other = "sample: {size: 8, ranges: {sav.price: {distribution: lognorm, s: 0.9, scale: 42000}}}"
    assert len(set(typed)) == 8
    assert of_study(f"sample: {{size: 8, ranges: {{sav.price: {LOGNORMAL}}}}}") == typed
    assert of_study(f"sample: {{size: 8, ranges: {{sav: {{price: {LOGNORMAL}}}}}}}") == typed
    assert of_study(f"sample: {{size: 8}}\ngrid: {{sav.price: {LOGNORMAL}}}") == typed
    assert of_study(other, "study.sample.ranges.sav.price.s=0.3") == typed
    assert of_study(other.replace("s: 0.9", "s: 1, loc: 9"), f"study.sample.ranges.sav.price={LOGNORMAL}") == typed
    assert [each.sav.price for each in of_study(other, "sav.price=5")] == [5]


def test_the_printed_settings_give_the_same_sample_again():
    asked = [f"sav.price={LOGNORMAL}", "hv.price=tag(log,interval(1e4,1e5))", "study.sample.size=4"]
    Path("again.yaml").write_text(as_yaml(asked, None, None, resolve=False, package=None))
    assert read_request([], Path(), "again").points == read_request(asked).points


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("sav.price={distribution:lognormal,s:1}", "no distribution lognormal. Did you mean lognorm"),
        ("sav.price={distribution:describe}", "no distribution describe"),
        ("sav.price={distribution:multivariate_normal}", "no distribution multivariate_normal"),
        ("sav.price={distribution:lognorm,scale:4}", "lognorm needs the argument s"),
        ("sav.price={distribution:norm,mean:4}", "no argument mean. Its arguments are loc, scale"),
        ("sav.price={distribution:poisson,mu:4,scale:2}", "no argument scale"),
        ("sav.price={distribution:lognorm,s:'1+1'}", 'is "1+1"; it must be a number'),
        ("sav.price={distribution:lognorm,s:[1,2]}", "must be a number"),
        ("sav.price={distribution:lognorm,s:nan}", "must be a number"),
        ("sav.price={distribution:lognorm,s:-1}", "not defined for {s: -1}"),
        ("sav.price={distribution:norm,loc:42000,scale:5000}", "add `truncate: [0, null]`"),
        ("sav.vot_saving={distribution:lognorm,s:1}", "add `truncate: [0, 1]`"),
        ("sav.seats={distribution:poisson,mu:3}", "add `truncate: [1, null]`"),
        ("policy.max_fleet={distribution:poisson,mu:3}", "add `truncate: [1, null]`"),
        ("sav.price={distribution:norm,truncate:[-1,5]}", "At an end of `truncate`, sav.price is -1"),
        ("sav.seats={distribution:norm,truncate:[1,4.5]}", "a whole number"),
        ("sav.price={distribution:norm,truncate:[5,1]}", "must be [lowest, highest]"),
        ("sav.price={distribution:norm,truncate:[30000,null]}", "almost no probability"),
        ("sav.seats={distribution:pareto,b:0.01}", "In one draw"),
        ("sav.price={s:0.3}", "give it a whole distribution"),
        ("sav.price=tag(log,interval(0,5))", "must be above 0"),
        ("operator.relocation={distribution:bernoulli,p:0.5}", "cannot be sampled"),
        ("solver.seed={distribution:poisson,mu:3}", "cannot vary"),
    ],
)
def test_a_bad_distribution_is_refused_before_anything_is_written(override, expected, capsys):
    assert main(["run", override, "study.sample.size=8", "output.dir=out"]) == 2
    assert expected in " ".join(capsys.readouterr().err.split()) and not list(Path().iterdir())


def test_an_argument_cannot_follow_a_swept_setting():
    with pytest.raises(InputError, match="differs from run to run"):
        of_study(
            "sample:\n size: 2\n ranges:\n  sav.price: {distribution: expon, scale: '${hv.price}'}", "hv.price=1,2"
        )


def test_the_distributions_of_the_docs_are_what_the_page_says():
    spans = re.findall(r"\| `(\{distribution.*?)` \|", PAGE)
    normal, lognormal, triangular, beta, count = (np.array(drawn("travellers.sav_penalty", s, 1024)) for s in spans)
    assert [normal.mean(), normal.std()] == pytest.approx([2, 1.5], rel=0.01)
    assert [np.median(lognormal), np.log(lognormal).std()] == pytest.approx([42000, 0.3], rel=0.01)
    assert triangular.mean() == pytest.approx((30000 + 40000 + 70000) / 3, rel=0.001)
    assert 0.45 < beta.max() < 0.5 and count.min() == 2 and count.mean() == pytest.approx(5, rel=0.01)
    assert len(set(of_study(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1]))) == 64
