"""`marue check`: verifies every stored run, and prints what it finds."""

import argparse
from typing import get_args

from marue.model.errors import InputError
from marue.model.result import Optimality
from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.findings import remarks_on
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.proof import answers, lacks_equilibrium, verdict
from marue.pipeline.analysis.searches import Searches
from marue.pipeline.cli.exit_statuses import FAILED, OK
from marue.pipeline.common.terminal import count, printable
from marue.pipeline.store.check import RunVerdict, check
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.results import Results


def main(options: argparse.Namespace) -> int:
    if options.workers is not None and options.workers < 1:
        raise InputError(f"--workers is {options.workers}; it must be at least 1. Leave it out to use every core.")
    folder = RepairedView(options.folder).scan()
    stored = Listing(results) if len((results := Results(folder)).runs) else None
    places = {run["run_id"]: place for place, run in enumerate(stored.runs if stored else ())}
    runs, no_equilibrium, verified = 0, 0, []
    for checked in check(folder, options.workers):
        runs, place = runs + 1, places.get(checked.run_id)
        if stored is None or place is None:  # the run's row is lost, or a running sweep has added the run since
            lines = _findings(checked, None)
        elif lacks_equilibrium(run := stored.runs[place]):
            no_equilibrium, lines = no_equilibrium + 1, ["no equilibrium", run["message"]]
        else:
            lines = _findings(checked, (run, stored.searches[place]))
        verified += [] if checked.problems else [checked.run_id]
        print(printable(f"{checked.run_id} {checked.name}: " + "\n  ".join(lines)), flush=True)
    if not runs:
        print("The folder has no runs to verify.")
    else:
        rest = f"; in {no_equilibrium:,}, no equilibrium was found" if no_equilibrium else ""
        print(f"{len(verified):,} of {count(runs, 'run')} verified{rest}.")
    if verified:
        print(
            "This check covers the travellers' equilibria. The statements on local optima and searches are not "
            "checked again: they are what the solver recorded."
        )
        sound = Listing(Results(folder, verified))
        for remark in remarks_on(sound, range(len(sound.runs))):
            print(printable(remark.words))
    for finding in folder.damage_messages_with_advice():
        print(printable(finding))
    return FAILED if len(verified) < runs or not runs or folder.damage else OK


def _findings(checked: RunVerdict, stored: tuple[Run, Searches] | None) -> list[str]:
    """The lines for one run. `stored` is its row of `runs` and the record of its searches, if they can be read."""
    if checked.problems:
        return ["FAILED", *checked.problems]
    residual = f"largest residual {checked.largest_residual:.1e}"
    if stored is None:
        return [f"verified, {residual}"]
    equilibrium, optimum, searches = answers(*stored)
    optimality = verdict(stored[0])
    proof = f"local optimum {optimum.short}" if optimality in get_args(Optimality) else optimum.short
    line = "; ".join([f"{equilibrium.short}, {residual}", proof, *[searches.short] * (searches.level != "none")])
    return [line, *[optimum.words.removeprefix("No. ")] * (optimality == "not proved")]
