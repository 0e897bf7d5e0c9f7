"""What Section 7 of the paper says, and the rules by which a study agrees with it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

Run = Mapping[str, Any]
Study = Mapping[str, Run]

CLOSE, ROUGH, STEADY, NOISE = 0.10, 0.25, 0.10, 0.001
RULES = {
    "figure": f"marue's value is within {CLOSE:.0%} of the paper's figure.",
    "rough figure": f'The paper says "about", "almost" or "tripled", and marue is within {ROUGH:.0%} of its figure.',
    "steady": f"marue's value is within {STEADY:.0%} of marue's baseline.",
    "direction": f"marue's value differs in the same direction, by over {NOISE:.1%}.",
    "trend": f"The curve moves that way by over {NOISE:.1%} overall, and never turns back by as much.",
    "up and down": f"The curve both rises and falls between neighbouring scenarios, each time by over {NOISE:.1%}.",
    "as stated": "The statement holds of marue's figures as it stands.",
}

MATCHING = {f"matching {value}": {"matching.elasticity": value} for value in (0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 1.0)}
PRICE = {f"markup {markup}%": {"sav.price": 350.0 * (100 + markup)} for markup in range(0, 101, 20)}
SAVING = {f"VOT saving {saving}%": {"sav.vot_saving": saving / 100} for saving in range(0, 51, 10)}
SCENARIOS: dict[str, dict[str, Any]] = {
    "baseline": {},
    "no ridesharing": {"sav.seats": 1},
    "no automation": {
        "sav.price": 35_000.0,
        "sav.driver_wage": 13.0,
        "sav.seats": 3,
        "sav.cost_per_mile": 0.25,
        "sav.headway": 1.6,
    },
    "no relocation": {"operator.relocation": False},
    "solo": {"sav.seats": 1, "sav.price": 13_000.0},
    "van": {"sav.seats": 8, "sav.price": 66_000.0},
    **MATCHING,
    **PRICE,
    **SAVING,
}
SIZE = ("solo", "baseline", "van")

# By measure: its name, and a format and factor to show it with.
SHOWN = {
    "profit": ("Profit ($/h)", ",.0f", 1),
    "base_fare": ("Base fare ($)", ".2f", 1),
    "mile_fare": ("Fare per mile ($)", ".2f", 1),
    "fleet_size": ("Fleet size", ",.0f", 1),
    "fleet_share": ("Fleet size (% of demand)", ".2f", 100),
    "in_service_share": ("Hours in service (%)", ".1f", 100),
    "pickup_share": ("Hours on pickup (%)", ".1f", 100),
    "relocation_share": ("Hours relocating (%)", ".1f", 100),
    "relocation_hours": ("Hours relocating", ",.0f", 1),
    "relocation_miles": ("Miles relocating", ",.0f", 1),
    "sav_share": ("SAV share (%)", ".1f", 100),
    "occupancy": ("Occupancy", ".2f", 1),
    "group_size": ("Group size", ".2f", 1),
    "traveller_match_time": ("Riders' matching time (min)", ".1f", 60),
    "vehicle_match_time": ("Vehicles' matching time (min)", ".1f", 60),
    "replacement_ratio": ("Cars replaced per SAV", ".1f", 1),
    "unmatched_zones": ("Zones with unmatched vehicles", ".0f", 1),
    "vmt": ("Vehicle miles", ",.0f", 1),
    "occupied_vmt": ("Occupied miles", ",.0f", 1),
    "travel_time": ("Travel time (h)", ",.0f", 1),
    "generalized_cost": ("Generalized cost ($)", ",.0f", 1),
    "vmt_change": ("Vehicle miles (% change)", "+.1f", 100),
    "occupied_vmt_change": ("Occupied miles (% change)", "+.1f", 100),
    "travel_time_change": ("Travel time (% change)", "+.1f", 100),
    "generalized_cost_change": ("Generalized cost (% change)", "+.1f", 100),
    "generalized_cost_before_fares_change": ("Generalized cost before fares (% change)", "+.1f", 100),
    "road_capacity_change": ("Road capacity (% change)", "+.1f", 100),
}
SYSTEM = ("travel_time", "generalized_cost", "vmt", "occupied_vmt")
WAITS = ("traveller_match_time", "vehicle_match_time")

TABLE_3 = {
    "profit": 215_700,
    "base_fare": 3.32,
    "mile_fare": 0.30,
    "fleet_size": 11_059,
    "in_service_share": 0.404,
    "pickup_share": 0.511,
    "relocation_share": 0.085,
    "sav_share": 0.353,
    "occupancy": 3.45,
    "group_size": 2.71,
    "traveller_match_time": 2.4 / 60,
    "vehicle_match_time": 11.9 / 60,
    "replacement_ratio": 6.2,
    "vmt_change": -0.178,
    "occupied_vmt_change": -0.200,
    "travel_time_change": -0.153,
    "generalized_cost_change": -0.314,
    "generalized_cost_before_fares_change": -0.314,
    "road_capacity_change": 0.168,
}


class Statement(NamedTuple):
    """A row of the page."""

    measure: str
    paper: str
    ours: str
    rule: str
    agrees: bool


def shown(measure: str, value: float) -> str:
    _, form, factor = SHOWN[measure]
    return "no value" if math.isnan(value) else format(value * factor, form)


def change(value: float, base: float) -> float:
    """As a fraction of `base`: infinite from 0, and NaN, which meets no rule, if either has no value."""
    if base == 0:
        return value * math.inf if value else 0.0
    return (value - base) / abs(base)


class Judge:
    """Makes one statement for each rule. Runs are known by their names in SCENARIOS."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def figure(self, run: str, measure: str, paper: float) -> Statement:
        ours = self.study[run][measure]
        near = abs(change(ours, paper)) <= CLOSE
        return Statement(measure, shown(measure, paper), shown(measure, ours), "figure", near)

    def _from_baseline(self, run: str, measure: str) -> tuple[float, str]:
        ours, base = self.study[run][measure], self.study["baseline"][measure]
        moved = change(ours, base)
        suffix = f" ({moved:+.1%})" if math.isfinite(moved) else ""
        return moved, f"{shown(measure, base)} → {shown(measure, ours)}{suffix}"

    def times(self, run: str, measure: str, paper: str, factor: float, rule: str = "rough figure") -> Statement:
        """The paper gives a change from the baseline, as a `factor`. The two changes are compared."""
        moved, ours = self._from_baseline(run, measure)
        return Statement(measure, paper, ours, rule, abs(change(moved, factor - 1)) <= _SLACK[rule])

    def steady(self, run: str, measure: str, paper: str) -> Statement:
        moved, ours = self._from_baseline(run, measure)
        return Statement(measure, paper, ours, "steady", abs(moved) <= STEADY)

    def direction(self, run: str, measure: str, sign: int) -> Statement:
        moved, ours = self._from_baseline(run, measure)
        return Statement(measure, "rises" if sign > 0 else "falls", ours, "direction", sign * moved > NOISE)

    def sign(self, run: str, measure: str, paper: str, sign: int) -> Statement:
        ours = self.study[run][measure]
        return Statement(measure, paper, shown(measure, ours), "as stated", sign * ours > 0)

    def _curve(self, runs: Sequence[str], measure: str) -> tuple[list[float], str]:
        """The values of the runs that have vehicles, and all in words."""
        running = [self.study[run]["fleet_size"] > 0 for run in runs]
        values = [self.study[run][measure] for run in runs]
        words = "; ".join(shown(measure, v) if on else "–" for v, on in zip(values, running, strict=True))
        return [value for value, on in zip(values, running, strict=True) if on], words

    def trend(self, runs: Sequence[str], measure: str, sign: int) -> Statement:
        values, ours = self._curve(runs, measure)
        steps = [sign * change(after, before) for before, after in pairwise(values)]
        agrees = bool(steps) and min(steps) >= -NOISE and sign * change(values[-1], values[0]) > NOISE
        return Statement(measure, "rises" if sign > 0 else "falls", ours, "trend", agrees)

    def up_and_down(self, runs: Sequence[str], measure: str) -> Statement:
        values, ours = self._curve(runs, measure)
        steps = [change(after, before) for before, after in pairwise(values)]
        agrees = any(step > NOISE for step in steps) and any(step < -NOISE for step in steps)
        return Statement(measure, "goes up and down", ours, "up and down", agrees)

    def flat(self, runs: Sequence[str], measure: str, paper: str) -> Statement:
        base = self.study["baseline"][measure]
        agrees = all(abs(change(self.study[run][measure], base)) <= STEADY for run in runs)
        return Statement(measure, paper, self._curve(runs, measure)[1], "steady", agrees)

    def diminishing(self, measure: str) -> Statement:
        solo, sedan, van = (self.study[run][measure] for run in SIZE)
        agrees = abs(van - sedan) < abs(sedan - solo)
        return Statement(measure, "the second step is the smaller", self._curve(SIZE, measure)[1], "as stated", agrees)


