"""The three questions that every run answers, in plain words."""

from typing import Literal, NamedTuple

from marue.model.checker import MAX_REGRET, RESIDUALS, TOLERANCE
from marue.model.result import NO_OPERATOR, TRIED_ELSEWHERE, UNTRIED, is_no_equilibrium
from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.remarks import without_remarks
from marue.pipeline.analysis.searches import Searches, objective_of

Level = Literal["good", "caution", "bad", "none"]
"""How far an answer supports the result. With "none", the question does not arise."""

QUESTIONS = ("Is the equilibrium verified?", "Is the plan a proved local optimum?", "How many searches led to it?")

CLOSE = 0.01
"""The spread up to which searches are said to agree in a measure."""

NEGLIGIBLE = 1e-5
"""A smaller share is not given in digits."""

_GIVEN = "not applicable, as the plan was given"
# By the conditions in the column `stationarity`, which every release words alike.
_REASONS = {
    "no multipliers with the right signs": (
        "The first-order conditions were not shown to hold, so a small change of fares or vehicles may do better."
    ),
    "a route is held by the floor on flows": (
        "A route runs at the least flow that the solver allows, so closing it may do better."
    ),
    "a wait is held by the limit on waits": (
        "A wait is at the longest that the solver allows, so giving up those riders altogether may do better."
    ),
    "a route outside the working set prices in": "Vehicles on a route that the plan does not use may do better.",
    "a link outside the working set is as cheap for cars": (
        "Drivers have an equally cheap road that the proof left out, so their response to a change is not fully known."
    ),
}
_UNTRIED = {
    UNTRIED: "Some routes that would offer riders a new sequence of stops look promising, and were not tried.",
    TRIED_ELSEWHERE: "Routes that would offer riders a new sequence of stops were tried only in a neighbouring run.",
}


class ProofAnswer(NamedTuple):
    short: str  # for a table's cell
    words: str  # whole sentences
    level: Level


class ProofAnswers(NamedTuple):
    """To the `QUESTIONS`."""

    equilibrium: ProofAnswer
    optimum: ProofAnswer
    searches: ProofAnswer


def answers(run: Run, searches: Searches) -> ProofAnswers:
    return ProofAnswers(equilibrium_answer(run), optimum_answer(run), searches_answer(run, searches))


def lacks_equilibrium(run: Run) -> bool:
    """Whether the run failed because its rivals were found to have no equilibrium, and not for lack of time."""
    return run["status"] != "solved" and is_no_equilibrium(run["message"])


def verdict(run: Run) -> str:
    """The run's standing in a word or two."""
    if run["status"] != "solved":
        return "no equilibrium" if lacks_equilibrium(run) else "failed"
    if run["stationarity"] == NO_OPERATOR or not run["operator_enabled"]:
        return "no operator"
    if run["stationarity"] == _GIVEN:
        return "given plan"
    return (run["optimality"] or "not proved") if run["fleet_size"] else "no vehicles"


def percent(share: float) -> str:
    """To two significant digits, and whole percentages in full."""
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
        words += f": its largest error is {max(residuals):.1e}, and {TOLERANCE:.0e} is allowed"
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
    standing, conditions = verdict(run), (run["stationarity"] or "").split("; ")
    if run["status"] != "solved":
        return ProofAnswer("no plan", "There is no plan.", "none")
    if standing == "no operator":
        return ProofAnswer(standing, "There is no operator, and so no plan.", "none")
    if standing == "given plan":
        return ProofAnswer(standing, "The plan was given, and not optimised.", "none")
    if standing == "no vehicles":
        found = without_remarks(run["message"]) or "The operator runs no vehicles."
        return ProofAnswer(standing, f"No. {found} That no plan pays is not proved.", "caution")
    if standing == "not proved":
        reasons = [
            _REASONS.get(each, f"The solver says: {each}.") for each in conditions if each and each not in _UNTRIED
        ]
        return ProofAnswer(standing, " ".join(["No. The plan is feasible, but the proof failed.", *reasons]), "caution")
    gain = "one operator's profit, given its rivals' plans" if run["regret"] is not None else objective_of(run)
    untried = [_UNTRIED[each] for each in conditions if each in _UNTRIED]
    words = f"Yes. No small change of the plan raises {gain}, though a very different plan may."
    return ProofAnswer("proved", " ".join([words, *untried]), "good")


