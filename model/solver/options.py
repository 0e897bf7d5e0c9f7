"""The numbers that steer the solver, each with its reason.

Flows are in the model's unit, a pair's mean trips. Shares of the objective are shares of `Master.scale`.
"""

from dataclasses import dataclass, replace
from typing import Any

from marue.model.equations.parameters import SMOOTHING
from marue.model.mpcc.slp import SlpSettings


@dataclass(frozen=True)
class Stage:
    """One form of the model, and the linear steps to take on it. `name` is that in the `convergence` table."""

    name: str
    schedule: SlpSettings  # its tolerance is for each pair
    relaxed: bool = False  # riders need not each take a cheapest section, so long as their mean cost is right
    exact: bool = False  # the market is stated in full if it fits, and its equilibria are exact
    plan_is_given: bool = False  # only the travellers' response is sought
    boarding_smoothing: float = SMOOTHING  # the ε of the boarding indicator g, equation (1)

    @property
    def parameters(self) -> dict[str, float]:
        """A smoothed g is also shifted, so that most of the vehicles that can stop in the model still can."""
        shift = OPTIONS.boarding_shift * (self.boarding_smoothing**0.5 - SMOOTHING**0.5)
        return {"boarding_smoothing": self.boarding_smoothing, "boarding_shift": shift}

    def with_steps(self, **changes: Any) -> "Stage":
        return replace(self, schedule=replace(self.schedule, **changes))


