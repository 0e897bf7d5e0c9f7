"""The numbers that steer the solver's methods, each with its unit and its reason. They are not settings for users.

Flows are in the model's unit, `ModelInputs.unit`. A pair's *size* is its demand divided by the mean demand of all
pairs. The *turnover* is normally the revenue. A *share of the objective* is a share of `Master.scale`, which is the
objective unless that is small beside the turnover. *Work* is the solver's repeatable substitute for time, counted in
iterations times variables.

A *round* is one change of the working set and the steps that follow it. A plan's *merit* is an estimate of its
objective once its remaining violations of constraints are removed. A variable's *reach* is the longest move for which
the linearisation can be trusted, and its *radius* is the share of that reach which one step may use. The *market* is
the part of the travellers' equilibrium that `Market` solves: mode choice, traffic and parking.

The *boarding indicator* g of equation (1) is near 1 if a vehicle that passes a stop can take riders there, which needs
a matching time below the vehicle's time to get there. A *regime* is a range of a stop's matching time in which the same
vehicles can do so, and a *jump* is a move of the search to another regime. A route *opens* a section if no route in
service covers that section yet.
"""

from dataclasses import dataclass, replace
from typing import Any

from marue.model.equations.parameters import SMOOTHING
from marue.model.mpcc.slp import SlpSettings


@dataclass(frozen=True)
class Stage:
    """One variant of the model, and the settings of the linear steps to take on it."""

    name: str  # the stage's name in the table `convergence`
    schedule: SlpSettings  # its tolerance is per pair, and `solve_master` multiplies it by the number of pairs
    # Whether this is the relaxation, in which only the mean cost of a pair's sections must be right.
    relaxed: bool = False
    # Whether the market is solved to full accuracy and, if it is small enough, stated as constraints instead of being
    # linearised.
    exact: bool = False
    plan_is_given: bool = False  # whether the plan is fixed, so that only the travellers' response is sought
    boarding_smoothing: float = SMOOTHING  # the ε that smooths the boarding indicator g, in hours squared

    @property
    def parameters(self) -> dict[str, float]:
        """The model's parameters that this stage sets.

        When the boarding indicator g is smoothed more, its threshold is shifted too. Most of the vehicles that can take
        riders in the model itself can then still do so.
        """
        shift = OPTIONS.boarding_shift * (self.boarding_smoothing**0.5 - SMOOTHING**0.5)
        return {"boarding_smoothing": self.boarding_smoothing, "boarding_shift": shift}

    def with_steps(self, **changes: Any) -> "Stage":
        """Return the stage with some of its `SlpSettings` changed."""
        return replace(self, schedule=replace(self.schedule, **changes))


