"""The constants that steer a seek and are not settings, each with its reason.

A *distance* is measured by the settings' own scales, as in a sweep. A *share* is a fraction of a varied setting's
range.

A seek works in *rounds*. Each applies a numerical method to trials that are solved by continuation, and may end with a
search at its best trial.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SeekTuning:
    # Searches
    reach: float = 0.25  # an answer within this distance of a searched trial needs no search of its own
    most_rounds: int = 4  # the most rounds for one answer
    # The fraction of the budget of trials that the first round may use. The rest refine the answer after its search.
    first_budget: float = 0.7
    compared_families: int = 3  # the most plan families that are tried at one trial, the nearest first
    # A search that changes the objective and the measures by less than this fraction found the same plan.
    same_plan: float = 1e-4

    # Targets
    # The first round ends once every target is met to this relative tolerance, since the search that follows may move
    # the answer anyway.
    rough_tolerance: float = 0.03
    first_step: float = 0.05  # the share by which the secant method first moves, to learn the slope
    # The secant method's move is multiplied by this, so that it goes a little past the predicted answer and brackets
    # it.
    overshoot: float = 1.1
    # The longest move, as a multiple of the span of the trials so far. A long continuation tends to keep a poor plan.
    growth: float = 4.0
    # The gap between a trial with a value and one without is halved until it is no wider than this share.
    least_gap: float = 0.02
    jump_width: float = 1e-3  # a measure is taken to jump only between trials that are nearer than this share
    jump_steepness: float = 100.0  # and only if it changes there at this many times its mean slope over all trials
    # The step of the finite differences with several targets, as a share. It is large against the solver's noise.
    difference: float = 0.01

    # Optima
    first_radius: float = 0.2  # the trust region's radius around the best trial of the initial design, as a share
    rough_radius: float = 0.01  # the radius at which the first round ends
    later_radius: float = 0.03  # the radius at which a later round begins
    # Each limit on a measure is tightened by this number times the question's tolerance times the measure's range over
    # the trials, so that the last trials lie within the limit.
    margin: float = 0.1
    # Within this multiple of the tolerance from an end of its range, a setting counts as at that end.
    at_bound: float = 2.0
    nearby: float = 0.05  # a trial within this share of the best is the same answer, and is not reported as a tie
    # The fraction by which a measure may exceed its limit, as the solver meets a cap only to a tolerance.
    rounding: float = 1e-7

    # Values
    # A trial's value of a setting is rounded to about this fraction of its gap to the nearest trial, to keep names
    # short.
    digits: float = 1e-3


TUNING = SeekTuning()
