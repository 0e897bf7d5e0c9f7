"""Says what was proved about one run, as plain answers to three questions.

The questions ask whether the equilibrium is verified, whether the plan is a proved local optimum, and how many searches
led to the plan.
"""

from typing import Literal, NamedTuple

from marue.model.checker import MAX_REGRET, RESIDUALS, TOLERANCE
from marue.model.result import NO_OPERATOR, TRIED_ELSEWHERE, UNTRIED, is_no_equilibrium
from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.remarks import without_remarks
from marue.pipeline.analysis.searches import Searches, objective_of

Level = Literal["good", "caution", "bad", "none"]
"""How far an answer supports the result. "none" means that the question does not apply to the run."""

QUESTIONS = ("Is the equilibrium verified?", "Is the plan a proved local optimum?", "How many searches led to it?")

CLOSE = 0.01
"""Searches are said to agree in a measure if its relative spread among them is at most this."""

NEGLIGIBLE = 1e-5
"""A share below this is written as "under 0.001%"."""

# The column `stationarity` holds this if the plan was given and not optimised.
_GIVEN = "not applicable, as the plan was given"
# Explanations of the conditions that the column `stationarity` can hold. Every release stores the same texts.
_REASONS = {
    "no multipliers with the right signs": (
        "The first-order conditions were not shown to hold, so a small change of fares or vehicles may do better."
    ),
    "a route is held by the floor on flows": (
        "A route has the least flow that the solver allows, so closing that route may do better."
    ),
    "a wait is held by the limit on waits": (
        "A wait is at the longest that the solver allows, so giving up those riders altogether may do better."
    ),
    "a route outside the working set prices in": "Adding a route that the plan does not use may do better.",
    "a link outside the working set is as cheap for cars": (
        "The proof left out a link that is equally cheap for drivers, so their response to a change is not fully known."
    ),
}
# Explanations of two further texts in that column, which qualify a proof but do not make it fail.
_UNTRIED = {
    UNTRIED: "Some routes that would serve a new sequence of stops look promising, and were not tried.",
    TRIED_ELSEWHERE: "Routes that would serve a new sequence of stops were tried only in a neighbouring run.",
}


class ProofAnswer(NamedTuple):
    """The answer to one of the `QUESTIONS`."""

    short: str  # a few words, for a table's cell
    words: str  # the full answer, in sentences
    level: Level


class ProofAnswers(NamedTuple):
    """A run's answers to the `QUESTIONS`, in their order."""

    equilibrium: ProofAnswer
    optimum: ProofAnswer
    searches: ProofAnswer


def answers(run: Run, searches: Searches) -> ProofAnswers:
    return ProofAnswers(equilibrium_answer(run), optimum_answer(run), searches_answer(run, searches))


def lacks_equilibrium(run: Run) -> bool:
    """Return whether the run failed because no equilibrium was found among its rival operators."""
    return run["status"] != "solved" and is_no_equilibrium(run["message"])


def verdict(run: Run) -> str:
    """Classify a run's result in a word or two, such as "local optimum", "not proved" or "failed"."""
    if run["status"] != "solved":
        return "no equilibrium" if lacks_equilibrium(run) else "failed"
    if run["stationarity"] == NO_OPERATOR or not run["operator_enabled"]:
        return "no operator"
    if run["stationarity"] == _GIVEN:
        return "given plan"
    return (run["optimality"] or "not proved") if run["fleet_size"] else "no vehicles"


def percent(share: float) -> str:
    """Format a share as a percentage, with two significant digits below 10% and as a whole number from there on."""
    if share < NEGLIGIBLE:
        return "under 0.001%"
    return f"{share:.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"


def equilibrium_answer(run: Run) -> ProofAnswer:
    if run["status"] != "solved":
        if lacks_equilibrium(run):
            return ProofAnswer("no equilibrium", f"{run['message']} This does not prove that none exists.", "caution")
        return ProofAnswer("failed", f"No. The run failed, and has no results. {run['message'] or ''}".strip(), "bad")
    words = "Yes. An independent check confirms the travellers' equilibrium"
    if residuals := [run[name] for name in RESIDUALS if run[name] is not None]:
        words += f": its largest residual is {max(residuals):.1e}, and {TOLERANCE:.0e} is allowed"
    if run["regret"] is None:
        return ProofAnswer("verified", f"{words}.", "good")
    return ProofAnswer(
        f"verified, regret {percent(run['regret'])}",
        f"{words}. The regret, which is the most that one of the {run['operator_count']:.0f} operators was found to "
        f"gain by changing its plan alone, is {percent(run['regret'])} of its revenue, and under "
        f"{MAX_REGRET:.1%} counts as an equilibrium. The regret is a lower bound, as a search can miss a better plan.",
        "good",
    )