@dataclass(frozen=True)
class MethodOptions:
    """The table of the solver's tuning constants. `OPTIONS` is its one instance."""

    # Stages. `weight` is the penalty on the complementarity gaps. With a weight below 1 the operator would gain from a
    # gap, while a high weight keeps riders from changing sections. The relaxation's steps are too long for a
    # second-order correction to succeed, so it has none.

    # The first steps from an initial plan, on the relaxation.
    start: Stage = Stage(
        "start", SlpSettings(weight=2, radius=0.5, steps=12, tolerance=3e-5, corrections=0), relaxed=True
    )
    # The first steps on the model itself, for a market with so few riders that the relaxation's steps diverge.
    slow_start: Stage = Stage("start", SlpSettings(weight=3, radius=0.2, steps=200, tolerance=3e-5))
    # One round of column generation on the relaxation.
    relaxation: Stage = Stage(
        "relaxation", SlpSettings(weight=2, radius=0.4, steps=5, tolerance=3e-5, corrections=0), relaxed=True
    )
    # One round of column generation on the model itself.
    search: Stage = Stage("search", SlpSettings(weight=3, radius=0.2, steps=8, tolerance=3e-5))
    # The finish's steps after routes have left the working set.
    tighten: Stage = Stage("tighten", SlpSettings(weight=15, radius=0.1, steps=16, tolerance=1e-6), exact=True)
    # The finish's last, short steps, which raise the penalties of the gaps that stay open.
    close_gaps: Stage = Stage(
        "tighten", SlpSettings(weight=15, radius=0.03, steps=30, tolerance=1e-7, raise_penalties=True), exact=True
    )
    # The factor by which the search raises the penalty on the gaps, for as long as they stay open.
    weight_rise: float = 3.0

    # Bounds that keep the model's expressions defined.

    # The least flow on the busiest route of each section, as a share of the pair's size, or of 1 if that is less.
    # Without it, a section's mean cost could be a mean over no vehicles.
    floor: float = 1e-3
    # The least riders of a served pair during the search, as a share of the pair's size. The trust region shrinks with
    # the riders, so with fewer the steps would be too short.
    least_share: float = 3e-4
    # The limit on the cost of a seat wait, in units of 1/φ dollars, where φ is the logit scale. Such a wait leaves
    # about one rider in 20,000. Without a limit, losing a pair's riders altogether would take an endless wait.
    longest_wait: float = 10.0

    # Linear steps.

    # The most that a point's weighted violations may cost, as a share of the turnover. The filter rejects any step
    # beyond it.
    most_violation: float = 1.0
    # The most that the merit may add to the objective as a first-order correction, as a share of the turnover. The
    # merit is also lowered by the square of the violations' value over this amount, because large corrections are
    # unreliable.
    trusted_correction: float = 0.04
    # The cost of violating a constraint in a step, as a multiple of the most that the violation could gain.
    elastic_cost: float = 10.0
    # The penalty per seat on each dollar by which a section is cheaper than the cost of riding that its pair's mode
    # choice implies. It is per seat because such a section can draw no more riders than it has seats.
    undercut_cost: float = 0.7
    # The factor on the penalty for the complementarity gaps of the cars' choice of path. The operator gains more from
    # those gaps than from the riders'.
    drivers_weight: float = 3.0
    # The most that one vehicle beyond a limit on the fleet could gain, in dollars per hour. It is scaled up where the
    # median cost of a ride is over $8.
    vehicle_worth: float = 10.0
    # The most that a wait beyond its cap could gain, as a multiple of what that wait would cost the stop's travellers.
    wait_worth: float = 3.0
    # The reach of the flow on an unused route, as a share of the size of the largest pair that the route serves.
    flow_reach: float = 0.2
    # The most that the relaxation adds to the reach of a pair's riders, as a share of the pair's size. It lets a pair
    # with very few riders recover.
    rider_reach: float = 0.05
    # The factor by which a variable's reduced radius grows again for the next round, whose optimum lies elsewhere.
    radius_regrowth: float = 3.0

    # Starts.

    # For each attempt of a cold solve, two guesses for its initial plan: the least share of each pair's travellers who
    # ride, and the share of the seats beyond the first that are filled.
    initial_guesses: tuple[tuple[float, float], ...] = ((1e-5, 0.65), (0.05, 0.9), (0.2, 0.4))
    # The most initial plans, each with its own service area, that are solved if both the fleet and the waits are
    # capped. One is not enough, because an initial plan estimates its objective only roughly.
    service_areas: int = 3
    # The penalty for each stop that a route passes, as a share of the route's cost, when first routes are chosen.
    # Riders who pass a stop need seats on other vehicles there, so direct routes make a better start.
    passing_cost: float = 0.5
    # The factor on the initial matching times for a start in which passing vehicles take riders. They can do so only
    # where the matching time is shorter than their time to get there.
    shortening: float = 0.58
    # The standard deviation of the logarithm of the random factor on each stop's matching time, which makes the starts
    # differ.
    start_spread: float = 0.15
    # The first ε of the boarding indicator g, in hours squared. Its root is a width of about 2 minutes, over which
    # steps can move a matching time past a vehicle's travel time.
    start_smoothing: float = 1e-3
    # The shift of g's threshold, as a share of that width. With no shift, smoothing would underrate the plans whose
    # matching times lie just below vehicles' travel times.
    boarding_shift: float = 0.7
    # The largest relative change of a parameter in one increment of a continuation, so that each increment starts near
    # its optimum.
    longest_continuation: float = 0.15

    # Column generation.

    # The routes that enter the working set in one round, per pair. More would cost pivots, and most would leave again.
    entrants: float = 0.3
    # The most visits, summed over routes, that are priced in one round for routes that open sections. This bounds the
    # time and the memory of pricing.
    visits_priced: int = 400_000
    # The least estimated gain, in dollars per vehicle, for which the search lets a route enter the working set.
    worth_a_trial: float = 0.01
    # The *tabu*: a factor on the score of a route, or the priority of a jump, that has just been tried, so that others
    # go first.
    tabu_factor: float = 0.1
    # The power to which a tabu's factor is raised, to weaken it: after each round for a route, and after each new best
    # plan for a jump.
    tabu_decay: float = 0.6
    # The most rounds of column generation that one stage takes to converge.
    rounds: int = 12
    # The least rise that counts as an improvement, as a share of the objective. It is about the noise in a round's
    # merit.
    least_gain: float = 2e-4
    # The gain, as a share of the objective, below which a round ends a stage that needs to converge only roughly.
    rough_gain: float = 4e-3

    # The search.

    # The work that one unit of effort may take.
    work: float = 2.4e6
    # The number of candidate sections above which that work grows, with the square root of their number.
    work_sections: int = 2000
    # The work with no gain that ends a unit of effort early, as a multiple of the number of pairs to the power 1.5.
    patience: float = 1000
    # A gain, as a share of the objective. If the search gains this much over its first starts, or the relaxation
    # overestimates a plan by this much, the problem counts as *rugged*: its local optima lie far apart.
    rugged_gain: float = 0.005
    # The factor on the work and the patience of a search on a rugged problem.
    rugged_work: float = 2.5
    # The rounds of column generation for which a move's matching times stay fixed, so that suitable routes can enter.
    fixed_rounds: int = 2
    # The gain that later rounds are expected to add, as a multiple of the last round's. A move that is further behind
    # the best plan is abandoned.
    gains_to_come: float = 3.0
    # The number of plans in the *elite set*: the best distinct local optima, which the search keeps and recombines.
    elite: int = 5
    # How far a plan may be behind the best, as a share of the objective, and still be worth recombining with it. A
    # search whose best plan is further ahead of all others gets more work.
    partner_lag: float = 0.02
    # The difference in the logarithms of two matching times below which they count as being in the same regime.
    same_regime: float = 0.15

    # The finish.

    # The most rounds of the finish, each of which adds the routes that would raise the objective. The same number
    # limits the rounds of `respond`, and the batches of routes that open sections which are tried after a finish.
    finish_rounds: int = 10
    # A share of the objective that is more than the finish is expected to add to a plan. A plan that is further behind
    # is not worth finishing.
    finish_gain: float = 0.015
    # The further rounds that the finish takes after a round that brought neither a gain nor progress towards a proof.
    proof_retries: int = 1
    # The most active sets that Ipopt solves in one call of the active-set method.
    active_sets: int = 3
    # The most pairs for which the finish uses Ipopt. With more, Ipopt converged in none of 40 attempts.
    most_pairs_for_ipopt: int = 600
    # The reduced cost, in dollars gained per vehicle, above which an unused route belongs in the finish's working set.
    # Multipliers are seldom unique, so the proof may need a route that seems to lose a little.
    spare_route_gain: float = -0.25
    # For each of restoration's attempts to close routes, the flow below which a route may be closed, as a share of all
    # vehicles in service. The shares rise, so that the least used routes are closed first.
    closing_shares: tuple[float, ...] = (1e-4, 3e-3, 1.0)

    # Rival operators. The *asymmetry* is how far the operators' riders are from equal, as a share of all riders.

    # The asymmetry at which best responses by column generation end. It is about the noise in one round.
    rough_asymmetry: float = 1e-2
    # The asymmetry at which best responses by the finish's steps end. It is about the noise in those steps.
    exact_asymmetry: float = 3e-4
    # The asymmetry at which the last best responses before a restoration end. Their steps are short, and so less noisy.
    final_response_asymmetry: float = 5e-5
    # The radius of the trust region for those last best responses, as a share of each variable's reach.
    final_response_radius: float = 1e-3
    # The most steps in each of those last best responses.
    final_response_steps: int = 3
    # The number of earlier best responses that Anderson acceleration combines.
    anderson_memory: int = 3
    # The share of the largest singular value below which Anderson acceleration ignores a direction as noise.
    anderson_noise: float = 1e-2
    # The most that Anderson acceleration may change a pair's cost of riding, as a multiple of the pair's own error plus
    # the mean error.
    anderson_step_limit: float = 10.0
    # The share of the earlier asymmetry, or regret, that the next best response, or the next symmetric plan, must get
    # below. Otherwise it counts as a *setback*.
    response_progress: float = 0.7
    # The number of setbacks after which best responses are taken to be cycling, and end.
    response_setbacks: int = 3
    # The units of search for a deviation, per unit of `solver.effort`. The search ends early if it refutes the plan.
    deviation_units: int = 2
    # The most symmetric plans that one attempt tests. Each comes from all operators adopting the last deviation.
    deviation_rounds: int = 8


OPTIONS = MethodOptions()
