"""What several runs show together, in a few sentences: the best of them, what was proved, and the remarks."""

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

_MOST_NAMED = 3  # of runs that tie
_MOST_GROUPS = 4  # of runs that may be compared, whose best are named


class Finding(NamedTuple):
    kind: Literal["best", "verified", "optimum", "searches", "remark"]
    words: str
    level: Level = "none"
    indices: Sequence[int] = ()  # of the runs that it names


def findings(listing: Listing, indices: Sequence[int]) -> list[Finding]:
    """Of the runs at these indices, in reading order."""
    return [*best_runs(listing, indices), *what_was_proved(listing, indices), *remarks_on(listing, indices)]


def groups_to_rank(listing: Listing, indices: Sequence[int]) -> list[RankedGroup]:
    """Profit among the single private operators; then, if a policy or the like is in play, each comparable group."""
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
    ranked, runs = groups_to_rank(listing, indices), listing.runs
    solved = [index for index in indices if runs[index]["status"] == "solved"]
    for group in ranked:
        if group.measure == "profit" and len(group.indices) > 1 and any(runs[at]["fleet_size"] for at in group.indices):
            others = any(runs[index]["operator_enabled"] for index in set(solved) - set(group.indices))
            yield _best(listing, group, " of a single private operator" * others)
    groups = [group for group in ranked if group.measure != "profit"]
    if len(groups) > 1:
        words = "These runs differ in their trips, their modes, or their values of time or of harm, so no measure"
        yield Finding("best", f"{words} ranks them all for the city.")
    if len(several := [group for group in groups if len(group.indices) > 1]) > _MOST_GROUPS:
        return
    if any(group.measure == "social_cost" for group in several):
        words = "Today's case differs among these runs, and each run's welfare and changes are counted from its own"
        yield Finding("best", f"{words}, so social cost ranks them.")
    for group in several:
        yield _best(listing, group, _scope(listing, group, groups) if len(groups) > 1 else "")


def _scope(listing: Listing, group: RankedGroup, groups: Sequence[RankedGroup]) -> str:
    """What tells a group from the others: the settings that it holds and that no other group shares."""
    captions = listing.captions
    values = [{key: {captions.value(at, key) for at in each.indices} for key in captions.varied} for each in groups]
    keys = [key for key in captions.varied if all(len(own[key]) == 1 for own in values)]
    keys = [key for key in keys if len(set.union(*(own[key] for own in values))) > 1]
    held = captions.phrases(group.indices[0], keys)
    return f" among the {len(group.indices):,} runs {f'with {held}' if held else 'that may be compared with it'}"


def _best(listing: Listing, group: RankedGroup, scope: str) -> Finding:
    measure, runs = group.measure, [listing.runs[index] for index in group.indices]
    widths = [listing.searches[index].widths.get(measure, 0.0) for index in group.indices]
    found = best(runs, measure, widths)
    tied = [group.indices[each] for each in found.tied]
    named, value = tied[:_MOST_NAMED], listing.runs[tied[0]][measure]
    opening = f"{'Lowest social cost' if measure == 'social_cost' else f'Highest {measure}'}{scope}"
    amount = f"{'-' if round(value) < 0 else ''}${abs(value):,.0f} an hour"
    unknown = ""
    if any(
        listing.searches[index].spread is not None and measure not in listing.searches[index].widths
        for index in group.indices
    ):
        unknown = f" The searches' {measure.replace('_', ' ')} is not recorded, so a tie may go unnamed."
    if len(tied) == 1:
        unproved = " Its plan is not a proved local optimum." * (verdict(listing.runs[tied[0]]) == "not proved")
        return Finding(
            "best", f"{opening}: {_named(listing, tied[0])}, with {amount}.{unproved}{unknown}", indices=named
        )
    names = [_named(listing, index) for index in named] + [f"{len(tied) - len(named):,} more"] * (tied != named)
    words = f"{opening}: a tie of {', '.join(names[:-1])} and {names[-1]}, with "
    why = " They differ by less than their own searches do."
    bound = "as little as" if measure == "social_cost" else "up to"
    words += f"{bound} {amount}.{why}" if found.within_spread else f"{amount}."
    return Finding("best", words + unknown, indices=named)


