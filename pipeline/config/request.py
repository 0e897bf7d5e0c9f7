"""Turns a command's overrides, config files and scenarios into a `Request`, with every setting checked.

A composition is the tree of settings for one choice of YAML file in each of Hydra's config groups, such as `study`. A
command has several, here called parts, only if it sweeps such a group. A `Tie` is an interpolation, such as
${sav.seats}, that refers to a swept setting, and so is resolved again for each run.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import yaml
from omegaconf._utils import get_omega_conf_dumper

from marue.conf.schema import OPTIONS, VARIANT_FILES, CommandSettings
from marue.model.errors import InputError
from marue.model.settings.scenario import SCENARIO_SETTINGS, Scenario
from marue.pipeline.common.accents import on_disk
from marue.pipeline.common.identity import as_overrides, scenario_of
from marue.pipeline.common.location import is_address, location_of
from marue.pipeline.config.axes import require_few_enough
from marue.pipeline.config.composition import Composition, compose
from marue.pipeline.config.from_python import ScenarioRows, Scenarios, read_scenarios
from marue.pipeline.config.interpolation import Interpolator, Tie
from marue.pipeline.config.keys import PATHS, flatten, nest
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.question import Question, Values
from marue.pipeline.config.seek import Seek, SeekPoint, build_seek
from marue.pipeline.config.study import Settings, Study, checked_or_tied, read_study, swept_keys

if TYPE_CHECKING:  # so that printing the settings does not import the network readers
    from marue.model.network import Network

_Case = tuple[str | None, Settings]  # a scenario's name, and what it sets


@dataclass(frozen=True)
class Request:
    """The scenarios of one command, and the settings that they share."""

    study: str  # the study's name; the names of several are joined by +
    # Each scenario with its name in the study, if any; scenarios may repeat.
    points: Sequence[tuple[str | None, Scenario]]
    options: CommandSettings  # the settings that all runs share, such as those of the solver and the output
    notes: Sequence[str]
    warnings: Sequence[str]
    variants: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For each `network.variant`, the files that its scenarios set, keyed by the fields of the `network` settings."""
    samples: Mapping[int, str] = field(default_factory=dict)
    """For each position in `points` that was drawn by sampling, the name of its sample."""
    network: "Network | None" = None  # set if the network was given from Python, not as files
    seek: Seek | None = None
    """If there is a seek, `points` holds only its first trials and the corners of its ranges, to be checked."""


@dataclass(frozen=True)
class _ParsedComposition:
    """One composition, with its interpolations resolved and its settings and study checked."""

    composition: Composition
    interpolator: Interpolator
    filled: dict[str, Any]  # the composition's tree, with a value or a `Tie` in place of each interpolation
    settings: Settings
    study: Study
    notes: Sequence[str]


def read_request(
    overrides: Sequence[str],
    config_dir: Path | None = None,
    config_name: str | None = None,
    scenarios: Scenarios | None = None,
    network: "Network | None" = None,
) -> Request:
    """Compose and check all that a command asks for. Raises InputError, which lists every bad setting."""
    problems = Problems(secrets_in=overrides)
    rows = None
    with problems.noting():
        rows = None if scenarios is None else read_scenarios(scenarios, problems, has_network=network is not None)
    parts = _parts(overrides, config_dir, config_name, problems, rows)
    with problems.noting():
        require_few_enough(sum(part.study.size for part in parts), "The sweep")
    shared = [{key: part.settings[key] for key in OPTIONS if key in part.settings} for part in parts]
    if any(options != shared[0] for options in shared):
        problems.add("The config groups that are swept differ in more than scenario settings. Run them one by one.")
    question = parts[0].study.question
    if not problems.messages and any(part.study.question != question for part in parts):
        problems.add("The studies that are swept differ in study.seek. Run them one by one.")
    with problems.noting():
        if question:
            require_few_enough(question.budget * sum(part.study.size for part in parts), "At its budget, the seek")
    problems.raise_any()

    variants: dict[str, dict[str, str | None]] = {}
    seek = None
    if question:
        is_weighted = any(part.study.weights for part in parts)
        seek, points = build_seek(question, _seek_points(question, parts, variants), problems, is_weighted=is_weighted)
    else:
        points = [point for part in parts for point in _points(part, part.study.points(), variants, problems)]
    problems.raise_any()
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    study = "+".join(dict.fromkeys(part.study.name for part in parts))
    samples = {} if seek else _samples(parts)  # a seek's trials do not count as draws of a sample
    return Request(study, points, _options(shared[0]), notes, problems.warnings, variants, samples, network, seek)


