"""Every number that steers a sweep and is no setting, with its reason. Distances are by the settings' scales."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SweepTuning:
    # Where to search. A region is a set of runs that are linked by steps no longer than `far`.
    reach: float = 1.0  # within this of a search, continuation does as well as another search
    stored_reach: float = 0.5  # the same for a stored run, which may itself lie at the edge of a search's reach
    stretched_reach: float = 1.2  # a search moves to a corner only if every run stays within this of a search
    corner_share: float = 0.6  # a corner is at least this share of the way from the middle to an end of every setting
    corner_reach: float = 0.6  # a corner that is this near to a search needs none of its own
    runs_per_corner: int = 8  # corners add searches only up to one for this many of the region's runs
    most_corners: int = 8  # of a region, since their number doubles with each setting that is swept
    searched_jump: float = 0.15  # two families whose fleets differ by more than this fraction leave room for a third
    rival_searches: int = 8  # for each number of rivals, as only a search tests an equilibrium against distant plans

    # Steps
    longest_continuation: float = 1.4  # a longer step is slow, and seldom gains
    # From one network to the next, in the order of their names. It is out of a search's reach but not `far`, so each
    # network has its own searches, and their plans are compared. A step alone does not replace a route that is gone.
    variant_distance: float = 1.3
    compared_families: int = 3  # at a corner: its own, and those of the corners on either side
    compared_runs: int = 16  # for each search; more runs would only compare the same families again
    line_gap: float = 0.7  # along the cost of a vehicle, families are compared at least this often
    nearly_best: float = 0.005  # a family that is further behind a run's best plan than this fraction goes no further
    shortest_continuation: float = (
        0.06  # a shorter step is no quicker, so steps are this long, and more of them can run at once
    )
    share_back_distance: float = (
        0.2  # steps can find a better plan, so after this distance the plan is offered to an earlier run
    )
    large_fleet_change: float = 2.0  # a first step that changes the fleet by this factor is followed by a search
    large_objective_change: float = 0.25  # so is one that changes the objective by this fraction, or half the revenue's
    least_share: float = 0.02  # of the trips: a service with fewer is not worth a search on those grounds

    # Offers
    least_gain: float = 5e-5  # a profit that is higher by less than this fraction is not worth another solve
    least_lead: float = 5e-4  # between two families that are repriced to one cost, a smaller difference is a tie
    rounding: float = 1e-9  # of the profit: the most that a freer run may lie below a more limited one

    # The summary and the report
    least_jump: float = 0.03  # of the fleet, beyond its trend: a smaller change between families is not mentioned

    # Storing. To change a run is to write its whole part anew, so writes are batched.
    short_wait: float = 2.0  # seconds, for a run's first result and for that of a search
    long_wait: float = 20.0  # seconds, for the rest
    wait_per_part: float = (
        0.25  # seconds: in a large folder the rest wait longer, or writing them would take all the time
    )
    backlog_per_actor: int = 4 * 2**20  # bytes of results that may wait in the driver's memory
    status_seconds: float = 2.0  # between the reports that `marue status` reads

    # Actors
    poll_seconds: float = 0.2  # the longest wait for an actor, so that time limits and the display are kept up
    report_seconds: float = 1.0  # between an actor's routine updates, so that its log travels in batches
    reports_per_second: int = (
        100  # the most routine updates from all actors together, which the command can keep up with
    )
    stack_bytes: int = 128 * 2**20  # a thread's default is too little on some systems; Windows refuses twice this

    # The cluster
    cluster_check_seconds: float = 1.0  # between two looks at its nodes, and at the time limits of all jobs
    failed_starts: int = 3  # in a row, before the fault is taken to be the node's
    answer_seconds: float = 120  # for Ray or Slurm to answer, even on a busy machine
    own_node_seconds: float = 5  # for a node on this machine, which a script may have started just before the command
    shutdown_seconds: float = 15  # for nodes to end; Slurm kills a job 30 s after its time limit
    idle_seconds: float = 60  # an actor is kept this long after it was last needed, as a new one takes seconds to load
    most_waiting: int = 1000  # actors that wait for new nodes; each costs Ray's head some work
    most_new: int = 250  # actors that are started between two looks, since no result is passed on meanwhile
    most_skipped: int = 3  # nodes; then an autoscaler is asked for no more, as they would likely be broken too
    object_store_bytes: int = 500 * 10**6  # of a node that marue starts, for candidates and results in transit


TUNING = SweepTuning()
