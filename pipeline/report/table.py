"""Prepares the page's table of runs: its columns, and the text of the CSV and LaTeX files that the page can save."""

from typing import Any

from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.proof import ProofAnswers
from marue.pipeline.analysis.provenance import study_area_text
from marue.pipeline.analysis.table import TableColumn, columns, to_csv, to_latex
from marue.pipeline.report.details import packed

_BYTE_ORDER_MARK = "\ufeff"  # tells a spreadsheet that the file is UTF-8


def shown_table(listing: Listing) -> dict[str, Any]:
    """Return the table's data. `sets` lists the columns of the two choices, key measures and all measures."""
    indices = range(len(listing.runs))
    sets = {"key": columns(listing, indices), "all": columns(listing, indices, all_measures=True)}
    csv = to_csv([*sets["all"], *_stored_columns(listing)])
    files = {f"latex-{name}": to_latex(own, study_area_text(listing, indices)) for name, own in sets.items()}
    files["csv"] = csv._replace(head=_BYTE_ORDER_MARK + csv.head)
    return {
        "columns": {column.key: _shown(column) for column in sets["all"]},
        "sets": {name: [column.key for column in own] for name, own in sets.items()},
        "files": packed({name: written._asdict() for name, written in files.items()}),
    }


def _shown(column: TableColumn) -> dict[str, Any]:
    """Return one column's data. A measure's `values` are left out, since the page has them in the runs' rows."""
    return {
        "key": column.key,
        "label": column.label,
        "unit": column.unit,
        "title": column.title,
        "kind": column.kind,
        "question": ProofAnswers._fields.index(column.key) if column.key in ProofAnswers._fields else None,
        "values": None if column.kind == "measure" else column.values,
        "texts": column.texts,
    }


def _stored_columns(listing: Listing) -> list[TableColumn]:
    """Return every column of the table `runs`, under its stored name and in its stored unit."""

    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        return " ".join(value) if isinstance(value, list) else value

    return [
        TableColumn(key, key, "", "measure", [cell(run[key]) for run in listing.runs], []) for key in listing.runs[0]
    ]