def as_yaml(
    overrides: Sequence[str],
    config_dir: Path | None,
    config_name: str | None,
    *,
    resolve: bool,
    package: str | None,
    accents: bool = True,
) -> str:
    """The composed settings as YAML, for `--cfg`. Sweeps from the command line are shown as part of the study.

    If `accents` is false, non-ASCII characters are written with YAML's escapes.
    """
    problems = Problems(secrets_in=overrides)
    parts = _parts(overrides, config_dir, config_name, problems)
    problems.raise_any()
    documents = []
    for part in parts:
        if isinstance(folder := (part.filled.get("output") or {}).get("dir"), str):
            location_of(folder, "output.dir")  # refuses an address with a secret key before it is printed
        tree = part.filled if resolve else part.composition.tree
        section = tree["study"] = tree.get("study") or {}
        section["grid"] = dict(part.study.grid)
        for key, span in part.composition.axes.items():
            if part.study.question and key in part.study.question.vary:
                section["seek"]["vary"] = part.study.question.as_written["vary"]
            elif not isinstance(span, list):
                section["sample"]["ranges"] = (section["sample"].get("ranges") or {}) | {key: span.as_written}
        if package is not None and package not in tree:
            raise InputError(f"--package is {package}; it must be one of {', '.join(tree)}.")
        shown = _with_ties_as_written(tree if package is None else tree[package])
        documents.append(yaml.dump(shown, Dumper=get_omega_conf_dumper(), allow_unicode=accents, sort_keys=False))
    return "---\n".join(documents)


