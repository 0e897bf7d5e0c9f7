"""Builds the table of runs, with labels and display units, and writes it as CSV or LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from marue.pipeline.analysis.features import inapplicable_measures, with_feature_measures
from marue.pipeline.analysis.labels import MEASURE_LABELS, SETTING_LABELS, Quantity
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.searches import objectives_of
from marue.pipeline.common.captions import HOURLY_TOTALS
from marue.pipeline.common.identity import column_of

_TABLE_MEASURES = ("profit", "fleet_size", "sav_share", "base_fare", "mile_fare", "mean_wait", "vmt_change")

LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # at the start of a row, "[" or "*" would be read as an argument of the line break before it
    "]": "{]}",
    "*": "{*}",
    "·": r"\textperiodcentered{}",
    "×": r"\texttimes{}",
    "…": r"\dots{}",
}
"""The LaTeX code for each character that LaTeX would not print as it is."""

ANSWERS = {"equilibrium": "Equilibrium", "optimum": "Local optimum", "searches": "Searches"}
"""The headings of the columns of the kind "answer", which say how far a run's result was verified and proved."""

_LONGEST_LINE = 24  # characters; a LaTeX column with a longer cell is wrapped
_DECIMALS = {"%": 1, "min": 1, "$/h": 0, "vehicles": 0, "vehicles/h": 0} | dict.fromkeys(HOURLY_TOTALS.values(), 0)
# Matches where a spreadsheet could start a formula. Some spreadsheets also split cells at semicolons and tabs.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


@dataclass(frozen=True)
class TableColumn:
    key: str  # the name of the column of `runs`, for a setting or a measure
    label: str
    unit: str
    kind: Literal["name", "setting", "answer", "measure"]
    values: list[Any]  # for each run, a number in `unit`, a text, or None
    texts: list[str]  # for each run, the text that is shown
    decimals: int | None = None  # the decimals to show, for a measure

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


class TableText(NamedTuple):
    """The text of a table's file, split into parts so that rows can be left out or reordered."""

    head: str
    rows: list[str]
    foot: str

    def __str__(self) -> str:
        return "".join([self.head, *self.rows, self.foot])


def columns(listing: Listing, indices: Sequence[int], *, all_measures: bool = False) -> list[TableColumn]:
    """Build the table's columns for the given runs.

    They are the run's caption, the settings that vary among these runs, what was proved, any remarks, and the measures.
    """
    assessments = [listing.assessments[index] for index in indices]
    found = [_text_column("caption", "Run", "name", [listing.captions[index] for index in indices])]
    for key in listing.captions.varied:
        if len({listing.captions.value(index, key) for index in indices}) > 1:
            found.append(_setting_column(listing, indices, key))
    for name, label in ANSWERS.items():
        found.append(_text_column(name, label, "answer", [getattr(each.answers, name).short for each in assessments]))
    if any(each.remarks for each in assessments):
        said = ["; ".join(remark.short for remark in each.remarks) for each in assessments]
        found.append(_text_column("remarks", "Remarks", "answer", said))
    runs, scenarios = [listing.runs[index] for index in indices], [listing.scenarios[index] for index in indices]
    names = with_feature_measures([*objectives_of(runs), *_TABLE_MEASURES], scenarios)
    if all_measures:
        hidden = set.intersection(*map(inapplicable_measures, scenarios))
        names += [name for name in MEASURE_LABELS if name not in names and name not in hidden]
    for name in names:
        shown = MEASURE_LABELS[name]
        values = [None if run[name] is None else run[name] * shown.scale for run in runs]
        if any(value is not None for value in values):
            texts = [measure_text(name, run[name]) for run in runs]
            found.append(TableColumn(name, shown.label, unit_of(shown), "measure", values, texts, _decimals(shown)))
    return found


def unit_of(measure: Quantity) -> str:
    return "% from HV-only" if measure.column.endswith("_change") else measure.unit


def measure_text(measure: str, value: float | None) -> str:
    """Format a measure's stored value in the unit in which it is shown, without writing the unit."""
    if value is None or value != value:
        return "-"
    shown = MEASURE_LABELS[measure]
    return f"{value * shown.scale:{'+' * measure.endswith('_change')}z,.{_decimals(shown)}f}"


def _decimals(measure: Quantity) -> int:
    # An equilibrium among rivals allows a regret of only 0.1%, so the regret needs more decimals.
    return 3 if measure.column == "regret" else _DECIMALS.get(measure.unit, 2)


def _text_column(key: str, label: str, kind: Literal["name", "answer"], texts: list[str]) -> TableColumn:
    return TableColumn(key, label, "", kind, list(texts), texts)


def _setting_column(listing: Listing, indices: Sequence[int], key: str) -> TableColumn:
    shown, values, texts = SETTING_LABELS[column_of(key)], list[Any](), []
    for index in indices:
        value, text = listing.runs[index][shown.column], listing.captions.value(index, key)
        is_number = type(value) in (int, float)
        values.append(value * shown.scale if is_number else text)
        texts.append(re.sub(r"^(-?)\$?([\d,.]+).*", r"\1\2", text) if is_number else text)
    return TableColumn(shown.column, shown.label, shown.unit, "setting", values, texts)


def to_csv(table: Sequence[TableColumn]) -> TableText:
    """Write the table as CSV, with numbers unrounded.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return '"' + _FORMULA.sub(r"\1'", value).replace('"', '""') + '"'
        return "" if value is None else f"{value:.15g}"

    rows = [[column.title for column in table], *zip(*(column.values for column in table), strict=True)]
    head, *lines = (",".join(map(cell, row)) + "\r\n" for row in rows)
    return TableText(head, lines, "")


def latex_text(text: str) -> str:
    """Escape a text so that LaTeX prints it and runs none of it as a command."""
    words = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())
    return re.sub("-(?=-)", "-{}", "".join(LATEX.get(character, character) for character in words))


def to_latex(table: Sequence[TableColumn], caption: str) -> TableText:
    """Write the table as a LaTeX `longtable`, which may run over several pages, for a document to include."""

    def row(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cells(column: TableColumn) -> list[str]:
        texts = map(latex_text, column.texts)
        is_numeric = column.kind in ("setting", "measure")
        return [re.sub(r"^-(?=\d)", "$-$", text) for text in texts] if is_numeric else list(texts)

    def heading(column: TableColumn) -> str:
        lines = [*column.label.split(), *[f"({column.unit})"] * bool(column.unit)]
        side = "r" if column.kind in ("setting", "measure") else "l"
        return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(map(latex_text, lines)) + r"\end{tabular}"

    def alignment(column: TableColumn) -> str:
        if max(map(len, column.texts), default=0) > _LONGEST_LINE:
            return r">{\raggedright\arraybackslash}p{13em}"
        return "r" if column.kind in ("setting", "measure") else "l"

    alignments = "".join(map(alignment, table))
    head = [r"\toprule", row([heading(column) for column in table]), r"\midrule"]
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}, and for many columns a landscape page.",
        r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{longtable}}{{{alignments}}}",
        rf"\caption{{{latex_text(caption)}}} \\",
        *head,
        r"\endfirsthead",
        *head,
        r"\endhead",
    ]
    rows = [f"{row(each)}\n" for each in zip(*map(cells, table), strict=True)]
    return TableText("\n".join(lines) + "\n", rows, "\\bottomrule\n\\end{longtable}\n\\endgroup\n")
