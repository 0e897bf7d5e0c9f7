"""Summarises several runs in a few sentences: which runs are best, what was proved, and which remarks apply.

Runs are *comparable* if the same travellers make the same trips in them and value those trips in the same way. An index
is a run's place in `Listing.runs`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from marue.model.checker import MAX_REGRET
from marue.pipeline.analysis.features import with_feature_measures
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.proof import CLOSE, NEGLIGIBLE, Level, percent, spreads_of, verdict
from marue.pipeline.analysis.ranking import RankedGroup, best, comparable_groups
from marue.pipeline.analysis.remarks import Remark, without_remarks
from marue.pipeline.common.terminal import count

_MOST_NAMED = 3  # the most runs that one sentence lists by name
_MOST_GROUPS = 4  # with more groups of comparable runs than this, the best run of each is not named


class Finding(NamedTuple):
    """One statement about several runs, which is shown as one item of a list."""

    kind: Literal["best", "verified", "optimum", "searches", "remark"]
    words: str
    level: Level = "none"  # how far the statement supports the results
    indices: Sequence[int] = ()  # the runs that `words` names


def findings(listing: Listing, indices: Sequence[int]) -> list[Finding]:
    """Return all findings about the given runs, in the order in which they are shown."""
    return [*best_runs(listing, indices), *what_was_proved(listing, indices), *remarks_on(listing, indices)]


def groups_to_rank(listing: Listing, indices: Sequence[int]) -> list[RankedGroup]:
    """Return the groups of runs among which a best run can be named, each with the measure that ranks it.

    Profit ranks the runs that have a single private operator. If a policy, transit or another feature makes welfare
    relevant, each group of comparable runs is also ranked by welfare or by social cost.
    """
    solved = [index for index in indices if listing.runs[index]["status"] == "solved"]
    scenarios = {index: listing.scenarios[index] for index in solved}
    private = [index for index, of in scenarios.items() if of.operator.enabled and not (of.public or of.has_rivals)]
    ranked = [RankedGroup("profit", private)] if private else []
    if {"welfare", "social_cost"} & set(with_feature_measures((), list(scenarios.values()))):
        for measure, members in comparable_groups([listing.with_inputs(index) for index in solved]):
            known = [solved[member] for member in members if listing.runs[solved[member]][measure] is not None]
            ranked += [RankedGroup(measure, known)] if known else []
    return ranked


def best_runs(listing: Listing, indices: Sequence[int]) -> Iterator[Finding]:
    """Name the best run of each group that can be ranked, and say why if no measure ranks all the runs."""
    ranked, runs = groups_to_rank(listing, indices), listing.runs
    solved = [index for index in indices if runs[index]["status"] == "solved"]
    for group in ranked:
        if group.measure == "profit" and len(group.indices) > 1 and any(runs[at]["fleet_size"] for at in group.indices):
            others = any(runs[index]["operator_enabled"] for index in set(solved) - set(group.indices))
            yield _best(listing, group, " of a single private operator" * others)
    groups = [group for group in ranked if group.measure != "profit"]
    if len(groups) > 1:
        words = (
            "These runs differ in their demand, their modes, or how they value time or external costs, so no measure "
            "ranks them all for the city."
        )
        yield Finding("best", words)
    if len(several := [group for group in groups if len(group.indices) > 1]) > _MOST_GROUPS:
        return
    if any(group.measure == "social_cost" for group in several):
        words = (
            "The HV-only case differs among these runs. Each run's welfare and changes are measured from its own "
            "HV-only case, so the runs are ranked by social cost."
        )
        yield Finding("best", words)
    for group in several:
        yield _best(listing, group, _scope(listing, group, groups) if len(groups) > 1 else "")


def _scope(listing: Listing, group: RankedGroup, groups: Sequence[RankedGroup]) -> str:
    """Describe a group by the settings that are constant within each group but differ between the groups."""
    captions = listing.captions
    values = [{key: {captions.value(at, key) for at in each.indices} for key in captions.varied} for each in groups]
    keys = [key for key in captions.varied if all(len(own[key]) == 1 for own in values)]
    keys = [key for key in keys if len(set.union(*(own[key] for own in values))) > 1]
    constant = captions.phrases(group.indices[0], keys)
    return f" among the {len(group.indices):,} runs {f'with {constant}' if constant else 'of one comparable group'}"


def _best(listing: Listing, group: RankedGroup, scope: str) -> Finding:
    """Name a group's best run and any that tie with it. `scope` is a phrase that says which runs were ranked."""
    measure, runs = group.measure, [listing.runs[index] for index in group.indices]
    widths = [listing.searches[index].widths.get(measure, 0.0) for index in group.indices]
    found = best(runs, measure, widths)
    tied = [group.indices[each] for each in found.tied]
    named, value = tied[:_MOST_NAMED], listing.runs[tied[0]][measure]
    opening = f"{'Lowest social cost' if measure == 'social_cost' else f'Highest {measure}'}{scope}"
    amount = f"{'-' if round(value) < 0 else ''}${abs(value):,.0f} per hour"
    unknown = ""
    if any(
        listing.searches[index].spread is not None and measure not in listing.searches[index].widths
        for index in group.indices
    ):
        unknown = (
            f" The {measure.replace('_', ' ')} that each search reached is not recorded, so other runs may tie with "
            "the best."
        )
    if len(tied) == 1:
        unproved = " Its plan is not a proved local optimum." * (verdict(listing.runs[tied[0]]) == "not proved")
        return Finding(
            "best", f"{opening}: {_named(listing, tied[0])}, with {amount}.{unproved}{unknown}", indices=named
        )
    names = [_named(listing, index) for index in named] + [f"{len(tied) - len(named):,} more"] * (tied != named)
    words = f"{opening}: a tie of {', '.join(names[:-1])} and {names[-1]}, with "
    why = " These runs differ by less than separate searches for one of them do."
    bound = "as little as" if measure == "social_cost" else "up to"
    words += f"{bound} {amount}.{why}" if found.within_spread else f"{amount}."
    return Finding("best", words + unknown, indices=named)


