"""The constants that steer a sweep and are not settings, each with its reason.

Distances are those of `space.ParameterSpace`, which measures each setting by its own scale.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SweepTuning:
    # Where to search. A region is a set of runs that are linked by distances of at most `longest_continuation`.
    reach: float = 1.0  # within this distance of a search, continuation does as well as another search
    stored_reach: float = 0.5  # the reach of a stored run, which may itself lie at the edge of a search's reach
    stretched_reach: float = 1.2  # a search moves to a corner only if every run stays this near to a search
    corner_share: float = 0.6  # a corner lies at least this share of the way from the middle to an end of every setting
    corner_reach: float = 0.6  # a corner that is this near to a search needs none of its own
    runs_per_corner: int = 8  # corners add searches only until a region has one search per this many runs
    most_corners: int = 8  # per region, since the number of corners doubles with each swept setting
    # If two plan families' fleets differ by more than this fraction, a third may lie between.
    searched_jump: float = 0.15
    # The runs searched for each number of rivals, as only a search tests an equilibrium against distant plans.
    rival_searches: int = 8

    # Continuations
    longest_continuation: float = 1.4  # a longer continuation is slow, and seldom finds a better plan
    # The distance from one network to the next, in the order of their names. It exceeds `reach`, so each network has
    # its own searches: a continuation alone does not replace a route that is gone. It is less than
    # `longest_continuation`, so the networks' plans are still compared.
    variant_distance: float = 1.3
    compared_families: int = 3  # at a corner, its own plan family and those of the corners on either side
    compared_runs: int = 16  # per search; more runs would only compare the same plan families again
    line_gap: float = 0.7  # along the cost of a vehicle, plan families are compared at least this often
    # A plan family that is more than this fraction below a run's best plan is continued no further.
    nearly_best: float = 0.005
    shortest_continuation: float = 0.06  # a shorter one is no quicker, and with longer ones more can run at once
    # A continuation can find a better plan, so after this distance an earlier run on its path tries that plan.
    share_back_distance: float = 0.2
    large_fleet_change: float = 2.0  # a run is searched if its first continuation changes the fleet by this factor
    # A run is also searched if that continuation changes the objective by this fraction of the objective, or of half
    # the revenue if that is more.
    large_objective_change: float = 0.25
    least_share: float = 0.02  # with a smaller SAV share, neither of those changes is worth a search

    # Cross-seeding
    least_gain: float = 5e-5  # an objective that is higher by less than this fraction is not worth another solve
    least_lead: float = 5e-4  # two plan families tie if, repriced to one cost, they differ by less than this fraction
    rounding: float = 1e-9  # the most that a less constrained run's objective may be below another's, as a fraction

    # The summary and the report
    # A smaller relative change of the fleet between plan families, beyond its trend, is not reported.
    least_jump: float = 0.03

    # Storing. Changing one run rewrites its whole part of the folder, so writes are batched.
    short_wait: float = 2.0  # the seconds that a run's first result, or a search's result, may wait to be written
    long_wait: float = 20.0  # the seconds that any other result may wait
    # In a large folder, those other results wait this many seconds per part, or writing would take all the time.
    wait_per_part: float = 0.25
    backlog_per_actor: int = 4 * 2**20  # the bytes of results that may wait in the coordinator's memory
    status_seconds: float = 2.0  # between the reports that `marue status` reads

    # Actors
    poll_seconds: float = 0.2  # the longest wait for an actor, so that time limits and the display stay current
    report_seconds: float = 1.0  # between an actor's routine updates, so that its log travels in batches
    reports_per_second: int = 100  # the most routine updates from all actors that the coordinator can keep up with
    # The solver thread's stack: the default is too small on some systems, and Windows refuses twice this.
    stack_bytes: int = 128 * 2**20

    # The cluster
    cluster_check_seconds: float = 1.0  # between checks of the nodes, and of the time limits of all jobs
    failed_starts: int = 3  # after this many failures in a row, the node is taken to be at fault
    answer_seconds: float = 120  # the longest wait for Ray or Slurm to answer, even on a busy machine
    # The wait for a Ray node on this machine, which a script may have started just before the command.
    own_node_seconds: float = 5
    shutdown_seconds: float = 15  # the wait for nodes to end; Slurm kills a job 30 s after its time limit
    idle_seconds: float = 60  # an unneeded actor is kept this long, as a new one takes seconds to load
    most_waiting: int = 1000  # the most actors that wait for new nodes; each costs Ray's head some work
    most_new: int = 250  # the most actors started between two checks, since no result is passed on meanwhile
    # After this many unusable nodes an autoscaler is asked for no more, as they would probably be broken too.
    most_skipped: int = 3
    object_store_bytes: int = 500 * 10**6  # on a node that marue starts, for candidates and results in transit


TUNING = SweepTuning()
