"""Reads a study, whose runs are all combinations of its named scenarios, its grid and its sample."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from marue.conf.schema import VARIANT_FILES
from marue.model.errors import InputError
from marue.model.settings.notation import as_typed
from marue.model.settings.scenario import SCENARIO_SETTINGS
from marue.pipeline.common.accents import normal_name
from marue.pipeline.common.identity import as_overrides
from marue.pipeline.config.axes import Distribution, Interval, Span, require_few_enough, values_of
from marue.pipeline.config.commas import comma_warnings
from marue.pipeline.config.composition import Composition
from marue.pipeline.config.distributions import checked_span, quantiles
from marue.pipeline.config.interpolation import Tie
from marue.pipeline.config.keys import KEYS, checked, flatten, is_distribution, is_text, leaves, read_as, unknown
from marue.pipeline.config.overrides import parse
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.question import Question, read_question, read_weights, varied_keys

Settings = dict[str, Any]
Scenarios = Mapping[str | int | None, Settings]

_BY_RUN = {*SCENARIO_SETTINGS, *VARIANT_FILES}  # the settings that can differ from run to run
_METHODS = ("sobol", "latin_hypercube")
_KEYS: tuple[str, ...] = ("name", "scenarios", "grid", "sample.method", "sample.size", "sample.seed", "sample.ranges")
_KEYS += ("seek", "weights")


@dataclass(frozen=True)
class Study:
    """A study's checked scenarios, grid and sample. `points` combines them into runs."""

    name: str
    # By name. The key None stands for the base settings alone, and an integer for an unnamed scenario.
    scenarios: Scenarios
    grid: Mapping[str, list[Any]]
    sample: list[Settings]
    question: Question | None = None  # what `study.seek` asks, if the study is a seek
    weights: Mapping[str, float] = field(default_factory=dict)  # by scenario

    @property
    def size(self) -> int:
        return len(self.scenarios) * math.prod(map(len, self.grid.values())) * len(self.sample)

    def points(self) -> Iterator[tuple[str | None, Settings, Settings]]:
        """For each run: its scenario's name if any, that scenario's own settings, and the grid and sample values."""
        for name, own in self.scenarios.items():
            for values, drawn in itertools.product(itertools.product(*self.grid.values()), self.sample):
                yield name if isinstance(name, str) else None, own, dict(zip(self.grid, values, strict=True)) | drawn

    def samples(self) -> Iterator[str | None]:
        """For each of `points`, the name of its sample, or None if nothing is sampled.

        The name consists of the scenario and the grid's values, which all draws of one sample share.
        """
        for (name, own), values in itertools.product(self.scenarios.items(), itertools.product(*self.grid.values())):
            swept = {key: value for key, value in zip(self.grid, values, strict=True) if len(self.grid[key]) > 1}
            parts = [name if isinstance(name, str) else as_overrides(own), as_overrides(swept)]
            yield from [", ".join(filter(None, parts)) if self.sample[0] else None] * len(self.sample)


def swept_keys(section: Any, composition: Composition) -> set[str]:
    """The keys of the settings that the study or the command line varies from run to run, even if a value is bad."""
    ignored = Problems()  # `read_study` reports the same problems
    section = ignored.mapping(section, "")
    axes = [section.get("grid"), ignored.mapping(section.get("sample"), "").get("ranges")]
    keys = {key for part in axes for key in flatten(ignored.mapping(part, ""))} - composition.typed
    keys |= varied_keys(section.get("seek")) - composition.typed
    keys |= {key for _, own in _named(section.get("scenarios"), ignored) for key in flatten(ignored.mapping(own, ""))}
    return (keys | set(composition.axes)) & _BY_RUN


