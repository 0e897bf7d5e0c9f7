"""The tags, metrics and curves that show a finished seek's answers on the MLflow run of its sweep.

A seek has one answer for each *point*, which is one combination of the study's scenarios, grid and sample.
"""

from marue.pipeline.store.seeks import SeekRecord
from marue.pipeline.tracking.mlflow_store import Curve
from marue.pipeline.tracking.run_contents import LONGEST_TAG

ANSWER = "answer"
"""A tag. On a sweep's MLflow run it holds the answers in words.

On the run that an answer was read from, it holds the answer's status: met, at a bound or not met.
"""

_MOST_POINTS = 10  # only this many points of a seek get metrics and curves; the report shows all


def answer_sentences(seek: SeekRecord) -> list[str]:
    return [(f"{each['point']}: " if each["point"] else "") + each["message"] for each in seek["answers"]]


def answer_tags(seek: SeekRecord) -> dict[str, str]:
    return {ANSWER: " ".join(answer_sentences(seek))[:LONGEST_TAG]}


def answer_metrics(seek: SeekRecord) -> dict[str, float]:
    """Each answer's settings and measures, and the measures' weighted sums if the study gives its scenarios weights."""
    metrics: dict[str, float] = {}
    for number, answer in enumerate(seek["answers"][:_MOST_POINTS], 1):
        best, prefix = answer["trials"][answer["best"]], _point_prefix(seek, number)
        if answer["value"] is not None:
            metrics |= {f"answer/{prefix}{name}": value for name, value in (best["values"] | best["measures"]).items()}
        metrics |= {f"weighted_sum/{prefix}{name}": value for name, value in answer["sums"].items()}
    return metrics


def trial_curves(seek: SeekRecord) -> dict[str, Curve]:
    """A curve over the trials for each setting that the seek varies, and for each measure that it seeks."""
    curves: dict[str, list[tuple[int, float]]] = {}
    for number, answer in enumerate(seek["answers"][:_MOST_POINTS], 1):
        for step, trial in enumerate(answer["trials"], 1):
            for name, value in (trial["values"] | trial["measures"]).items():
                curves.setdefault(f"trials/{_point_prefix(seek, number)}{name}", []).append((step, value))
    return dict(curves)


def _point_prefix(seek: SeekRecord, number: int) -> str:
    """The prefix of a metric's name that tells a seek's points apart, if it has several."""
    return f"point {number}/" if len(seek["answers"]) > 1 else ""
