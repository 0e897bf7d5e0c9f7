"""Prints the results of `marue run`: the table of runs, how reliable they are, and the closing counts."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console

from marue.model.result import is_no_equilibrium
from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.features import with_feature_measures
from marue.pipeline.analysis.findings import best_runs, remarks_on, what_was_proved
from marue.pipeline.analysis.labels import KEY_MEASURES
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.percentiles import PERCENTILES, SAMPLE_MEASURES, how_counted, samples_of
from marue.pipeline.analysis.proof import verdict
from marue.pipeline.analysis.ranking import ranking_measure
from marue.pipeline.analysis.searches import common_objective, objectives_of
from marue.pipeline.analysis.table import ANSWERS, measure_text
from marue.pipeline.cli.one_run import print_proof, print_run
from marue.pipeline.cli.tables import WIDTH, Column, print_table, stacked, text_column, unit_text
from marue.pipeline.common import terminal
from marue.pipeline.common.captions import LABELS
from marue.pipeline.common.passwords import without_password
from marue.pipeline.common.terminal import count, duration, nearby, printable, warn
from marue.pipeline.config.tracking_address import own_database, sqlite_uri
from marue.pipeline.store.results import Results
from marue.pipeline.sweep.jobs import Tally
from marue.pipeline.sweep.jumps import describe_jumps
from marue.pipeline.sweep.preparation import PreparedSweep

_MOST_FAILURES = 10
# A sweep with more runs than the first number has only its best and its worst runs listed.
_MOST_IN_FULL, _BEST_LISTED, _WORST_LISTED = 30, 8, 4
_MOST_SAMPLES = 6
_TEXT_TABLE_WIDTH = 120  # characters; the width of a table whose cells are words, not numbers


def print_start(tally: Tally, actors: int | None, out: Console) -> None:
    """Say how many runs are about to be solved. `actors` is None if one local process solves them."""
    left = tally.to_solve - tally.done
    work = f"Solving {count(left, 'run')}" if left else "Solving stored runs again from their neighbours' plans"
    stored = f"; {tally.reused:,} already stored" if tally.reused else ""
    place = "" if actors is None else f" on {count(actors, 'actor')}"
    out.print(f"{work}{place}{stored}.")


def print_results(listing: Listing, out: Console) -> None:
    """Print all measures of a single run, or for a sweep a line for each run and the names of the best runs."""
    runs = listing.runs
    if len(runs) == 1:
        if runs[0]["status"] == "solved":
            print_run(listing, out)
        return
    listed, which = _listed(listing)
    measures = with_feature_measures([*objectives_of(runs), *KEY_MEASURES], listing.scenarios)

    def cell(run: Run, name: str) -> str:
        if run["status"] == "solved":
            return measure_text(name, run[name])
        return verdict(run) if name == measures[0] else ""

    figures = [[name, unit_text(name), *(cell(runs[place], name) for place in listed)] for name in measures]
    _print_columns(listing, listed, figures, ">", out)
    if len(listed) < len(runs):
        out.print(f"Those are {which}. The table `runs` has all {len(runs):,}.")
    else:
        answers = [each.answers for each in listing.assessments]
        said = [[label, "", *(getattr(each, name).short for each in answers)] for name, label in ANSWERS.items()]
        _print_columns(listing, listed, said, "<", out)
    if any(each.has_rivals for each in listing.scenarios):
        out.print("With rivals, a run is a Nash equilibrium, and its measures are totals over all operators.")
    for finding in best_runs(listing, range(len(runs))):
        out.print(printable(finding.words))


def _listed(listing: Listing) -> tuple[Sequence[int], str]:
    """The runs to print, and words that say which they are.

    Of a long sweep, only the best and the worst runs are printed. If the runs cannot be ranked, as when their welfare
    is measured from different HV-only cases, the first and the last are printed.
    """
    places, objective = range(len(listing.runs)), common_objective(listing.runs)
    if len(places) <= _MOST_IN_FULL:
        return places, "all"
    order = [place for place in places if listing.runs[place][objective] is not None]
    if not order or (objective == "welfare" and ranking_measure(list(map(listing.with_inputs, order))) != objective):
        order, which = list(places), "the first and the last runs"
    else:
        order.sort(key=lambda place: -listing.runs[place][objective])
        which = f"the runs with the highest and the lowest {objective}"
    return list(dict.fromkeys([*order[:_BEST_LISTED], *order[-_WORST_LISTED:]])), which


def _print_columns(listing: Listing, places: Sequence[int], columns: Sequence[Column], side: str, out: Console) -> None:
    """Print `columns` for the runs at `places`, after the names and swept settings that tell the runs apart.

    `side` is the columns' alignment: ">" for numbers, and "<" for words.
    """
    captions = listing.captions
    keys = [text_column(LABELS[key], [captions.value(run, key) for run in places]) for key in captions.swept]
    if named := any(captions.names) or not keys:
        keys.insert(0, text_column("", [captions.names[run] or captions[run] for run in places]))
    for table in stacked(keys, columns, WIDTH if side == ">" else _TEXT_TABLE_WIDTH):
        sides = ["<" if (named and column is keys[0]) else ">" if column in keys else side for column in table]
        rows = [row for row in zip(*table, strict=True) if any(row)]
        print_table(rows, "".join(sides), out)


def print_percentiles(results: Results, prepared: PreparedSweep, out: Console) -> None:
    """Print percentiles over the sample at each point of the study's scenarios and grid, if the sweep has a sample."""
    runs: list[Any] = results.runs.to_dict("records") if prepared.draws else []
    measures = with_feature_measures(SAMPLE_MEASURES, prepared.captions.scenarios)
    samples = samples_of(((run, prepared.draws.get(run["run_id"], ())) for run in runs), measures)
    for sample in samples[:_MOST_SAMPLES]:
        rows = [("Percentiles", *(f"{each}th" for each in PERCENTILES), "", "draws")]
        for name, values in sample.percentiles.items():
            rows.append(
                (name, *(measure_text(name, each) for each in values), unit_text(name), f"{sample.counts[name]:,}")
            )
        if sample.name:
            out.print(printable(f"\n{sample.name}"), style="bold", end="")
        print_table(rows, "<>>><>", out)
    if len(samples) > _MOST_SAMPLES:
        out.print(f"The report has the percentiles of all {len(samples):,} samples.")
    if samples:
        out.print(how_counted(samples))


