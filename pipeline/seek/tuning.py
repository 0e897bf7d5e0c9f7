"""Every number that steers a seek and is no setting, with its reason.

A *distance* is by the settings' own scales, as in a sweep. A *share* is a fraction of a varied setting's range.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SeekTuning:
    # Searches
    reach: float = 0.25  # distance: an answer this near to a searched trial needs no search of its own
    most_rounds: int = 4  # of the method; each may be followed by a search at its answer
    first_budget: float = 0.7  # of the trials, for the first round: the rest refine the answer after its search
    compared_families: int = 3  # whose plans are tried at one trial, the nearest first
    same_plan: float = 1e-4  # a search that changes the objective and the measures by less found the same plan

    # Targets
    rough_tolerance: float = 0.03  # for the first round, since the search that follows may move the answer anyway
    first_step: float = 0.05  # share, to learn the slope
    overshoot: float = 1.1  # a step that goes a little past the predicted answer brackets it
    growth: float = 4.0  # the longest step, over the span of the trials so far; a long step keeps a poor plan
    least_gap: float = 0.02  # share: the edge of a stretch in which trials give no value is found to this
    jump_width: float = 1e-3  # share: a measure jumps if it changes within this by ...
    jump_steepness: float = 100.0  # ... this many times its mean slope over all the trials
    difference: float = 0.01  # share, for the derivatives of several targets: large against the solver's noise

    # Optima
    first_radius: float = 0.2  # share: the trust region around the best of the first design
    rough_radius: float = 0.01  # at which the first round ends
    later_radius: float = 0.03  # at which a later round begins
    margin: float = 0.1  # of the tolerance: limits are drawn in by this, so that the last trials lie within them
    at_bound: float = 2.0  # times the tolerance: the method cannot tell a share this near to an end from the end
    nearby: float = 0.05  # share: a trial this near to the best is the same answer, and no rival for a tie
    rounding: float = 1e-7  # of a limit: a measure that a cap holds there may exceed it by the solver's tolerance

    # Values
    digits: float = 1e-3  # a value is rounded to this fraction of its distance from other trials, to keep names short


TUNING = SeekTuning()