def read_study(section: Any, composition: Composition, problems: Problems, given: Scenarios | None = None) -> Study:
    """Read the section `study`, and add the command line's sweeps to it.

    A setting on the command line overrides the study's values for that setting. If scenarios are `given` from Python,
    the seek and the weights are checked against those scenarios.
    """
    section = problems.mapping(section, "study")
    sample = problems.mapping(section.get("sample"), "study.sample")
    for key in [*(key for key in section if key != "sample"), *(f"sample.{key}" for key in sample)]:
        if key not in _KEYS:
            problems.add(unknown(str(key), _KEYS, prefix="study."))

    axes: dict[str, list[Any] | Span] = {}
    for key, value in _settings(section.get("grid"), "study.grid", problems).items():
        with problems.noting("study.grid: "):
            axes[key] = _grid_values(key, value)
    for key, value in _settings(sample.get("ranges"), "study.sample.ranges", problems).items():
        with problems.noting("study.sample.ranges: "):
            if key in axes:
                raise InputError(f"{key} is in study.grid too. Keep one of the two.")
            axes[key] = _span(key, value)
    axes = {key: values for key, values in axes.items() if key not in composition.typed} | composition.axes

    question, varied = None, set[str]()
    if section.get("seek") is not None:
        # The seek varies every interval of the grid or the command line. Those in study.sample.ranges stay sampled.
        listed = {*flatten(Problems().mapping(section.get("grid"), "")), *composition.axes}
        intervals = {key: span for key, span in axes.items() if isinstance(span, Interval) and key in listed}
        axes = {key: values for key, values in axes.items() if key not in intervals}
        varied = {*intervals, *varied_keys(section["seek"])} - composition.typed
        with problems.noting():
            question = read_question(section["seek"], intervals, composition.typed, problems)

    grid, spans = {}, {}
    for key, values in axes.items():
        with problems.noting():
            if key not in _BY_RUN:
                raise InputError(_cannot_vary(key, values))
            if key in VARIANT_FILES and not isinstance(values, list):
                raise InputError(f"{key} cannot be sampled. List its files, as in {key}=first.csv,second.csv.")
            if isinstance(values, Span):
                spans[key] = checked_span(key, values)
            else:
                grid[key] = _checked_values(key, values, problems)
    drawn: list[Settings] = [{}]
    with problems.noting():
        drawn = _draw(spans, sample, wanted=any(isinstance(values, Span) for values in axes.values()))
    name = composition.study if section.get("name") in (None, "") else section["name"]
    scenarios = _scenarios(section.get("scenarios"), problems)
    for key in sorted(varied):
        if key in axes:
            problems.add(f"{key} is both varied by study.seek and swept. Keep one of the two.")
        if owners := [f'"{each}"' for each, own in (given or scenarios).items() if key in own][:3]:
            problems.add(f"{key} is both varied by study.seek and set by {', '.join(owners)}. Keep one of the two.")
    weights = read_weights(section.get("weights"), given or scenarios, problems)
    if weights and section.get("seek") is None:
        problems.warn("study.weights has no effect without study.seek: each scenario is solved and shown by itself.")
    return Study(_name(name), scenarios, grid, drawn, question, weights)


def checked_or_tied(key: str, value: Any) -> Any:
    """The checked value of a setting.

    A `Tie` is an interpolation, such as ${sav.seats}, that refers to a swept setting. It is returned unchecked, because
    its value is checked in each run.
    """
    if isinstance(value, Tie) and key in SCENARIO_SETTINGS:
        return value
    _require_untied(*(value if isinstance(value, list) else [value]))
    return checked(key, value)


def _require_untied(*values: Any) -> None:
    for value in values:
        if isinstance(value, Tie):
            raise InputError(
                f"{value.place} is {value}, but {value.follows} differs from run to run. Only a setting of the "
                "scenario can refer to such a setting, and only as its whole value, not within a range or a "
                "distribution. Replace the reference with a value."
            )


def _settings(value: Any, place: str, problems: Problems) -> Settings:
    settings: Settings = {}
    for key, item in leaves(problems.mapping(value, place)):
        if settings.get(key, item) != item:
            problems.warn(f"{place} gives {key} twice. The last, {as_typed(item)}, is used.")
        settings[key] = item
    return settings


def _name(value: Any) -> str:
    return normal_name(as_typed(value))


def _cannot_vary(key: str, values: list[Any] | Span) -> str:
    """The error message for a key that is given different values by run, but is not a setting of the scenario."""
    if key.startswith("study.grid."):
        return f"{key} takes a list, as in [2,4,8]. Or sweep {key.removeprefix('study.grid.')} itself."
    if key.startswith("study.") and key.removeprefix("study.") not in _KEYS:
        is_within = key.startswith(("study.scenarios.", "study.sample.ranges.", "study.seek.", "study.weights."))
        return f"{key} takes one value." if is_within else unknown(key.removeprefix("study."), _KEYS, prefix="study.")
    if key not in KEYS and not key.startswith("study."):
        return unknown(key)
    cause = f"{key} is the same for all runs of a sweep, so it cannot vary."
    if isinstance(values, list) and len(values) == 1:
        return f"{cause} Set it outside the study's scenarios and grid, as on the command line."
    apart = "To compare its values, run one command for each, with its own output.dir."
    if key == "solver.seed":
        seeds = values if isinstance(values, list) and all(type(seed) is int for seed in values) else [0, 1, 2]
        together = f"solver.seed={min(seeds)} solver.searches={len(set(seeds))}"
        return f"{cause} To search each scenario from several seeds and keep the best plan, give {together}. {apart}"
    if is_text(key) and not (key in KEYS and KEYS[key].choices):
        return f"{cause} {apart} If the comma is part of the text, add inner quotes: \"{key}='a,b'\"."
    return f"{cause} Give it one value. {apart}"