def optimum_answer(run: Run) -> ProofAnswer:
    run_verdict, conditions = verdict(run), (run["stationarity"] or "").split("; ")
    if run["status"] != "solved":
        return ProofAnswer("no plan", "There is no plan.", "none")
    if run_verdict == "no operator":
        return ProofAnswer(run_verdict, "There is no operator, and so no plan.", "none")
    if run_verdict == "given plan":
        return ProofAnswer(run_verdict, "The plan was given, and not optimised.", "none")
    if run_verdict == "no vehicles":
        found = without_remarks(run["message"]) or "The operator runs no vehicles."
        return ProofAnswer(
            run_verdict, f"No. {found} It is not proved that every plan would be unprofitable.", "caution"
        )
    if run_verdict == "not proved":
        reasons = [
            _REASONS.get(each, f"The solver reports: {each}.") for each in conditions if each and each not in _UNTRIED
        ]
        return ProofAnswer(
            run_verdict, " ".join(["No. The plan is feasible, but the proof failed.", *reasons]), "caution"
        )
    gain = "one operator's profit, given its rivals' plans" if run["regret"] is not None else objective_of(run)
    untried = [_UNTRIED[each] for each in conditions if each in _UNTRIED]
    words = f"Yes. No small change of the plan raises {gain}, though a very different plan may."
    return ProofAnswer("proved", " ".join([words, *untried]), "good")


def searches_answer(run: Run, searches: Searches) -> ProofAnswer:
    run_verdict = verdict(run)
    if run["status"] != "solved":
        return ProofAnswer("none", "No search led to a result.", "none")
    if run_verdict in ("no operator", "given plan"):
        return ProofAnswer("none", "There was nothing to search for.", "none")
    short, words, level = (
        _after_several_searches(run, searches) if (searches.count or 0) > 1 else _after_one_search(run, searches)
    )
    if searches.is_copy:
        short = f"copied: {short}"
        words = (
            "The plan is copied from a run that differs only in settings that cannot change the plan. For that run: "
            f"{words}"
        )
    # Apart from remarks, the message of a run with vehicles says only why its search was incomplete.
    if run_verdict != "no vehicles" and (message := without_remarks(run["message"])):
        ending = "ended by the time limit" if message.startswith("The time limit") else "with a warning"
        return ProofAnswer(f"{short}, {ending}", f"{words} {message}", "caution")
    return ProofAnswer(short, words, level)


def _after_one_search(run: Run, searches: Searches) -> ProofAnswer:
    unknown = "so it is not known how far another search's result would differ"
    if not searches.own:
        words = f"None of its own. The plan was continued from a neighbouring run's plan, {unknown}."
        return ProofAnswer("continued, no search of its own", words, "caution")
    if not run["fleet_size"]:
        words = "One search, from a few initial plans. Raise solver.searches or solver.effort to look further."
        return ProofAnswer("one search", words, "caution")
    if run["solver_effort"] == 0:
        words = "One start. As solver.effort is 0, there was no search for a better plan."
        return ProofAnswer("one start, no search", words, "caution")
    return ProofAnswer("one search", f"One search, {unknown}. Raise solver.searches to compare several.", "caution")


def _after_several_searches(run: Run, searches: Searches) -> ProofAnswer:
    count, spread, has_effort = searches.count or 0, searches.spread, run["solver_effort"] != 0
    short = f"{count:,} {'searches' if has_effort else 'starts'}"
    words = f"{count:,} separate {'searches' if has_effort else 'starts. As solver.effort is 0, there was no search'}."
    if not searches.own:
        short = f"continued from {short}"
        words = f"None of its own. The plan was continued from neighbouring runs, which come from {words}"
    elif searches.own < count:
        words += f" Of those, {count - searches.own:,} began at another run and reached this run by continuation."
    if spread is None:
        return ProofAnswer(
            short, f"{words} The {objective_of(run)} that each reached is not recorded with this run.", "caution"
        )
    ends = "The equilibria that they led to" if run["regret"] is not None else "The plans that they led to"
    spreads = spreads_of(run, searches)
    *others, last = (f"{percent(share)} in {name}" for name, share in spreads.items())
    words += f" {ends} differ by {', '.join(others)} and {last}."
    if "welfare" not in spreads:
        words += " The welfare that each reached is not recorded."
    short += f", {percent(spread)} apart"
    widest = max(spreads, key=spreads.__getitem__)
    if spreads[widest] > max(spread, CLOSE):
        short += f" in {objective_of(run)}, {percent(spreads[widest])} in {widest}"
    return ProofAnswer(short, words, "good" if spreads[widest] <= CLOSE and has_effort else "caution")


def spreads_of(run: Run, searches: Searches) -> dict[str, float]:
    """Return the known spreads among a run's searches, keyed by the word for each measure in a sentence.

    The searches agree only if every spread is at most `CLOSE`. A public operator's profit is left out, because it is
    often near 0, where a relative spread means nothing.
    """
    found = {objective_of(run): searches.spread, "welfare": searches.welfare_spread, "fleet size": run["fleet_spread"]}
    return {name: share for name, share in found.items() if share is not None}
