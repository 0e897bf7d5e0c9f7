"""Prints a single run: its measures as in the paper's Table 3, its sensitivities, and what was proved of it."""

import pandas as pd
from rich.console import Console

from marue.model.checker import MEASURES
from marue.model.settings.limits import policies_in
from marue.pipeline.analysis import breakdown
from marue.pipeline.analysis.features import inapplicable_measures, with_feature_measures
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.proof import QUESTIONS
from marue.pipeline.analysis.table import measure_text
from marue.pipeline.cli.tables import print_table, unit_text
from marue.pipeline.common.terminal import printable

_MOST_SENSITIVITIES = 6  # the most settings whose sensitivities are printed, besides the run's policies
_LONGEST_HEADING = 30  # a caption of more characters is printed above the table, and not in its first cell


def print_run(listing: Listing, out: Console) -> None:
    """Print the measures of the listing's only run, which must be solved."""
    [run], [scenario], caption = listing.runs, listing.scenarios, listing.captions[0]
    rows = [(caption, "", "", "change from HV-only")]
    hidden = inapplicable_measures(scenario)
    for name in MEASURES:
        if not name.endswith("_change") and name not in hidden and run[name] is not None:
            change = f"{name}_change"
            compared = "" if run.get(change) is None else f"{measure_text(change, run[change])}%"
            rows.append((name, measure_text(name, run[name]), unit_text(name), compared))
    if len(caption) > _LONGEST_HEADING:
        out.print(printable(f"\n{caption}"), style="bold", end="")
        rows[0] = ("", *rows[0][1:])
    print_table(rows, "<><>", out)
    if scenario.has_rivals:
        out.print(
            f"This is an equilibrium of {scenario.operator.count} operators who all run the same plan. "
            "The measures are totals over all of them."
        )
    if states := breakdown.fleet_states(run):
        shares, *_ = breakdown.rounded_parts([breakdown.Part(label, 100 * share) for label, share in states])
        out.print(f"Of the fleet's hours: {', '.join(f'{share:g}% {label.lower()}' for label, share in shares)}.")
    if "welfare" in with_feature_measures((), [scenario]):
        _print_gains(listing, out)
    _print_sensitivities(listing, out)
    _print_alternatives(listing, out)


def print_proof(listing: Listing, out: Console) -> None:
    """Print the three questions of `analysis.proof` and their answers, for the listing's only run.

    They ask whether the equilibrium is verified, whether the plan is proved, and how many searches led to it.
    """
    for question, answer in zip(QUESTIONS, listing.assessments[0].answers, strict=True):
        out.print(printable(f"{question} {answer.words}"))


def _print_gains(listing: Listing, out: Console) -> None:
    """Print the parts of welfare: what each group gains over the HV-only case."""
    exact = breakdown.gains(listing.runs[0], listing.scenarios[0], listing.table("pairs", 0))
    if any(part.value for part in exact):
        parts, total, decimals = breakdown.rounded_parts(exact)
        rows = [(label, f"{value:z,.{decimals}f}") for label, value in (*parts, ("Welfare", total))]
        print_table([("Gain over the HV-only case", "$/h"), *rows], "<>", out)


def _print_sensitivities(listing: Listing, out: Console) -> None:
    """Print the objective's sensitivity to the run's policies, and to the settings with the largest elasticities."""
    scenario, sensitivities = listing.scenarios[0], listing.results.sensitivities.dropna(subset="slope")
    sensitivities = sensitivities.loc[
        sensitivities["elasticity"].abs().sort_values(ascending=False, kind="stable").index
    ]
    own = sensitivities["setting"].isin(policies_in(scenario))
    if listed := pd.concat([sensitivities[own], sensitivities[~own].head(_MOST_SENSITIVITIES)]).to_dict("records"):
        rows: list[tuple[str, ...]] = [(f"Sensitivity of {scenario.objective} to", "$/h per unit", "elasticity", "")]
        for row in listed:
            figures = f"{row['slope']:z,.{0 if abs(row['slope']) >= 100 else 3}f}", f"{row['elasticity']:z.2f}"
            rows.append((row["setting"], *figures, "one-sided" if row["one_sided"] else ""))
        print_table(rows, "<>><", out)


def _print_alternatives(listing: Listing, out: Console) -> None:
    """Print the range of each measure among the near-optimal plans that `solver.alternatives` asked for."""
    if len(alternatives := listing.results.alternatives):
        within = (
            f"Within {listing.runs[0]['solver_alternatives'] * 100:g}% of the best {listing.scenarios[0].objective}"
        )
        rows: list[tuple[str, ...]] = [(within, "min", "max", "")]
        for name, ends in alternatives.groupby("measure", sort=False):
            rows.append((str(name), *(measure_text(str(name), each) for each in ends["value"]), unit_text(str(name))))
        print_table(rows, "<>><", out)
