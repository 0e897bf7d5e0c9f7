"""The saved view in which MLflow's UI shows a sweep.

It is a table of the sweep's runs, with their swept settings, their key measures and what was proved about them.
"""

import json
from collections.abc import Sequence
from typing import NamedTuple

from marue.pipeline.tracking.descriptions import ANSWER_TAGS
from marue.pipeline.tracking.mlflow_store import milliseconds

VIEW = "mlflow.sharedViewState."
"""The prefix of the experiment tags in which the UI keeps saved views. The view's key follows it."""

_MOST_SETTINGS = 12
_LEADING_MEASURES = 2  # the measures whose columns come before the columns on what was proved


class View(NamedTuple):
    key: str
    name: str
    created: int


def member_tag(sweep_id: str) -> str:
    """The tag that marks every run of a sweep, including the runs that an earlier sweep solved."""
    return f"marue.sweep.{sweep_id}"


def saved_view(
    sweep_id: str,
    name: str,
    settings: Sequence[str],
    measures: Sequence[str],
    *,
    is_seek: bool = False,
    order: str | None = None,
) -> str:
    """A view as JSON, for its tag. A seek's answers come first; other sweeps are sorted by `order`, highest first."""
    columns = ["tags.`answer`"] * is_seek + [f"params.`{key}`" for key in settings[:_MOST_SETTINGS]]
    columns += [f"metrics.`{measure}`" for measure in measures[:_LEADING_MEASURES]]
    columns += [f"tags.`{tag}`" for tag in (*ANSWER_TAGS, "remarks")]
    columns += [f"metrics.`{measure}`" for measure in measures[_LEADING_MEASURES:]]
    state = {
        "searchFilter": f"tags.`{member_tag(sweep_id)}` = 'true'",
        # The UI folds runs under their parent only when they are sorted by date.
        "orderByKey": "tags.`answer`" if is_seek else order or "metrics.`profit`",
        "orderByAsc": False,
        "selectedColumns": columns,
        "columnOrder": ["attributes.`Run Name`", *columns],
    }
    return json.dumps({"name": name, "createdAt": milliseconds(), "state": json.dumps(state)})


def view_in(tag: str, value: str) -> View | None:
    """Parse a saved view's tag. None for a view without a name, as older versions of the UI saved them."""
    try:
        saved = json.loads(value)
        return View(tag.removeprefix(VIEW), str(saved["name"]), int(saved["createdAt"]))
    except (ValueError, KeyError, TypeError):
        return None


def link(experiment: str, view: str | None) -> str:
    """A link to an experiment within the UI. Without `workflowType`, the UI shows its layout for language models."""
    return f"#/experiments/{experiment}/runs?workflowType=machine_learning" + (
        f"&viewStateShareKey={view}" if view else ""
    )
