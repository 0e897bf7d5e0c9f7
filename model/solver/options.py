"""Every number that steers the solver, with its reason.

Flows are in the model's unit, a pair's mean trips. Shares of the profit are those of `search.local.margin`.
"""

# ruff: noqa: RUF009  (the defaults are frozen)

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from marue.model.equations.parameters import SMOOTHING
from marue.model.mpcc.active_set import ADAPTIVE, NEWTON
from marue.model.mpcc.slp import Schedule


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One form of the model, and the linear steps to take on it. `name` is that in the `convergence` table."""

    name: str
    schedule: Schedule  # its tolerance is for each pair
    relaxed: bool = False  # riders need not each take a cheapest section, so long as their mean cost is right
    blur: float = SMOOTHING  # the ε of g alone
    least_share: float = 3e-4  # of a pair's travellers; with fewer riders, the logit's steps would be too short
    finishing: bool = False  # the traffic is exact at each step, and not only at the first
    full_roads: bool = False
    answered: bool = False  # around stops, the zones answer each step, and not only each run of steps

    def with_steps(self, **changes: Any) -> "Stage":
        return replace(self, schedule=replace(self.schedule, **changes))


def _model(name: str, weight: float, first: float, steps: int) -> Stage:
    return Stage(name=name, schedule=Schedule(weight=weight, first=first, steps=steps, tolerance=3e-5))


def _relaxed(name: str, first: float, steps: int, blur: float = SMOOTHING) -> Stage:
    return replace(_model(name, 2.0, first, steps), relaxed=True, blur=blur)


def _finishing(name: str, weight: float, first: float, steps: int, tolerance: float, insist: bool = False) -> Stage:
    schedule = Schedule(weight=weight, first=first, steps=steps, tolerance=tolerance, insist=insist)
    return Stage(name=name, schedule=schedule, least_share=0.0, finishing=True)


@dataclass(frozen=True, kw_only=True)
class Method:
    """What differs between small and large networks. A `Case` chooses one."""

    full_roads: bool  # in the finish's linear steps; Ipopt always has them
    start: Stage
    sketched_times: float  # of the sketch's matching times
    passing: float | None = None  # what each stop passed adds to a route's cost there; None takes the shortest
    blurs: tuple[float, ...]  # one for each round, while g sharpens
    weights: tuple[float, ...]  # of the gaps, one for each round on the way from the relaxation
    patience: int  # rounds in a row that may gain nothing
    rescues: tuple[float, ...]  # the first radius of each try after a round that diverges
    batches: int  # of jumps, for each unit of effort
    work: float  # for each batch; S is about 2e6
    overtime: float  # times that work, at which even rounds that have not converged end
    thorough: bool  # finish the first working set, cut all times, jump any zone, and try every route that seems to pay
    turns: int  # of the finish
    prunings: int  # in one turn; each may leave other routes on their floors
    closing: float = 1.0  # times the weight of `close`; among thousands of pairs a high one keeps the steps swinging
    spares: bool = True  # keep unused routes, which a proof may need; they pile up along a sweep, and slow its steps
    ipopt: tuple[Mapping[str, Any], ...]  # its options, for each attempt
    active_sets: int
    radii: tuple[float, ...]  # of the linear steps that follow attempts that fail, shared among them


@dataclass(frozen=True)
class Options:
    # Stages. A weight below 1 would pay the operator for a gap, and a high one holds riders to their sections.
    slow_start: Stage = _model("start", 3.0, 0.2, 200)  # for a market that dwindles
    relaxed: Stage = _relaxed("relaxation", 0.3, 8)
    cutting: Stage = _relaxed("relaxation", 0.3, 8, 1e-5)
    held: Stage = _model("jump", 2.0, 0.25, 6)
    search: Stage = _model("search", 3.0, 0.2, 8)
    judge: Stage = _model("search", 8.0, 0.07, 12)
    part: Stage = _model("continuation", 3.0, 0.2, 8)
    continuation: Stage = _finishing("continuation", 5.0, 0.1, 20, 1e-6)
    tighten: Stage = _finishing("tighten", 5.0, 0.1, 16, 1e-6)
    close: Stage = _finishing("tighten", 15.0, 0.03, 30, 1e-7, insist=True)
    respond: Stage = _finishing("respond", 1.0, 0.5, 80, 1e-9, insist=True)

    large_from: float = 5e4  # pairs times links; beyond it one linear program with the roads takes seconds
    small: Method = Method(
        full_roads=True,
        start=_relaxed("start", 0.5, 15),
        sketched_times=1.0,
        blurs=(3e-3, 3e-3, 1e-3, 1e-3, 3e-4, 3e-4, 1e-4, 1e-4, 1e-5),
        weights=(1.5, 2.0, 3.0),
        patience=2,
        rescues=(0.07, 0.02),
        batches=2,
        work=1.1e6,
        overtime=math.inf,
        thorough=True,
        turns=6,
        prunings=4,
        ipopt=(NEWTON, NEWTON, ADAPTIVE),
        active_sets=3,
        radii=(1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6),
    )
    large: Method = Method(
        full_roads=False,
        start=_relaxed("start", 0.5, 15, 1e-2),  # with many zones on each route, a sharp g lets no matching time move
        sketched_times=0.5,  # the sketch counts no passing vehicles, of which there are many
        blurs=(3e-3, 3e-4, 1e-5, 1e-5),
        weights=(3.0,),
        patience=1,
        rescues=(),
        batches=1,
        work=2e6,
        overtime=1.0,
        thorough=False,
        turns=3,
        prunings=2,
        ipopt=({**NEWTON, "max_iter": 45},) * 2,
        active_sets=1,
        radii=(1e-3, 1e-4, 1e-5, 1e-5),
    )
    many_from: int = 200  # pairs of stops
    large_city: float = 1e5  # zones times links; beyond it their answer takes longer than a round on few stops
    few_stops: Method = replace(small, full_roads=False)
    many_stops: Method = replace(
        large, overtime=5.0, closing=1 / 3, spares=False, ipopt=(NEWTON,), passing=0.5, sketched_times=1.0
    )

    # The working set.
    traffic_gap: float = 1e-7  # relative, while searching
    exact_gap: float = 1e-12  # and when finishing, so that times are right to 1e-6
    passing_gap: float = 1e-11  # between the steps of a finish around stops
    adjoint_gap: float = 0.1  # times the root of that gap: how exactly the zones' answer to the operator is priced
    detour: float = 0.01  # of a trip's cost: a way that is dearer by less may come into use during a finish
    few_cars: float = 0.02  # a way with fewer may empty during a finish
    floor: float = 1e-3  # of a pair's size, on the busiest route of each section
    weak: float = 0.3  # of the floor: a section for which fewer vehicles can stop is as good as closed
    hopeless: float = 10.0  # in the logit's argument: the limit on a wait, at which one rider in 20,000 is left

    # Linear steps.
    miss_cost: float = 10.0  # times the most that missing a row could gain
    seat_miss_cost: float = 0.7  # for each seat, as a section that is too cheap draws no more riders than it seats
    response_seat_cost: float = 1e-3  # in `respond`, where missing seats is the plan's fault
    drivers_weight: float = 3.0  # on their gap, as the operator gains more from it than from the riders'
    flow_reach: tuple[float, float] = (0.1, 0.3)  # of a pair's size, for a route with no flow and for a busy one
    relaxed_reach: float = 0.05  # of a pair's travellers, so that one with few riders can recover
    doubt: float = 0.04  # of the revenue: a merit is not trusted if its first-order correction comes near this
    least_work: int = 800  # the variables that a step counts for at least, as small programs are all overhead
    searches_a_variable: int = 15  # links times zones: the answer of the zones takes as long, in the count of work
    pivots_a_step: int = 150  # take as long as the rest of a step, in the count of work

    # Limits: about the most that missing each could gain.
    vehicle_worth: float = 10.0  # dollars an hour for a vehicle, where a ride costs up to $8
    wait_worth: float = 3.0  # times what a zone's wait would cost all its travellers
    profit_worth: float = 1.0  # dollars of the objective for a dollar of profit

    # Starts.
    sketches: tuple[tuple[float, float], ...] = ((1e-5, 0.65), (0.05, 0.9), (0.2, 0.4))  # least share, and load
    sketched_fleet: float = 0.9  # of a limit on the fleet, as a sketch counts no vehicles on their way back
    sketched_wait: float = 0.7  # of a cap on waits, as it counts only the wait for a match
    areas: int = 12  # service areas to sketch at most, under caps on both the fleet and the waits
    areas_solved: int = 3  # of those, as a sketch tells only roughly which is best
    public_markup: float = 0.15  # of a private operator's, for a public one with a floor on profit
    losses: int = 2  # sketches that must end in a loss before service is said not to pay
    dwindled: float = 0.01  # of the pairs' sizes, or a twentieth of the sketch's riders
    longest_part: float = 0.15  # the most that a parameter changes in one part of a continuation, relative
    far: float = 0.12  # a change in profit at which a neighbour's regimes are likely to be wrong

    # Column generation.
    stops_priced: int = 400_000  # in one round, on routes that open sections; it bounds time and memory
    worth_a_trial: float = 0.01  # dollars a vehicle
    close_behind: float = -0.25  # dollars a vehicle; other multipliers may well price such a route in
    shunning: float = 0.1  # what is left of a route's score just after a trial
    forgetting: float = 0.6  # of a trial, in each round
    rounds: int = 12  # at most, to converge
    settled: float = 1.5e-4  # of the profit: about the noise in a round's merit
    diverged: float = 0.02  # of the profit: more than a sharper g takes away
    revenue_share: float = 0.5  # margins are taken of this much revenue, where profit is less

    # The search.
    sections: int = 2000  # beyond which a batch's work grows, with the root of their number
    rugged_gain: float = 0.003  # of the profit: where one jump gains this, optima lie far apart
    rugged_work: float = 2.0  # and a batch may do this many times its work
    patience: float = 5300  # for each pair, the work with no gain that ends a batch
    warm_patience: float = 0.4  # of that, where a neighbour has chosen the regimes
    gain: float = 1e-4  # of the profit: a plan that adds less is not worth a finish
    great: float = 0.002  # of the profit: after such a gain, more is likely
    finish_gain: float = 0.03  # of the profit: more than a finish adds
    mild_cut: float = 0.7  # of all matching times, to see if cutting pays
    deep_cut: float = 0.42  # and then this, as the optima between are poor
    longest_jump: float = 0.5  # in the logarithm of a time, at one go; the linear steps fail after longer ones
    behind_held: tuple[float, ...] = (0.025, 0.012)  # of the profit, after each held round; more is seldom made up
    behind_freed: float = 0.006  # about the most that the relaxation then makes up
    blurs_again: tuple[float, ...] = (1e-4, 1e-5)  # after a jump; more blur would undo it

    # The odds of jumps.
    same_regime: float = 0.15  # in the logarithm of a time: vehicles that pass within this are one group
    other_regime: float = 0.2  # and two plans' times differ by more
    lead: float = 0.01  # hours, or ten times the width of g: how far below a group's time a jump lands
    jump_down: float = 0.25  # of a time; deeper jumps are ruinous
    jump_up: float = 2.0
    any_down: float = 0.65  # of a time, whatever passes
    any_odds: float = 0.2  # of those jumps: after most that have passing vehicles in their favour
    might_run: float = 0.3  # of a pair's riders
    luck: tuple[float, float] = (0.5, 1.0)  # the seed's factor on the odds
    repeat_odds: float = 0.3  # what is left after a try that ended level
    near_miss: float = 0.005  # of the profit: each such amount behind divides that by e
    forgiving: float = 0.6  # the power to which it is raised when the best plan changes
    least_odds: float = 0.02

    # The finish.
    closed: float = 2e-7  # the gap for each pair below which the smaller side of each pair is the right one to hold
    proof: float = 2e-4  # of the profit: a point must add this to displace one that is strongly stationary
    ipopt_steps: int = 45  # with a barrier it takes 15 to 30, if it converges at all

    # The finish around stops, by turns.
    exact_turns: int = 20  # at most; each gains from a bit to a digit
    contraction: float = 0.6  # of the last turn's miss: turns that leave more are going round in a circle
    overpaid: float = 3.0  # in the logit's argument: a pair with twenty times the riders that its cost allows is closed
    spared: float = 1e-3  # of all vehicles in service: a pair that more offer is closed only after a failure
    agreed: float = 1e-7  # the miss of any row, which is well within the checker's tolerance
    most_for_ipopt: int = 600  # pairs of stops; with more it converged in none of 40 attempts
    nearly_closed: float = 10.0  # times `closed`, as the travellers' answer to a step opens the gaps a little
    # Radius and steps of the runs that follow: ever shorter, and if that is not enough, afresh from long ones.
    agreeing: tuple[tuple[float, int], ...] = ((1e-3, 10), (1e-4, 8), (1e-2, 30), (1e-3, 10), (1e-4, 8), (1e-5, 8))

    # Slopes.
    slope_step: float = 1e-6  # of a setting, for the rows' derivatives in it
    today_step: float = 1e-3  # and for that of today's cost, which an equilibrium gives less exactly
    slope_residual: float = 1e-4  # beyond it, multipliers say nothing of slopes
    at_limit: float = 1e-7  # dollars: a fare this near its cap is held by it
    ridge: float = 1e-7  # a move whose effect on the constraints is smaller makes up for nothing
    one_sided: float = 0.02  # of a slope: the doubt at which it is marked

    # Alternatives.
    first_reward: float = 8.0  # times the objective's slack, for the whole measure: enough to move it by a quarter
    rewards: int = 9  # each twice the last, so the last is enough where the measure moves by 0.1%
    on_floor: float = 0.01  # of the slack: with less left, the reward is enough
    unmoved: float = 1e-5  # of the measure: if twice the reward moves it less, a limit holds it
    finishes: int = 3  # of the last plans on the way, as a high reward can keep the gaps from closing
    floor_margin: float = 1e-4  # of the slack, so that rounding leaves no plan below the floor


OPTIONS = Options()
