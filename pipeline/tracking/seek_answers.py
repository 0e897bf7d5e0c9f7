"""What MLflow shows of a seek that has ended, on the run of its sweep."""

from marue.pipeline.store.seeks import SeekRecord
from marue.pipeline.tracking.mlflow_store import Curve
from marue.pipeline.tracking.run_contents import LONGEST_TAG

ANSWER = "answer"
"""The tag with the answer's sentence on a sweep's run, and with its status on the answer's own run."""

_MOST_POINTS = 10  # whose trials become curves; the report has all


def answer_sentences(seek: SeekRecord) -> list[str]:
    return [(f"{each['point']}: " if each["point"] else "") + each["message"] for each in seek["answers"]]


def answer_tags(seek: SeekRecord) -> dict[str, str]:
    return {ANSWER: " ".join(answer_sentences(seek))[:LONGEST_TAG]}


def answer_metrics(seek: SeekRecord) -> dict[str, float]:
    """Each answer's settings, measures and weighted sums."""
    metrics: dict[str, float] = {}
    for number, answer in enumerate(seek["answers"][:_MOST_POINTS], 1):
        best, place = answer["trials"][answer["best"]], _place(seek, number)
        if answer["value"] is not None:
            metrics |= {f"answer/{place}{name}": value for name, value in (best["values"] | best["measures"]).items()}
        metrics |= {f"weighted_sum/{place}{name}": value for name, value in answer["sums"].items()}
    return metrics


def trial_curves(seek: SeekRecord) -> dict[str, Curve]:
    """Each varied setting and each measure that is sought, by the trial's number."""
    curves: dict[str, list[tuple[int, float]]] = {}
    for number, answer in enumerate(seek["answers"][:_MOST_POINTS], 1):
        for step, trial in enumerate(answer["trials"], 1):
            for name, value in (trial["values"] | trial["measures"]).items():
                curves.setdefault(f"trials/{_place(seek, number)}{name}", []).append((step, value))
    return dict(curves)


def _place(seek: SeekRecord, number: int) -> str:
    return f"point {number}/" if len(seek["answers"]) > 1 else ""
