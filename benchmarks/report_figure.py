"""Saves one figure of a results folder's report, as its PNG or SVG button does.

    python benchmarks/report_figure.py FOLDER overview overview.svg
    python benchmarks/report_figure.py FOLDER baseline price.png --press "SAV price" --press Values
    python benchmarks/report_figure.py FOLDER map-change van.svg --run van

It needs `chromium` on the PATH.
"""

import sys
import tempfile
from pathlib import Path

from support.options import parser_for

from marue.model.errors import InputError
from marue.pipeline import load
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.report import write_report

# isort: split
from browser import chromium, saved, settle, watched_page


def save(folder: Path, figure: str, path: Path, run: str | None, presses: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        report = write_report(folder, Path(scratch) / "report.html", detail=[run] if run else [])
        with chromium() as browser, watched_page(browser, report) as page:
            settle(page)
            for label in presses:
                buttons = page.locator("#compare").get_by_role("button", name=label, exact=True)
                if not buttons.count():
                    labels = page.locator("#compare .choices button").all_inner_texts()
                    raise InputError(f'There is no button "{label}". There are: {", ".join(labels)}.')
                buttons.first.click()
            if run:
                listing = Listing(load(folder))
                page.locator("[data-control=run]").select_option(index=listing.find_one(run, solved=False))
                settle(page)
            names = page.locator("figure").evaluate_all("figures => figures.map(figure => figure.dataset.figure)")
            if figure not in names:
                raise InputError(f'There is no figure "{figure}". There are: {", ".join(names)}.')
            button = page.locator("figure").nth(names.index(figure)).get_by_role("button", name=path.suffix[1:])
            saved(page, button).save_as(path)


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("figure", metavar="FIGURE", help="its name, as docs/report.md lists it")
    parser.add_argument("path", type=Path, metavar="FILE", help="ending in .png or .svg")
    parser.add_argument("--run", help="a run's name or id; default: the baseline")
    parser.add_argument("--press", action="append", default=[], metavar="LABEL", help="a button to press first")
    options = parser.parse_args()
    if options.path.suffix not in (".png", ".svg"):
        parser.error("FILE must end in .png or .svg")
    try:
        save(options.folder, options.figure, options.path, options.run, options.press)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"Wrote {options.path}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
