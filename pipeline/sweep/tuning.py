"""The constants that steer a sweep and are not settings, each with its reason.

Distances are those of `space.ParameterSpace`, which measures each setting by its own scale.

A sweep searches only a few of its runs, the *searched runs*, and solves the others by continuation. A *region* is a set
of runs that are linked by distances of at most `longest_continuation`. A *corner* is a run of a region that is near an
end of the range of every swept setting. A *line* is a set of runs that differ only in a vehicle's cost per hour.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SweepTuning:
    # Which runs to search
    reach: float = 1.0  # within this distance of a searched run, a continuation does as well as another search
    stored_reach: float = 0.5  # the same for a stored run; it is less, as that run may be far from any searched run
    # A corner is searched in place of the nearest chosen run only if every run stays this near to a searched run.
    stretched_reach: float = 1.2
    corner_share: float = 0.6  # a corner lies at least this share of the way from the middle to an end of every setting
    corner_reach: float = 0.3  # a corner that is this near to a searched run needs no search of its own
    runs_per_corner: int = 8  # more corners are searched only until a region has one search per this many runs
    most_corners: int = 8  # per region, since the number of corners doubles with each swept setting
    # If the fleets of two adjacent plan families differ by more than this fraction, runs at their boundary are
    # searched, because a third family may be better there.
    searched_jump: float = 0.15
    # For each number of rivals, at least this many runs are searched, or all if there are fewer. Only a search tests an
    # equilibrium against deviations to very different plans.
    rival_searches: int = 8

    # Continuations
    longest_continuation: float = 1.4  # a longer continuation is slow, and seldom finds a better plan
    # The distance from one network to the next, in the order of their names. It exceeds `reach`, so each network has
    # its own searches: if a network lacks one of a plan's routes, a continuation finds no substitute. It is less than
    # `longest_continuation`, so the networks' plans are still compared.
    variant_distance: float = 1.3
    # To compare plan families at a run, the plans of this many of the nearest searched runs are continued to it. For a
    # corner, three covers its own plan family and those of the corners on either side.
    compared_families: int = 3
    # The number of runs, per searched run, at which plan families are compared. More would repeat the same comparisons.
    compared_runs: int = 16
    line_gap: float = 0.7  # the greatest distance along a line between the runs at which plan families are compared
    # A plan family that is more than this fraction below a run's best plan is continued no further.
    nearly_best: float = 0.005
    # A continuation starts from an earlier run in its chain if that run is within this distance. Starting nearer would
    # be no quicker, and shorter chains let more continuations run at once.
    shortest_continuation: float = 0.06
    # A chain of continuations can find a better plan on its way. So each time that it has covered this distance, the
    # run at the start of that stretch is solved again from the latest plan.
    share_back_distance: float = 0.2
    large_fleet_change: float = 2.0  # a run is searched if its first continuation changes the fleet by this factor
    # A run is also searched if that continuation changes the objective by this fraction of the objective, or of half
    # the revenue if that is more.
    large_objective_change: float = 0.25
    least_share: float = 0.02  # with a smaller SAV share, neither of those changes is worth a search

    # Cross-seeding
    least_gain: float = 5e-5  # an objective that is higher by less than this fraction is not worth another solve
    # A plan that is ahead of the run's earlier plan by more than this fraction shows that local optima lie far apart
    # there. Neighbours then recombine it with their own plans, which takes several times as long as a continuation.
    large_gain: float = 0.003
    longest_recombination: float = 0.5  # the plans of runs that are farther apart seldom improve each other
    # Two plans of one line tie if their objectives, at the same cost per vehicle, differ by less than this fraction.
    least_lead: float = 5e-4
    # A run with looser limits or lower costs than another should have at least the other's objective. If it falls short
    # by more than this fraction, it is solved again from the other's plan.
    rounding: float = 1e-9

    # The summary and the report
    # A jump in the fleet between adjacent runs of two plan families is reported only if it exceeds this fraction, after
    # the trend within the families is subtracted.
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
    most_new: int = 250  # the most actors started between two checks, as starting them delays the results
    # After this many unusable nodes an autoscaler is asked for no more, as they would probably be broken too.
    most_skipped: int = 3
    object_store_bytes: int = 500 * 10**6  # on a node that marue starts, for candidates and results in transit


TUNING = SweepTuning()
