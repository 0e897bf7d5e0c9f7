"""The descriptions, tags and metrics that summarise a run or a sweep in MLflow.

A run gets its remarks and the answers to three questions: whether the travellers are in equilibrium, whether the plan
is a local optimum, and how widely it was searched. A sweep gets its *findings*, a few sentences on its best runs and on
what was proved.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from marue.pipeline.analysis.assessment import Assessment, assess, searches_in
from marue.pipeline.analysis.findings import findings, groups_to_rank
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.proof import QUESTIONS
from marue.pipeline.analysis.ranking import RunWithInputs
from marue.pipeline.analysis.remarks import TABLES as REMARKED
from marue.pipeline.common.identity import scenario_in, short_hash
from marue.pipeline.store.folder import Folder, PartFile
from marue.pipeline.store.rows import of_runs, to_frame
from marue.pipeline.store.writer import Row
from marue.pipeline.tracking.mlflow_store import MlflowRun
from marue.pipeline.tracking.run_contents import LONGEST_TAG

TABLES = ("attempts", "routes", *REMARKED)
"""The tables from which a run's `Assessment`, which holds its remarks and its three answers, is made."""

ANSWER_TAGS = ("equilibrium", "local_optimum", "search")
"""The tags that hold the short answers to the three questions, in the order of `QUESTIONS`."""

DESCRIPTION = "mlflow.note.content"
"""The tag of a run or an experiment that MLflow's UI shows as its description, in Markdown."""

_WRITTEN = "marue.description"  # a tag with a hash of the description that marue wrote, to detect a user's edit

KEEPING_COLUMNS = (
    'If a sweep\'s columns are gone, choose it in the menu at the top right. "Override saved view" then keeps them.'
)


def assessments_in(folder: Folder, files: Mapping[str, PartFile], rows: Sequence[Row]) -> dict[str, Assessment]:
    """The assessments of some rows of `runs`, by run id. `files` are the files that hold those runs, by table."""

    def read(name: str, run_ids: Sequence[str]) -> pd.DataFrame:
        return to_frame(name, of_runs(files[name].rows, run_ids))

    runs = [RunWithInputs(row, scenario := scenario_in(row), folder.networks.of(scenario)) for row in rows]
    found = assess(runs, searches_in(rows, read), read)
    return {row["run_id"]: each for row, each in zip(rows, found, strict=True)}


def run_tags(run: MlflowRun, assessment: Assessment, parent: MlflowRun) -> dict[str, str]:
    answers, remarks = assessment.answers, assessment.remarks
    # Remarks come first, as the UI folds a long description.
    paragraphs = [f"**Remark.** {escape_markdown(remark.words)}" for remark in remarks]
    paragraphs += [
        f"**{question}** {escape_markdown(answer.words)}" for question, answer in zip(QUESTIONS, answers, strict=True)
    ]
    sweep = f"#/experiments/{parent.experiment}/runs/{parent.id}/artifacts?workflowType=machine_learning"
    paragraphs.append(
        f"Its maps and figures are in report.html, among [the sweep's artifacts]({sweep}) or by `marue report`."
    )
    tags = {tag: answer.short for tag, answer in zip(ANSWER_TAGS, answers, strict=True)}
    return tags | {"remarks": "; ".join(remark.short for remark in remarks)} | description(run, paragraphs)


def search_metrics(row: Row, assessment: Assessment, *, replacing: bool) -> dict[str, float]:
    """The number of searches and their spreads, which change as further searches reach the run.

    When `replacing` an earlier result, a metric without a value is logged as NaN, since an MLflow server cannot remove
    its old value.
    """
    found = {name: row[name] for name in ("searches", "profit_spread", "fleet_spread")}
    found |= {"objective_spread": assessment.searches.spread, "welfare_spread": assessment.searches.welfare_spread}
    return {
        name: math.nan if value is None else value for name, value in found.items() if replacing or value is not None
    }


def sweep_metrics(listing: Listing) -> dict[str, float]:
    """The best value of each measure that ranks the sweep's runs.

    Profit ranks only the runs that have a single private operator. Welfare or social cost is included only if all the
    solved runs that have it can be compared with each other.
    """
    ranked = groups_to_rank(listing, range(len(listing.runs)))
    metrics = {"best_profit": math.nan}
    for measure, places in ranked:
        values = [listing.runs[place][measure] for place in places]
        if measure == "profit" or sum(group.measure != "profit" for group in ranked) == 1:
            metrics[f"best_{measure}"] = min(values) if measure == "social_cost" else max(values)
    return metrics


def sweep_findings(listing: Listing) -> list[str]:
    return [finding.words for finding in findings(listing, range(len(listing.runs)))]


def sweep_description(run: MlflowRun, sentences: Iterable[str], view: str, *, has_report: bool) -> dict[str, str]:
    """The tags for the description of a sweep's run. `view` is the link to the table of the sweep's runs."""
    report = "Run `marue report` on the results folder for the report."
    if has_report:
        report = "The report is report.html, under Artifacts. Download it to save its figures and tables."
    table = f"[Open the table of this sweep's runs]({view}). {KEEPING_COLUMNS}"
    return description(run, [*map(escape_markdown, sentences), table, report])


def description(run: MlflowRun, paragraphs: Sequence[str]) -> dict[str, str]:
    """The tags that set a description in Markdown. There are none if the user has written the description."""
    if run.tags.get(DESCRIPTION) and short_hash(run.tags[DESCRIPTION]) != run.tags.get(_WRITTEN):
        return {}
    text = "\n\n".join(paragraphs)[:LONGEST_TAG]
    return {DESCRIPTION: text, _WRITTEN: short_hash(text)}


def escape_markdown(text: str) -> str:
    """Escape text so that Markdown shows it as it is."""
    return re.sub(r"[<>&]", lambda found: f"&#{ord(found[0])};", re.sub(r"([\\`*_{}\[\]()#+!|~-])", r"\\\1", text))
