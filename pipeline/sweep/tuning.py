"""Every number that steers a sweep and is no setting, with its reason. Distances are by the settings' scales."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The graph of tasks
    reach: float = 1.0  # of a search: within it, continuation does as well as another search
    stored_reach: float = 0.5  # of an earlier run, which may itself lie at the edge of a search's
    far: float = 1.4  # from further off, a solution is slow to continue and seldom gains
    coarse: int = 24  # runs for each search that are reached twice; more would only compare the same plans again
    stride: float = 0.06  # a shorter step is no quicker, so dense sweeps fan out by this, and more actors have work
    back: float = 0.2  # steps can find a better plan on their way, so after this far one is taken back
    strayed: float = 2.0  # a step that changes the fleet by this factor has left its search's regimes behind
    leap: float = 0.25  # and so has one that changes the objective by this much of itself, or of half the revenue
    sliver: float = 0.02  # of the trips: a service with fewer is not worth a search on that account

    # Offers
    least_gain: float = 5e-5  # a profit that is higher by less than this fraction is not worth another solve
    rounding: float = 1e-9  # of the profit: the most that a freer run may lie below a more limited one

    # Storing. To change a run is to write its whole part anew, so changes wait for company.
    short_wait: float = 2.0  # seconds, for a run's first result and for that of a search
    long_wait: float = 20.0  # seconds, for the rest

    # Actors
    poll_seconds: float = 0.2  # the longest wait for an actor, so that time limits and the display are kept up
    report_seconds: float = 1.0  # between an actor's routine updates, so that its log travels in batches
    failed_starts: int = 3  # for each actor, before the fault is taken to be the cluster's
    stack_bytes: int = 128 * 2**20  # a thread's default is too little on some systems; Windows refuses twice this
    answer_seconds: float = 120  # for a node of someone else's cluster to say which marue it has


TUNING = Tuning()