_SLACK = {"figure": CLOSE, "rough figure": ROUGH}


def statements(study: Study) -> Iterator[tuple[str, list[Statement]]]:
    """Each subsection's heading, and its statements in the paper's order."""
    judge, baseline = Judge(study), study["baseline"]

    def worse(run: str) -> list[Statement]:
        return [judge.direction(run, "profit", -1), *(judge.direction(run, measure, 1) for measure in SYSTEM)]

    shares = [baseline["pickup_share"], baseline["relocation_share"]]
    ours = " against ".join(shown("pickup_share", share) for share in shares)
    yield (
        "The baseline (Section 7.1)",
        [
            Statement("pickup_share", "more than relocating", ours, "as stated", shares[0] > shares[1]),
            judge.figure("baseline", "unmatched_zones", 1),
        ],
    )

    run = "no ridesharing"
    waits = [study[name]["traveller_match_time"] for name in ("baseline", run)]
    yield (
        "No ridesharing (7.2.1)",
        [
            *worse(run),
            *(
                judge.sign(run, measure, "above the HV-only case", 1)
                for measure in ("vmt_change", "occupied_vmt_change")
            ),
            judge.steady(run, "fleet_size", "almost the same"),
            judge.figure(run, "replacement_ratio", 2.4),
            judge.times(run, "relocation_miles", "quadrupled", 4),
            judge.figure(run, "sav_share", 0.14),
            judge.times(run, "base_fare", "almost halved", 0.5),
            judge.times(run, "mile_fare", "tripled", 3),
            judge.direction(run, "traveller_match_time", 1)._replace(
                paper="rises by over 300%", rule="as stated", agrees=waits[1] > 4 * waits[0]
            ),
            judge.times(run, "vehicle_match_time", "falls by about 10%", 0.9),
        ],
    )

    run = "no automation"
    lost = baseline["sav_share"] - study[run]["sav_share"]
    yield (
        "No automation (7.2.2)",
        [
            *worse(run),
            judge.sign(run, "profit", "negative", -1),
            judge.figure(run, "fleet_share", 0.039),
            judge.times(run, "traveller_match_time", "rises by 280%", 3.8, "figure"),
            judge.times(run, "sav_share", "loses nearly 14%, read as a fraction", 0.86),
            Statement(
                "sav_share",
                "loses nearly 14%, read as points",
                f"loses {shown('sav_share', lost)} points",
                "rough figure",
                abs(change(lost, 0.14)) <= ROUGH,
            ),
            judge.direction(run, "base_fare", -1),
            judge.steady(run, "mile_fare", "almost unchanged"),
        ],
    )

    run = "no relocation"
    yield (
        "No relocation (7.2.3)",
        [
            *(judge.steady(run, measure, "changes only marginally") for measure in ("profit", *SYSTEM)),
            *(judge.steady(run, measure, "close to the baseline") for measure in (*WAITS, "sav_share")),
            judge.figure(run, "fleet_share", 0.061),
            judge.direction(run, "fleet_size", 1),
            *(judge.steady(run, measure, "unchanged") for measure in ("base_fare", "mile_fare")),
        ],
    )

    yield (
        "Size: 1, 4 and 8 seats (7.2.4)",
        [
            judge.trend(SIZE, "profit", 1),
            *(judge.trend(SIZE, measure, -1) for measure in (*SYSTEM, "fleet_size", "relocation_hours")),
            *(judge.diminishing(measure) for measure in ("profit", "sav_share", *WAITS)),
        ],
    )

    runs = list(MATCHING)
    yield (
        "Matching elasticity: 0.5, 0.6, 0.7, 0.75, 0.8, 0.9 and 1 (7.2.5)",
        [
            judge.sign(runs[0], "fleet_size", "has results at 0.5", 1),
            *(judge.trend(runs, measure, -1) for measure in (*WAITS, "fleet_size")),
            *(judge.trend(runs, measure, 1) for measure in ("sav_share", "profit")),
            judge.flat(runs[3:], "sav_share", "capped from 0.75 on"),
            *(judge.up_and_down(runs, measure) for measure in (*SYSTEM, "relocation_hours")),
        ],
    )

    runs = list(PRICE)
    yield (
        "Price: a markup of 0% to 100%, in steps of 20% (7.2.6)",
        [
            judge.flat(runs, "sav_share", "largely constant"),
            judge.flat(runs, "traveller_match_time", "unchanged overall"),
            *(judge.up_and_down(runs, measure) for measure in ("profit", "fleet_size", "replacement_ratio", *SYSTEM)),
        ],
    )

    runs = list(SAVING)
    yield (
        "VOT saving: 0% to 50%, in steps of 10% (7.2.7)",
        [
            judge.trend(runs, "sav_share", 1),
            *(judge.up_and_down(runs, measure) for measure in ("base_fare", "mile_fare", "fleet_size", *SYSTEM)),
        ],
    )
