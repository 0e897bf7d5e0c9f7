"""Describes a sweep's stops: the zones and trips that they serve, riders' access times, and the problem's size."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from marue.model.network import Network
from marue.model.network.summary import Summary, describe_service
from marue.model.settings.scenario import BASELINE
from marue.pipeline.sweep.preparation import PreparedRun

_LONG_ACCESS = 10.0  # a longer mean access time, in minutes, gets a warning
_MOST_LISTED_SEPARATELY = 6  # with more choices of stops than this, they are described together


def describe_stops(network: Network, runs: Sequence[PreparedRun]) -> Summary:
    """Lines and warnings about the stops of those `runs` that have an operator."""
    by_stops: defaultdict[tuple[int, ...], list[PreparedRun]] = defaultdict(list)
    for run in runs:
        if run.scenario.operator.enabled:
            by_stops[run.coverage.stops].append(run)
    groups = sorted(by_stops.values(), key=lambda group: len(group[0].coverage.stops))
    own = [run for group in groups for run in group if not run.coverage.has_separate_stops]
    separate = [kept for group in groups if (kept := [run for run in group if run.coverage.has_separate_stops])]
    together = [run for group in separate for run in group]

    lines = [f"Each zone is its own stop: {_size(own)}"] if own else []
    for group in separate if len(separate) <= _MOST_LISTED_SEPARATELY else [together]:
        lines += _lines(group)
    warnings = [*_long_access(together), *_without_effect(runs)]
    for kind in (own, together):
        if kind:  # warn of the run with the most stops: it is the slowest, and its routes pass the most stops
            warnings += describe_service(network, kind[-1].coverage, kind[-1].scenario.routes)
    return Summary(tuple(lines), tuple(warnings))


def _lines(runs: Sequence[PreparedRun]) -> list[str]:
    stops = _span(len(run.coverage.stops) for run in runs)
    served, zones = _span(run.coverage.served_zones for run in runs), _span(run.coverage.zones for run in runs)
    every = all(run.coverage.served_zones == run.coverage.zones for run in runs)
    share = _span((100 * run.coverage.share for run in runs), 1)
    mean = _span((_minutes(run, run.coverage.mean_access) for run in runs), 1)
    longest = _span((_minutes(run, run.coverage.longest_access) for run in runs), 1)
    return [
        f"{stops} stops for {'all' if every else f'{served} of'} {zones} zones can serve {share}% of the trips",
        f"  Access: mean {mean} min, longest {longest} min. To solve: {_size(runs)}",
    ]


def _size(runs: Sequence[PreparedRun]) -> str:
    routes = max((stops := len(run.coverage.stops)) * (stops - 1) * run.scenario.routes.per_pair for run in runs)
    pairs = _span(run.coverage.pairs for run in runs)
    return f"{pairs} pair{'s' * (pairs != '1')} of stops, at most {routes:,} routes"


def _long_access(runs: Sequence[PreparedRun]) -> Iterator[str]:
    far = [(mean, run) for run in runs if (mean := _minutes(run, run.coverage.mean_access)) > _LONG_ACCESS]
    if far:
        mean, run = max(far, key=lambda found: found[0])
        some = f" in {len(far):,} of {len(runs):,} runs with stops" if len(far) < len(runs) else ""
        yield (
            f"Mean access is over {_LONG_ACCESS:g} minutes{some}: {mean:,.1f} with {len(run.coverage.stops):,} stops "
            f"at {run.scenario.stops.access_speed:g} mi/h, which puts riders off. Add stops, leave far zones out with "
            "stops.max_access, or raise stops.access_speed if riders do not walk."
        )


def _without_effect(runs: Sequence[PreparedRun]) -> Iterator[str]:
    if not any(run.coverage.has_separate_stops for run in runs):
        for name in ("access_speed", "max_access"):
            if any(getattr(run.scenario.stops, name) != getattr(BASELINE.stops, name) for run in runs):
                yield f"stops.{name} changes nothing while each zone is its own stop. Set stops.count or stops.nodes."


def _minutes(run: PreparedRun, miles: float) -> float:
    return 60 * miles / run.scenario.stops.access_speed


def _span(values: Iterable[float], places: int = 0) -> str:
    """The lowest and the highest value as "a to b", or as one number if they are equal to `places` decimals."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{end:,.{places}f}" for end in (ordered[0], ordered[-1])))
