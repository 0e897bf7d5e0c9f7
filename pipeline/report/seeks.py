"""Prepares a folder's seeks for the page: each seek's question, and its trials and answer at each point.

A *point* is one combination of the study's scenarios, grid and sample. The seek is repeated at each.
"""

import re
from collections.abc import Mapping
from typing import Any

from marue.model.checker import UNITS
from marue.model.settings.notation import SIGNIFICANT_DIGITS
from marue.pipeline.analysis.labels import MEASURE_LABELS, SETTING_LABELS, Quantity
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.common.captions import LABELS
from marue.pipeline.common.identity import column_of
from marue.pipeline.seek.weighting import summed_unit
from marue.pipeline.store.seeks import SeekRecord

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def shown_seeks(listing: Listing, records: Mapping[str, SeekRecord]) -> list[dict[str, Any]]:
    """Return one entry for each seek, the latest first. `records` holds the seeks' records by sweep id."""
    indices = {run["run_id"]: index for index, run in enumerate(listing.runs)}
    return [
        {
            "sweep": number,
            "question": with_labels(record["question"], record),
            "settings": [column_of(key) for key in record["seek"]["vary"]],
            "measures": record["measures"],
            # By measure, the target or the limits, which the figure of the trials draws as lines.
            "lines": {name: [value] for name, value in record["seek"].get("target", {}).items()}
            | record["seek"].get("subject_to", {}),
            "hasTarget": "target" in record["seek"],
            "answers": [_answer(listing, each, record, indices) for each in record["answers"]]
            if _has_current_answers(listing, record, indices)
            else [],
        }
        for number, sweep in reversed(list(enumerate(listing.sweeps)))
        if (record := records.get(sweep.sweep_id or ""))
    ]


def with_labels(text: str, record: SeekRecord) -> str:
    """Replace the keys of a seek's settings and measures with their labels, in the seek's question or answer.

    The stored texts give settings as they are typed, as in "sav.vot_saving=0.2". That becomes "VOT saving = 20%".
    """
    settings = "|".join(map(re.escape, record["seek"]["vary"]))
    measures = "|".join(map(re.escape, record["measures"]))
    values = rf"=(?P<value>{_NUMBER})(?P<another> (?=(?:{settings})=))?| from (?P<low>{_NUMBER}) to (?P<high>{_NUMBER})"

    def labelled(match: re.Match[str]) -> str:
        if measure := match["measure"]:
            words = "change in " * measure.endswith("_change") + MEASURE_LABELS[measure].phrase
        else:
            setting = SETTING_LABELS[column_of(match["setting"])]
            words = setting.phrase
            if match["value"]:
                words += f" = {_setting_text(setting, match['value'])}{' and ' if match['another'] else ''}"
            elif match["low"]:
                words += f" from {_setting_text(setting, match['low'])} to {_setting_text(setting, match['high'])}"
        starts_sentence = text[: match.start()].endswith(". ")
        return words[0].upper() + words[1:] if starts_sentence else words

    pattern = rf"(?<![\w.])(?:(?P<setting>{settings})\b(?:{values})?|(?P<measure>{measures})\b)"
    return re.sub(pattern, labelled, text)


def _setting_text(setting: Quantity, typed: str) -> str:
    """Write a typed value in the unit in which its setting is shown, without losing any of its digits."""
    value = float(typed) * setting.scale
    sign, digits = "-" * (value < 0), f"{abs(value):,.{SIGNIFICANT_DIGITS}g}"
    if setting.unit.startswith("$"):
        return f"{sign}${digits}{setting.unit[1:]}"
    return f"{sign}{digits}{'' if setting.unit.startswith('%') else ' '}{setting.unit}".rstrip()


def _has_current_answers(listing: Listing, record: SeekRecord, indices: Mapping[str, int]) -> bool:
    """Return whether the seek has ended, and each of its runs still has the result that the seek last read."""
    read = {run_id: each["revision"] for batch in record["batches"] for run_id, each in batch["readings"].items()}
    is_current = all(run_id in indices and listing.runs[indices[run_id]]["revision"] == read[run_id] for run_id in read)
    return is_current and record["answers"] is not None


def point_label(listing: Listing, point: str, run: int) -> str:
    """Write the settings in a point's name with their labels and units. `run` is the index of a run at that point."""
    name, *keys_and_values = re.split(r"([\w.]+)=", point)
    keys = keys_and_values[::2]
    if not set(keys) <= set(LABELS):  # a network's file, for example, has no label
        return point
    return " · ".join(filter(None, [name.removesuffix(", "), listing.captions.phrases(run, keys)]))


def _answer(
    listing: Listing, answer: Mapping[str, Any], record: SeekRecord, indices: Mapping[str, int]
) -> dict[str, Any]:
    total = sum(answer["weights"] or ())
    trials = [
        {
            "values": {column_of(key): value for key, value in trial["values"].items()},
            "measures": trial["measures"],
            "runs": [indices[run_id] for run_id in trial["run_ids"]],
            "searched": trial["searched"],
            "beyondLimits": trial["beyond_limits"],
        }
        for trial in answer["trials"]
    ]
    sums = [[name, value, summed_unit(UNITS["runs"][name], total)] for name, value in answer["sums"].items()]
    shown = {name: answer[name] for name in ("point", "status", "best", "scenarios", "weights")}
    shown["pointLabel"] = point_label(listing, answer["point"], trials[0]["runs"][0])
    return shown | {"message": with_labels(answer["message"], record), "trials": trials, "sums": sums}