@dataclass(frozen=True)
class MethodOptions:
    # Stages. A weight below 1 would pay the operator for a gap, and a high one holds riders to their sections.
    # The relaxation's steps are too long for a second-order correction to succeed.
    start: Stage = Stage(
        "start", SlpSettings(weight=2, radius=0.5, steps=12, tolerance=3e-5, corrections=0), relaxed=True
    )
    slow_start: Stage = Stage(
        "start", SlpSettings(weight=3, radius=0.2, steps=200, tolerance=3e-5)
    )  # for a thin market
    relaxation: Stage = Stage(
        "relaxation", SlpSettings(weight=2, radius=0.4, steps=5, tolerance=3e-5, corrections=0), relaxed=True
    )
    search: Stage = Stage("search", SlpSettings(weight=3, radius=0.2, steps=8, tolerance=3e-5))
    tighten: Stage = Stage("tighten", SlpSettings(weight=15, radius=0.1, steps=16, tolerance=1e-6), exact=True)
    close_gaps: Stage = Stage(
        "tighten", SlpSettings(weight=15, radius=0.03, steps=30, tolerance=1e-7, raise_penalties=True), exact=True
    )
    weight_rise: float = 3.0  # of the weight on the gaps, for as long as they stay open

    # Bounds that keep the model defined.
    floor: float = 1e-3  # of a pair's size, on the busiest route of each section
    least_share: float = 3e-4  # of a pair's travellers, in the search; with fewer riders its steps would be too short
    longest_wait: float = 10.0  # in the logit's argument: the limit on a wait, at which one rider in 20,000 is left

    # Linear steps.
    most_violation: float = 1.0  # of the turnover: the filter's bound on what a point's violations cost
    trusted_correction: float = 0.04  # of the turnover: a merit whose first-order correction nears this means little
    elastic_cost: float = 10.0  # times the most that violating a row could gain
    undercut_cost: float = 0.7  # for each seat, as a section that is too cheap draws no more riders than it seats
    drivers_weight: float = 3.0  # on their gap, as the operator gains more from it than from the riders'
    vehicle_worth: float = 10.0  # the most that a vehicle over a limit gains, in dollars where a ride costs up to $8
    wait_worth: float = 3.0  # the same of a wait over its cap, times what it would cost all the zone's travellers
    flow_reach: float = 0.2  # of a pair's size: the trust region of a route with no flow
    rider_reach: float = 0.05  # of a pair's travellers, in the relaxation, so that one with few riders can recover
    radius_regrowth: float = 3.0  # of a variable's radius, from one round to the next

    # Starts.
    initial_guesses: tuple[tuple[float, float], ...] = ((1e-5, 0.65), (0.05, 0.9), (0.2, 0.4))  # least share, and load
    service_areas: int = 3  # that are solved under caps on both the fleet and the waits, as a sketch is only rough
    passing_cost: float = 0.5  # of a route's cost, for each stop that it passes, in choosing direct routes
    shortening: float = 0.58  # of the matching times, for a start on which passing vehicles take riders
    start_spread: float = 0.15  # the standard deviation of the logarithm of each zone's random factor on its time
    start_smoothing: float = 1e-3  # the first ε of g. Its width of 2 minutes lets matching times cross vehicles' times
    boarding_shift: float = 0.7  # of that width; with none, plans whose times lie just below vehicles' are underrated
    longest_continuation: float = 0.15  # the most that a parameter changes in one part of a continuation, relative

    # Column generation.
    entrants: float = 0.3  # routes a round, for each pair; more cost pivots, and most of them leave again
    visits_priced: int = 400_000  # in one round, on routes that open sections; it bounds time and memory
    worth_a_trial: float = 0.01  # dollars a vehicle
    tabu_factor: float = 0.1  # on the score of a route or a jump that has just been tried
    tabu_decay: float = 0.6  # of that tabu, in each round or with each new best plan
    rounds: int = 12  # at most, to converge
    least_gain: float = 2e-4  # of the objective: about the noise in a round's merit
    rough_gain: float = 4e-3  # of the objective: a round that gains less ends a stage that need not converge

    # The search.
    work: float = 2.4e6  # for each unit of effort, in the variables times iterations that `Monitor` counts
    work_sections: int = 2000  # beyond which that work grows, with the root of their number
    patience: float = 1000  # times the pairs to the power 1.5: the work with no gain that ends a unit of effort
    rugged_gain: float = 0.005  # of the objective: where one move gains this, local optima lie far apart
    rugged_work: float = 2.5  # and the search may do this many times its work
    fixed_rounds: int = 2  # of column generation, before a move's matching times are let go
    gains_to_come: float = 3.0  # times a round's gain: a move that is further behind is given up
    elite: int = 5  # plans that are kept
    partner_lag: float = 0.02  # of the objective: a plan that is further behind is not worth recombining with
    same_regime: float = 0.15  # in the logarithm of a time: matching times that differ by less are in one regime

    # The finish.
    finish_rounds: int = 10  # at most; each lets in the routes that price in
    finish_gain: float = 0.015  # of the objective: more than a finish adds to a first plan
    proof_retries: int = 1  # after Ipopt has failed, or has gained nothing
    active_sets: int = 3  # for each call of Ipopt
    most_pairs_for_ipopt: int = 600  # with more it converged in none of 40 attempts
    spare_route_gain: float = -0.25  # dollars a vehicle: an unused route that loses less stays, for the proof
    closing_shares: tuple[float, ...] = (1e-4, 3e-3, 1.0)  # of all vehicles: the routes that restoration may close

    # Rival operators. An asymmetry is a share of all riders.
    rough_asymmetry: float = 1e-2  # about the noise in a round of column generation
    exact_asymmetry: float = 3e-4  # and that in the finish's steps
    final_response_asymmetry: float = 5e-5  # and that in the short steps before a restoration
    final_response_radius: float = 1e-3  # of those steps
    final_response_steps: int = 3  # in one response
    anderson_memory: int = 3  # earlier responses that Anderson's acceleration mixes
    anderson_noise: float = 1e-2  # of the largest singular value of their differences: smaller ones are left out
    anderson_step_limit: float = 10.0  # times the sum of a pair's error and the mean error
    response_progress: float = 0.7  # of the asymmetry or the regret before it: a round that leaves more is a setback
    response_setbacks: int = 3  # after which best responses count as a cycle
    deviation_units: int = 2  # of search for each unit of effort, of which a plan that is refuted gets only the first
    deviation_rounds: int = 8  # at most: the deviations that all operators take over


OPTIONS = MethodOptions()
