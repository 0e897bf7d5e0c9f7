"""Writes the tables of docs/validation.md that come from the results of `marue run study=paper`.

    python benchmarks/validation.py FOLDER

Only the text between the page's `<!-- begin NAME -->` and `<!-- end NAME -->` lines is replaced.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from paper_statements import RULES, SCENARIOS, SHOWN, TABLE_3, Judge, Statement, Study, statements
from support.options import parser_for

from marue.model.errors import InputError
from marue.model.network import fingerprint, sioux_falls
from marue.pipeline import load
from marue.pipeline.common.identity import run_id_of, scenario_of

PAGE = Path(__file__).resolve().parents[1] / "docs" / "validation.md"
_SINGLE_RIDERS = 1.01  # a smoothed group size below this is 1, which means that the zone has more vehicles than riders


def read_study(folder: Path) -> Study:
    """The rows of `runs` for the paper's scenarios, with a few further measures that the paper mentions."""
    results = load(folder)
    network = sioux_falls()
    if fingerprint(results.network) != fingerprint(network):
        raise InputError(f"{folder} holds results for another network than the paper's.")
    ids = {name: run_id_of(scenario_of(settings), fingerprint(network)) for name, settings in SCENARIOS.items()}
    runs, routes, zones = results.runs.set_index("run_id"), results.routes, results.zones
    solved = runs.index[runs["status"] == "solved"]
    if lacking := [name for name, run_id in ids.items() if run_id not in solved]:
        raise InputError(f"{folder} has no solved run for: {', '.join(lacking)}. Run the page's command into it.")
    runs = runs.assign(
        fleet_share=runs["fleet_size"] / network.trips.sum(),
        relocation_hours=runs["fleet_size"] * runs["relocation_share"],
        relocation_miles=(routes["relocation"] * routes["length"]).groupby(routes["run_id"]).sum(),
        unmatched_zones=(zones["group_size"] < _SINGLE_RIDERS).groupby(zones["run_id"]).sum(),
    )
    return {name: runs.loc[run_id].to_dict() for name, run_id in ids.items()}


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines).replace("$", r"\$")


def verdict(statement: Statement) -> str:
    return "agrees" if statement.agrees else "**differs**"


def parts(study: Study) -> dict[str, str]:
    """The generated parts of the page, by name."""
    figures = [Judge(study).figure("baseline", measure, paper) for measure, paper in TABLE_3.items()]
    ratios = [f"{study['baseline'][measure] / paper:.2f}" for measure, paper in TABLE_3.items()]
    sections = list(statements(study))
    tallies = [("Table 3", figures), *sections]
    versions = ", ".join(sorted({run["marue_version"] for run in study.values()}))
    tally = table(
        ["Part of the paper", "Agrees", "Differs"],
        (
            [title, str(sum(row.agrees for row in rows)), str(sum(not row.agrees for row in rows))]
            for title, rows in tallies
        ),
    )
    return {
        "summary": f"{tally}\n\nThe results are from marue {versions}.",
        "rules": table(["Rule", "Agrees when"], RULES.items()),
        "baseline": table(
            ["Measure", "Paper", "marue", "marue ÷ paper", "Verdict"],
            (
                [SHOWN[row.measure][0], row.paper, row.ours, ratio, verdict(row)]
                for row, ratio in zip(figures, ratios, strict=True)
            ),
        ),
        "statements": "\n\n".join(
            f"### {title}\n\n"
            + table(
                ["Measure", "Paper", "marue", "Rule", "Verdict"],
                ([SHOWN[row.measure][0], row.paper, row.ours, row.rule, verdict(row)] for row in rows),
            )
            for title, rows in sections
        ),
    }


def rewritten(page: str, generated: dict[str, str]) -> str:
    for name, text in generated.items():
        found = re.search(f"<!-- begin {name} -->\n(.*?)<!-- end {name} -->", page, re.DOTALL)
        if not found:
            raise InputError(f"The page has lost its lines <!-- begin {name} --> and <!-- end {name} -->.")
        page = f"{page[: found.start(1)]}\n{text}\n\n{page[found.end(1) :]}"
    return page


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--page", type=Path, default=PAGE, help="default: docs/validation.md")
    arguments = parser.parse_args()
    try:
        generated = parts(read_study(arguments.folder))
        page = rewritten(arguments.page.read_text(encoding="utf-8"), generated)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    arguments.page.write_text(page, encoding="utf-8", newline="\n")
    print(f"Wrote {arguments.page}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
