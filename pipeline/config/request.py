"""What the user asks for, with every setting checked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, cast

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from marue.conf.schema import OPTIONS, Options
from marue.model.errors import InputError
from marue.model.notation import as_typed
from marue.model.scenario import SCENARIO_SETTINGS, Scenario
from marue.pipeline.config.axes import require_few_enough
from marue.pipeline.config.composition import Composition, compose
from marue.pipeline.config.keys import checked, flatten, nest
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.study import Settings, Study, read_study
from marue.pipeline.identity import scenario_of


@dataclass(frozen=True)
class Request:
    """The scenarios of one command, and the settings that they share."""

    study: str
    points: Sequence[tuple[str | None, Scenario]]  # with the study's names for them; there may be duplicates
    options: Options
    notes: Sequence[str]


def read_request(overrides: Sequence[str], config_dir: Path | None = None, config_name: str | None = None) -> Request:
    """Raises InputError with every bad setting."""
    problems = Problems()
    parts = [_read(each, problems) for each in compose(overrides, config_dir, config_name, problems)]
    with problems.noting():
        require_few_enough(sum(study.size for _, _, study in parts), "The sweep")
    shared = [{key: settings.get(key) for key in OPTIONS if key in settings} for _, settings, _ in parts]
    if any(options != shared[0] for options in shared):
        problems.add("The config groups that are swept differ in more than scenario settings. Run them one by one.")
    problems.raise_any()

    points = [point for part in parts for point in _points(*part, problems)]
    problems.raise_any()
    notes = [
        f"{len(fixed)} of the study's scenarios set {key} themselves, and keep their own value."
        for composition, _, study in parts
        for key in sorted({*composition.typed, *composition.axes})
        if (fixed := [name for name, own in study.scenarios.items() if key in own])
    ]
    return Request("+".join(dict.fromkeys(study.name for _, _, study in parts)), points, _options(shared[0]), notes)


def as_yaml(
    overrides: Sequence[str], config_dir: Path | None, config_name: str | None, *, resolve: bool, package: str | None
) -> str:
    """The composed settings, for `--cfg`. Sweeps from the command line are shown as part of the study."""
    problems = Problems()
    documents = []
    for composition in compose(overrides, config_dir, config_name, problems):
        _, _, study = _read(composition, problems)
        problems.raise_any()
        tree = _resolved(composition.tree, problems) if resolve else composition.tree
        section = tree["study"] = tree.get("study") or {}
        section["grid"] = dict(study.grid)
        for key, span in composition.axes.items():
            if not isinstance(span, list):
                section["sample"]["ranges"] = (section["sample"].get("ranges") or {}) | {key: [span.low, span.high]}
        if package is not None and package not in tree:
            raise InputError(f"--package is {package}; it must be one of {', '.join(tree)}.")
        documents.append(OmegaConf.to_yaml(tree if package is None else tree[package]))
    return "---\n".join(documents)


def _read(composition: Composition, problems: Problems) -> tuple[Composition, Settings, Study]:
    tree = _resolved(composition.tree, problems)
    study = read_study(tree.pop("study", None), composition, problems)
    settings = {}
    for key, value in flatten(tree).items():
        with problems.noting():
            settings[key] = checked(key, value)
    return composition, settings, study


def _resolved(tree: dict[str, Any], problems: Problems) -> dict[str, Any]:
    """A copy with the interpolations filled in."""
    try:
        return cast(dict[str, Any], OmegaConf.to_container(OmegaConf.create(tree), resolve=True))
    except OmegaConfBaseException as error:
        problems.add(f"{error.full_key} cannot be worked out: {str(error).splitlines()[0]}")
        return {}


def _points(
    composition: Composition, settings: Settings, study: Study, problems: Problems
) -> Iterator[tuple[str | None, Scenario]]:
    base = scenario_of({key: value for key, value in settings.items() if key in SCENARIO_SETTINGS})
    written = flatten({group: values for group, values in composition.tree.items() if group != "study"})
    derived = [key for key in SCENARIO_SETTINGS if "${" in as_typed(written.get(key))]
    config = OmegaConf.create(composition.tree)
    for name, own in study.points():
        if derived:  # a setting that is written as another follows it through the sweep
            for key, value in own.items():
                OmegaConf.update(config, key, value)
            followed = {}
            for key in derived:
                with problems.noting(about=key):
                    value = OmegaConf.select(config, key)
                    followed[key] = checked(key, list(value) if OmegaConf.is_list(value) else value)
            for key in own:
                OmegaConf.update(config, key, written.get(key))
            own = followed | own
        yield name, scenario_of(own, base)


def _options(settings: Settings) -> Options:
    """From values that are checked already."""
    if "network.source" not in settings:
        raise InputError("network.source is not set. Begin a network's file with `defaults: [files, _self_]`.")
    given = nest(settings)
    return Options(**{group.name: cast(type, group.type)(**given.get(group.name, {})) for group in fields(Options)})