def what_was_proved(listing: Listing, indices: Sequence[int]) -> Iterator[Finding]:
    """Answer the three `proof.QUESTIONS` for all the given runs together."""
    verdicts = {index: verdict(listing.runs[index]) for index in indices}
    counts = Counter(verdicts.values())
    yield _verified(listing, indices, counts)
    if planned := counts["local optimum"] + counts["not proved"] + counts["no vehicles"]:
        words = f"The plan is a proved local optimum in {counts['local optimum']:,} of {count(planned, 'run')}."
        unproved = [index for index, each in verdicts.items() if each == "not proved"]
        if unproved:
            which = f": {', '.join(_named(listing, index) for index in unproved)}" * (len(unproved) <= _MOST_NAMED)
            words += f" In {len(unproved):,}, the proof failed, so a small change of plan may do better{which}."
        if counts["no vehicles"]:
            words += f" In {counts['no vehicles']:,}, no profitable plan was found, so no vehicles run."
        level: Level = "good" if counts["local optimum"] == planned else "caution"
        yield Finding("optimum", words, level, unproved * (len(unproved) <= _MOST_NAMED))
    if searched := [index for index, each in verdicts.items() if each in ("local optimum", "not proved")]:
        yield _searched(listing, searched)


def _verified(listing: Listing, indices: Sequence[int], counts: Counter[str]) -> Finding:
    failed, no_equilibrium = counts["failed"], counts["no equilibrium"]
    words = (
        f"The equilibrium is verified in {len(indices) - failed - no_equilibrium:,} of {count(len(indices), 'run')}."
    )
    if regrets := [regret for index in indices if (regret := listing.runs[index]["regret"]) is not None]:
        words += (
            " With rivals, the largest regret (the most that one operator was found to gain by changing its plan "
            f"alone) is {percent(max(regrets))} of its revenue. The regret is a lower bound, and under "
            f"{MAX_REGRET:.1%} counts as an equilibrium."
        )
    if no_equilibrium:
        words += f" In {no_equilibrium:,}, no equilibrium was found in which the rivals all run the same plan."
    if failed:
        words += f" {count(failed, 'run')} failed."
    return Finding("verified", words, "bad" if failed else "caution" if no_equilibrium else "good")


