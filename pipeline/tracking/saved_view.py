"""The view of a sweep that MLflow's UI opens on: its runs, with what was proved, swept settings and key measures."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from marue.pipeline.tracking.descriptions import ANSWER_TAGS
from marue.pipeline.tracking.mlflow_store import milliseconds

VIEW = "mlflow.sharedViewState."
"""With a key after it, the experiment's tag in which the UI keeps a saved view."""

_MOST_SETTINGS = 12
_LEADING_MEASURES = 2  # that stand before what was proved


class View(NamedTuple):
    key: str
    name: str
    created: int


def member_tag(sweep_id: str) -> str:
    """The tag of each run that a sweep has, whichever sweep solved it."""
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
    """The value of the tag. A seek's view begins with its answers, and any other with the highest in `order`."""
    columns = ["tags.`answer`"] * is_seek + [f"params.`{key}`" for key in settings[:_MOST_SETTINGS]]
    columns += [f"metrics.`{measure}`" for measure in measures[:_LEADING_MEASURES]]
    columns += [f"tags.`{tag}`" for tag in (*ANSWER_TAGS, "remarks")]
    columns += [f"metrics.`{measure}`" for measure in measures[_LEADING_MEASURES:]]
    state = {
        "searchFilter": f"tags.`{member_tag(sweep_id)}` = 'true'",
        # In any order but by date, runs are not folded under their parent.
        "orderByKey": "tags.`answer`" if is_seek else order or "metrics.`profit`",
        "orderByAsc": False,
        "selectedColumns": columns,
        "columnOrder": ["attributes.`Run Name`", *columns],
    }
    return json.dumps({"name": name, "createdAt": milliseconds(), "state": json.dumps(state)})


def view_in(tag: str, value: str) -> View | None:
    """None for a view in a form that has no name, as older versions of the UI saved."""
    try:
        saved = json.loads(value)
        return View(tag.removeprefix(VIEW), str(saved["name"]), int(saved["createdAt"]))
    except (ValueError, KeyError, TypeError):
        return None


def link(experiment: str, view: str | None) -> str:
    """Within the UI. Without `workflowType` it opens in its layout for language models."""
    return f"#/experiments/{experiment}/runs?workflowType=machine_learning" + (
        f"&viewStateShareKey={view}" if view else ""
    )