def print_reliability(listing: Listing, tally: Tally, out: Console) -> None:
    """Print what was proved, how far searches disagree, where the fleet jumps, and which earlier runs could improve."""
    runs = listing.runs
    if len(runs) > 1:
        has_rivals = any(run["regret"] is not None for run in runs)
        for finding in what_was_proved(listing, range(len(runs))):
            if finding.kind != "verified" or has_rivals:  # the closing line has the counts
                out.print(printable(finding.words))
    elif runs[0]["status"] == "solved":
        print_proof(listing, out)
    if jumps := describe_jumps(runs, {run["run_id"]: of for run, of in zip(runs, listing.captions, strict=True)}):
        out.print(printable(jumps))
    if tally.could_gain:
        own, gain = max(tally.could_gain.values(), key=lambda found: found[1])
        share = f" ({gain / abs(own):.2%})" if own else ""
        out.print(
            f"At least {count(len(tally.could_gain), 'earlier run')} could be improved from this sweep's plans, by up "
            f"to ${gain:,.0f} per hour{share}. Stored runs were left unchanged. To improve them, run the command again "
            "with sweep.revise=true."
        )


def warn_of_remarks(listing: Listing, err: Console) -> None:
    """Warn once of each kind of remark, which says that runs lie outside what the model can describe."""
    for finding in remarks_on(listing, range(len(listing.runs))):
        warn(err, finding.words)


def print_ending(
    prepared: PreparedSweep, tally: Tally, names: Mapping[str, str], seconds: float, out: Console, *, tracked: bool
) -> None:
    """Print the counts, each failure, and the commands to run next. `names` has the failed runs' names, by id.

    The runs "without a result" are a seek's trials that had no solution, as when a limit cannot be met. They do not
    count as failures.
    """
    folder, err = nearby(prepared.folder), terminal.console(stderr=True)
    no_equilibrium = {run_id: why for run_id, why in tally.failures.items() if is_no_equilibrium(why)}
    failed = {run_id: why for run_id, why in tally.failures.items() if run_id not in no_equilibrium}
    solved = len(prepared.runs) - len(tally.failures) - tally.without_result
    counts = [f"{solved:,} of {count(len(prepared.runs), 'run')} solved and verified"]
    counts += [f"{len(no_equilibrium):,} with no equilibrium"] if no_equilibrium else []
    counts += [f"{len(failed):,} failed"] if failed else []
    counts += [f"{tally.without_result:,} without a result"] if tally.without_result else []
    counts += [f"{tally.reused:,} stored earlier"] if tally.reused else []
    if tally.replacements:
        out.print(f"Solving runs again from their neighbours' plans gave {count(tally.replacements, 'better plan')}.")
    out.print(f"{'; '.join(counts)}. It took {duration(seconds)}.")

    def listed(heading: str, style: str, reasons: Mapping[str, str]) -> None:
        err.print(heading, style=style)
        for run_id, why in list(reasons.items())[:_MOST_FAILURES]:
            err.print(printable(f"  {names[run_id]}: {why}\n    Log: {folder / 'logs' / run_id}.log"))
        if len(reasons) > _MOST_FAILURES:
            err.print(f"  The table `runs` has {len(reasons) - _MOST_FAILURES:,} more.")

    if no_equilibrium:
        runs = count(len(no_equilibrium), "run")
        listed(f"In {runs}, no equilibrium was found, and the market may have none:", "yellow", no_equilibrium)
    if failed:
        listed(f"{count(len(failed), 'run')} failed. Run the same command to try again:", "red", failed)
    commands = ["report", "check"]
    if tracked and prepared.tracking_uri == sqlite_uri(own_database(prepared.folder)):
        commands.append("ui")
    elif tracked:
        out.print(printable(f"Logged to MLflow at {without_password(str(prepared.tracking_uri))}"))
    out.print(printable(f"Results are in {folder}. Next:"))
    for command in commands:
        out.print(printable(f"  marue {command} {terminal.quoted(folder)}"))