def _with_ties_as_written(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_ties_as_written(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_ties_as_written(item) for item in value]
    return value.text if isinstance(value, Tie) else value


def _parts(
    overrides: Sequence[str],
    config_dir: Path | None,
    config_name: str | None,
    problems: Problems,
    rows: ScenarioRows | None = None,
) -> list[_ParsedComposition]:
    now, parts = datetime.now(), []
    for composition in compose(overrides, config_dir, config_name, problems):
        with problems.noting():
            parts.append(_read(composition, now, problems, rows))
    return parts


def _read(composition: Composition, now: datetime, problems: Problems, rows: ScenarioRows | None) -> _ParsedComposition:
    # A first pass treats no setting as swept. It is needed to find the swept settings, because the study itself may be
    # written with interpolations.
    unswept = Interpolator(composition.tree, composition.hydra, now, ()).tree(Problems())
    swept = swept_keys(composition.tree.get("study"), composition) | swept_keys(unswept.get("study"), composition)
    interpolator = Interpolator(composition.tree, composition.hydra, now, swept | set(rows.keys if rows else ()))
    filled = interpolator.tree(problems)
    axes = {
        key: interpolator.values(key, values, problems) if isinstance(values, list) else values
        for key, values in composition.axes.items()
    }
    study = read_study(filled.get("study"), replace(composition, axes=axes), problems, rows.scenarios if rows else None)
    notes = [
        f"{len(fixed)} of the study's scenarios set {key} themselves, and keep their own value."
        for key in sorted({*composition.typed, *composition.axes, *study.grid, *study.sample[0]})
        if (fixed := [name for name, own in study.scenarios.items() if key in own])
        and not (key in VARIANT_FILES and key in composition.typed)  # the base network's files must be given anyway
    ]
    if rows:
        study = rows.within(study, composition, problems)
    if "${now:" in str(flatten(composition.tree).get("output.dir")):
        notes.append("output.dir has the time in it. To resume this sweep later, give the folder's own name.")
    settings, before = {}, flatten(unswept)
    for key, value in flatten({group: values for group, values in filled.items() if group != "study"}).items():
        if isinstance(value, Tie) and key in OPTIONS and key in before:
            problems.warn(
                f"{key} is the same for all runs, so it is {before[key]} and does not follow {value.follows}."
            )
            value = before[key]
        with problems.noting():
            settings[key] = checked_or_tied(key, value)
    return _ParsedComposition(composition, interpolator, filled, settings, study, notes)


def _points(
    part: _ParsedComposition,
    points: Iterable[tuple[str | None, Settings, Settings]],
    variants: dict[str, dict[str, str | None]],
    problems: Problems,
) -> Iterator[tuple[str | None, Scenario]]:
    """The name and scenario of each of `points`, which are as `Study.points` gives them.

    If a point sets network files of its own, they are added to `variants`.
    """
    settings = {key: value for key, value in part.settings.items() if key in SCENARIO_SETTINGS}
    tied = {key: value for key, value in settings.items() if isinstance(value, Tie)}
    base = scenario_of({key: value for key, value in settings.items() if key not in tied})
    for name, own, swept in points:
        values = tied | swept | own
        if ties := [key for key, value in values.items() if isinstance(value, Tie)]:
            try:
                values |= part.interpolator.at([own, swept, settings], ties)
            except InputError as error:
                problems.add(str(error), about="A tied setting")
                continue
        # A named scenario keeps its own values, so a run's name lists only the other swept settings.
        rest = {key: values[key] for key in swept if key not in own or isinstance(own[key], Tie)}
        if files := {key: values.pop(key) for key in VARIANT_FILES if key in values}:
            variant = values["network.variant"] = as_overrides(files)
            variants[variant] = nest({key: path and _path_on_disk(str(path)) for key, path in files.items()})["network"]
        yield (f"{name}, {as_overrides(rest)}" if name and rest else name), scenario_of(values, base)


def _samples(parts: Sequence[_ParsedComposition]) -> dict[int, str]:
    """The sample's name for each point that is a draw. Each choice of swept config groups has its own samples."""
    names = []
    for part in parts:
        choices = part.composition.hydra["runtime"]["choices"]
        swept = {
            of: choices[of]
            for of in choices
            if any(each.composition.hydra["runtime"]["choices"].get(of) != choices[of] for each in parts)
        }
        names += [
            name if name is None else ", ".join(filter(None, (as_overrides(swept), name)))
            for name in part.study.samples()
        ]
    return {place: name for place, name in enumerate(names) if name is not None}


def _seek_points(
    question: Question, parts: Sequence[_ParsedComposition], variants: dict[str, dict[str, str | None]]
) -> list[SeekPoint]:
    """The points at which the seek looks for an answer.

    Weighted scenarios form one point together. Without weights, each scenario is a point of its own.
    """

    def trial(
        part: _ParsedComposition, cases: list[_Case], swept: Settings, values: Values
    ) -> list[tuple[str | None, Scenario]]:
        problems = Problems()
        found = list(_points(part, [(name, own, {**swept, **values}) for name, own in cases], variants, problems))
        problems.raise_any()
        return found

    points = []
    for part in parts:
        study, start = part.study, question.start(part.settings)
        weighted: list[_Case] = [(str(name), own) for name, own in study.scenarios.items() if name in study.weights]
        weights = {name: study.weights[str(name)] for name, _ in weighted}
        for name, own, swept in study.points():
            if not weighted:
                rest = as_overrides({key: value for key, value in swept.items() if key not in own})
                point = ", ".join(filter(None, [name or as_overrides(own), rest]))
                points.append(SeekPoint(point, {name: 1.0}, start, partial(trial, part, [(name, own)], swept)))
            elif name == weighted[0][0]:
                points.append(SeekPoint(as_overrides(swept), weights, start, partial(trial, part, weighted, swept)))
    return points


def _options(settings: Settings) -> CommandSettings:
    """Group the checked settings that say how to run into their dataclasses."""
    if "network.source" not in settings:
        raise InputError("network.source is not set. Begin a network's file with `defaults: [files, _self_]`.")
    given = nest(settings | {key: _path_on_disk(settings[key]) for key in PATHS if settings.get(key)})
    return CommandSettings(
        **{group.name: cast(type, group.type)(**given.get(group.name, {})) for group in fields(CommandSettings)}
    )


def _path_on_disk(path: str) -> str:
    return path if path.isascii() or is_address(path) else str(on_disk(path))