def searches_answer(run: Run, searches: Searches) -> ProofAnswer:
    standing = verdict(run)
    if run["status"] != "solved":
        return ProofAnswer("none", "No search led to a result.", "none")
    if standing in ("no operator", "given plan"):
        return ProofAnswer("none", "There was nothing to search for.", "none")
    short, words, level = _several(run, searches) if (searches.count or 0) > 1 else _one(run, searches)
    if searches.is_copy:
        short = f"copied: {short}"
        words = f"The plan is copied from a run whose settings differ in nothing that changes it. There: {words}"
    # Any other message of a run with vehicles says why its search fell short.
    if standing != "no vehicles" and (message := without_remarks(run["message"])):
        ending = "stopped by the time limit" if message.startswith("The time limit") else "with a warning"
        return ProofAnswer(f"{short}, {ending}", f"{words} {message}", "caution")
    return ProofAnswer(short, words, level)


def _one(run: Run, searches: Searches) -> ProofAnswer:
    unknown = "so how far another would differ is not known"
    if not searches.own:
        words = f"None of its own. The plan was continued from a neighbouring run's plan, {unknown}."
        return ProofAnswer("continued, no search of its own", words, "caution")
    if not run["fleet_size"]:
        words = "One search, from a few starts. Raise solver.searches or solver.effort to look further."
        return ProofAnswer("one search", words, "caution")
    if run["solver_effort"] == 0:
        words = "One start. As solver.effort is 0, there was no search for a better plan."
        return ProofAnswer("one start, no search", words, "caution")
    return ProofAnswer("one search", f"One search, {unknown}. Raise solver.searches to compare several.", "caution")


def _several(run: Run, searches: Searches) -> ProofAnswer:
    count, spread, has_effort = searches.count or 0, searches.spread, run["solver_effort"] != 0
    short = f"{count:,} {'searches' if has_effort else 'starts'}"
    words = f"{count:,} separate {'searches' if has_effort else 'starts. As solver.effort is 0, there was no search'}."
    if not searches.own:
        short = f"continued from {short}"
        words = f"None of its own. The plan was continued from neighbouring runs, which come from {words}"
    elif searches.own < count:
        words += f" Of those, {count - searches.own:,} began at another run."
    if spread is None:
        return ProofAnswer(short, f"{words} Their {objective_of(run)} is not recorded with this run.", "caution")
    ends = "The equilibria that they led to" if run["regret"] is not None else "The plans that they led to"
    apart = spreads_of(run, searches)
    *others, last = (f"{percent(share)} in {name}" for name, share in apart.items())
    words += f" {ends} differ by {', '.join(others)} and {last}."
    if "welfare" not in apart:
        words += " Their welfare is not recorded."
    short += f", {percent(spread)} apart"
    widest = max(apart, key=apart.__getitem__)
    if apart[widest] > max(spread, CLOSE):
        short += f" in {objective_of(run)}, {percent(apart[widest])} in {widest}"
    return ProofAnswer(short, words, "good" if apart[widest] <= CLOSE and has_effort else "caution")


def spreads_of(run: Run, searches: Searches) -> dict[str, float]:
    """Those that are known, by the measure's name in a sentence. Searches agree only if all are at most `CLOSE`.

    A public operator's profit is left out: it is often near 0, where a percentage says nothing.
    """
    found = {objective_of(run): searches.spread, "welfare": searches.welfare_spread, "fleet": run["fleet_spread"]}
    return {name: share for name, share in found.items() if share is not None}