def _searched(listing: Listing, indices: Sequence[int]) -> Finding:
    """Say how many searches led to these runs' plans, and how far the searches' results differ."""
    runs, searches = listing.runs, {index: listing.searches[index] for index in indices}
    spreads = {index: spreads_of(runs[index], each) for index, each in searches.items() if each.spread is not None}
    unsearched = sum(runs[index]["solver_effort"] == 0 for index in indices)
    one, several = ("start", "starts") if unsearched == len(indices) else ("search", "searches")
    said, named = [], []
    if spreads:
        differences = []
        for name in ("profit", "welfare"):
            if own := {index: of[name] for index, of in spreads.items() if name in of}:
                worst = max(own, key=own.__getitem__)
                differences.append(f"{percent(own[worst])} in {name}")
                if own[worst] >= NEGLIGIBLE:
                    named.append(worst)
                    differences[-1] += f" ({_named(listing, worst)})"
        fleet = percent(max(runs[index]["fleet_spread"] for index in spreads))
        said.append(
            f"Several {several} led to the plan in {len(spreads):,} of {count(len(indices), 'run')}. The largest "
            f"difference between two of them for the same run is {', '.join(differences)} and {fleet} in fleet size."
        )
        if unrecorded := sum("welfare" not in of for of in spreads.values()):
            said.append(f"The welfare that they reached is not recorded for {count(unrecorded, 'plan')}.")
    if single := [index for index in indices if (searches[index].count or 0) < 2]:
        which = "each plan" if len(single) == len(indices) else f"each of the other {len(single):,} plans"
        which = which if len(single) > 1 else "the other plan" if len(indices) > 1 else "the plan"
        said.append(f"One {one} led to {which}, so small differences between runs may be due to chance.")
    if unsearched:
        which = f" in {count(unsearched, 'run')}" * (unsearched < len(indices))
        said.append(f"As solver.effort is 0{which}, there was no search for a better plan.")
    if continued := sum(not each.own for each in searches.values()):
        verb, whose = ("was", "its") if continued == 1 else ("were", "their")
        said.append(
            f"{count(continued, 'plan')} {verb} continued from a neighbouring run, with no {one} of {whose} own."
        )
    if cut_short := sum(bool(without_remarks(runs[index]["message"])) for index in indices):
        said.append(
            f"In {count(cut_short, 'run')}, the search ended early or with a warning; see the column message of the "
            "table runs."
        )
    agree = all(share <= CLOSE for of in spreads.values() for share in of.values())
    is_reliable = len(spreads) == len(indices) and agree and not (cut_short or unsearched)
    return Finding("searches", " ".join(said), "good" if is_reliable else "caution", named)


def remarks_on(listing: Listing, indices: Sequence[int]) -> Iterator[Finding]:
    """Give one finding for each kind of remark, with the text of the run in which the problem is worst."""
    by_kind: dict[str, dict[int, Remark]] = defaultdict(dict)
    for index in indices:
        for remark in listing.assessments[index].remarks:
            by_kind[remark.kind][index] = remark
    for found in by_kind.values():
        worst, remark = max(found.items(), key=lambda each: each[1].size)
        where = f"{len(found):,} of {len(indices):,} runs, most of all in " * (len(found) > 1) + _named(listing, worst)
        opening = f"{remark.short.capitalize()} in {where}. " * (len(indices) > 1)
        yield Finding("remark", opening + remark.words, "caution", [worst])


def _named(listing: Listing, index: int) -> str:
    return f'"{listing.captions[index]}"'
