"""The time to write a results folder's report, its size, and how quickly the page opens and responds in Chromium.

With --copies, the same is measured for a temporary folder that holds FOLDER's first run N times, under sampled
settings. It needs `chromium` on the PATH.
"""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from support.options import parser_for
from support.timing import Timing

from marue.model.checker import MEASURES, RESIDUALS
from marue.pipeline import load
from marue.pipeline.report import write_report
from marue.pipeline.report.details import TABLES

# isort: split
from browser import chromium, settle, watched_page
from report_folders import add_sweep, failed

_DETAILED = "Object.keys(JSON.parse(document.getElementById('contents').textContent).details).length"
_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def copied(folder: Path, copies: int, scratch: Path) -> Path:
    """The copies' measures vary at random, so that they neither compress nor overlap more than real measures."""
    results, rng = load(folder), np.random.default_rng(0)
    run = results.runs[results.runs["status"] == "solved"].iloc[0]
    tables = {name: results.table(name, [run["run_id"]]) for name in TABLES}
    first = replace(failed(""), status="solved", residuals=run[list(RESIDUALS)].to_dict(), tables=tables)
    runs = [
        (
            None,
            {"sav.price": rng.uniform(35_000, 70_000), "sav.vot_saving": rng.uniform(0, 0.5)},
            replace(first, measures={name: run[name] * rng.uniform(0.8, 1.2) for name in MEASURES}),
        )
        for _ in range(copies)
    ]
    return add_sweep(scratch / "copies", results.network, runs)


def measure(folder: Path, report: Path, timing: Timing) -> None:
    results = load(folder)
    reading = timed(lambda: [load(folder)[name] for name in ("runs", *TABLES)])
    writing = timed(lambda: write_report(folder, report))
    size = report.stat().st_size / 1e6
    print(f"Runs: {len(results.runs):,}. Links: {len(results.network.tail):,}")
    print(f"  written in {timing.text(writing)}, of which reading takes about {reading:.1f} s; {size:.2f} MB")
    with chromium() as browser, watched_page(browser, report) as page:

        def response_time(button: str) -> float:
            """The seconds from a click until the page is painted."""
            began = time.perf_counter()
            page.locator(button).first.dispatch_event("click")
            settle(page)
            page.evaluate(_PAINTED)
            return time.perf_counter() - began

        settle(page)
        page.evaluate(_PAINTED)
        opening = page.evaluate("performance.now()") / 1000
        print(f"  opens in {opening:.2f} s")
        print(f"  {page.evaluate(_DETAILED):,} runs have their maps")
        buttons = {"zooms": "[aria-label='Zoom in']"}
        if len(results.runs) > 1:
            buttons["shows another run"] = "#run .choices button:enabled"
            buttons["redraws the comparison"] = "[data-control='scale=change']"
            buttons["sorts"] = "[data-control='sort=profit']"
        print("  " + ", ".join(f"{action} in {response_time(button):.2f} s" for action, button in buttons.items()))


def main() -> None:
    parser = parser_for(__doc__, "--reference-seconds")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a results folder")
    parser.add_argument("--copies", type=int, default=0, metavar="N", help="default: none")
    options = parser.parse_args()
    timing = Timing.start(options.reference_seconds)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        measure(options.folder, scratch / "report.html", timing)
        if options.copies:
            measure(copied(options.folder, options.copies, scratch), scratch / "copies.html", timing)


if __name__ == "__main__":
    main()