def _grid_values(key: str, value: Any) -> list[Any] | Span:
    if value == []:
        raise InputError(f"{key} has no values. List at least one.")
    if isinstance(value, str):
        return values_of(parse(f"{key}={value}"))
    if is_distribution(value):
        return _span(key, value)
    return value if isinstance(value, list) else [value]


def _checked_values(key: str, values: list[Any], problems: Problems) -> list[Any]:
    good = []
    for warning in comma_warnings(key, values):
        problems.warn(warning)
    for value in values:
        with problems.noting(about=key):
            good.append(checked_or_tied(key, value))
    return list(dict.fromkeys(good))


def _span(key: str, value: Any) -> Span:
    if is_distribution(value):
        _require_untied(*(item for entry in value.values() for item in (entry if isinstance(entry, list) else [entry])))
        return Distribution(value)
    _require_untied(*(value if isinstance(value, list) else [value]))
    if isinstance(value, str) and isinstance(parsed := values_of(parse(f"{key}={value}")), Span):
        return parsed
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(
            f"{key} is {as_typed(value)}; it must be [lowest, highest], or a distribution, as in "
            "{distribution: lognorm, s: 0.3, scale: 42000}."
        )
    return Interval(*value)


def _draw(spans: Mapping[str, Span], sample: Mapping[str, Any], *, wanted: bool) -> list[Settings]:
    """The sample's draws, or one empty draw if nothing is sampled.

    `spans` has the valid intervals and distributions. `wanted` says whether the user gave any, valid or not.
    """
    method = sample.get("method", "sobol")
    size, seed = read_as("int", sample.get("size")), read_as("int", sample.get("seed", 0))
    if not wanted:
        if size is not None and not sample.get("ranges"):
            raise InputError(
                'study.sample has nothing to sample. Give an interval, as in "sav.price=interval(35000,70000)".'
            )
        return [{}]
    rules = {
        f"method is {as_typed(method)}; it must be {' or '.join(_METHODS)}": method in _METHODS,
        f"size is {as_typed(size)}; it must be the number of points to draw, at least 1": type(size) is int
        and size > 0,
        f"seed is {as_typed(seed)}; it must be a whole number of at least 0": type(seed) is int and seed >= 0,
    }
    if broken := [f"study.sample.{rule}." for rule, holds in rules.items() if not holds]:
        raise InputError(broken)
    assert size is not None
    require_few_enough(size, "study.sample")
    if not spans:
        return [{}]

    from scipy.stats import qmc  # slow to import, and only samples need it

    keys = sorted(spans)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # sizes need not be powers of 2
        shares = (qmc.Sobol if method == "sobol" else qmc.LatinHypercube)(len(keys), rng=seed).random(size)
    columns = [quantiles(key, spans[key], column) for key, column in zip(keys, shares.T.tolist(), strict=True)]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


def _named(listed: Any, problems: Problems) -> list[tuple[Any, Any]]:
    if isinstance(listed, list):
        entries = [dict(problems.mapping(entry, "An entry of study.scenarios")) for entry in listed]
        return [(entry.pop("name", None), entry) for entry in entries]
    return list(problems.mapping(listed, "study.scenarios").items())


def _scenarios(listed: Any, problems: Problems) -> dict[str | int | None, Settings]:
    scenarios: dict[str | int | None, Settings] = {}
    for number, (name, settings) in enumerate(_named(listed, problems), 1):
        if name in (None, "") or _name(name) in scenarios:
            problems.add(f"study.scenarios: entry {number} needs a `name`, different from that of every other entry.")
        own = scenarios[_name(name)] = {}
        place = f'study.scenarios, "{_name(name)}"'
        for key, value in _settings(settings, place, problems).items():
            with problems.noting(f"{place}: "):
                if key not in _BY_RUN:
                    raise InputError(_cannot_vary(key, [value]))
                own[key] = checked_or_tied(key, value)
    return scenarios or {None: {}}