def what_was_proved(listing: Listing, indices: Sequence[int]) -> Iterator[Finding]:
    """The three questions, answered for all the runs at once."""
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
            words += f" In {counts['no vehicles']:,}, no plan was found that pays, so no vehicles run."
        level: Level = "good" if counts["local optimum"] == planned else "caution"
        yield Finding("optimum", words, level, unproved * (len(unproved) <= _MOST_NAMED))
    if searched := [index for index, each in verdicts.items() if each in ("local optimum", "not proved")]:
        yield _searched(listing, searched)


def _verified(listing: Listing, indices: Sequence[int], counts: Counter[str]) -> Finding:
    failed, unsettled = counts["failed"], counts["no equilibrium"]
    words = f"The equilibrium is verified in {len(indices) - failed - unsettled:,} of {count(len(indices), 'run')}."
    if regrets := [regret for index in indices if (regret := listing.runs[index]["regret"]) is not None]:
        words += (
            f" With rivals, the largest regret, or gain that one operator found by acting alone, is "
            f"{percent(max(regrets))} of its revenue. That is a lower bound, and under {MAX_REGRET:.1%} is allowed."
        )
    if unsettled:
        words += f" In {unsettled:,}, no equilibrium was found in which the rivals all run the same plan."
    if failed:
        words += f" {count(failed, 'run')} failed."
    return Finding("verified", words, "bad" if failed else "caution" if unsettled else "good")


def _searched(listing: Listing, indices: Sequence[int]) -> Finding:
    runs, searches = listing.runs, {index: listing.searches[index] for index in indices}
    spreads = {index: spreads_of(runs[index], each) for index, each in searches.items() if each.spread is not None}
    unsearched = sum(runs[index]["solver_effort"] == 0 for index in indices)
    one, several = ("start", "starts") if unsearched == len(indices) else ("search", "searches")
    said, named = [], []
    if spreads:
        apart = []
        for name in ("profit", "welfare"):
            if own := {index: of[name] for index, of in spreads.items() if name in of}:
                worst = max(own, key=own.__getitem__)
                apart.append(f"{percent(own[worst])} in {name}")
                if own[worst] >= NEGLIGIBLE:
                    named.append(worst)
                    apart[-1] += f" ({_named(listing, worst)})"
        fleet = percent(max(runs[index]["fleet_spread"] for index in spreads))
        said.append(
            f"Several {several} led to {len(spreads):,} of {count(len(indices), 'plan')}. Their largest difference is "
            f"{', '.join(apart)} and {fleet} in fleet."
        )
        if unrecorded := sum("welfare" not in of for of in spreads.values()):
            said.append(f"Their welfare is not recorded for {count(unrecorded, 'plan')}.")
    if single := [index for index in indices if (searches[index].count or 0) < 2]:
        which = "each plan" if len(single) == len(indices) else f"each of the other {len(single):,}"
        which = which if len(single) > 1 else "the other plan" if len(indices) > 1 else "the plan"
        said.append(f"One {one} led to {which}, so small differences between runs may be chance.")
    if unsearched:
        which = f" in {count(unsearched, 'run')}" * (unsearched < len(indices))
        said.append(f"As solver.effort is 0{which}, there was no search for a better plan.")
    if continued := sum(not each.own for each in searches.values()):
        verb, whose = ("was", "its") if continued == 1 else ("were", "their")
        said.append(
            f"{count(continued, 'plan')} {verb} continued from a neighbouring run, with no {one} of {whose} own."
        )
    if short := sum(bool(without_remarks(runs[index]["message"])) for index in indices):
        said.append(f"In {count(short, 'run')}, the search ended early or with a warning; see the column message.")
    agree = all(share <= CLOSE for of in spreads.values() for share in of.values())
    is_sure = len(spreads) == len(indices) and agree and not (short or unsearched)
    return Finding("searches", " ".join(said), "good" if is_sure else "caution", named)


def remarks_on(listing: Listing, indices: Sequence[int]) -> Iterator[Finding]:
    """One for each kind of remark, in the words of the run where it is worst."""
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
