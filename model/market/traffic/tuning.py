"""Every number that steers the drivers' equilibrium, with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MarketTuning:
    # Relative gaps
    search_gap: float = 1e-7  # while the operator's plan is searched for
    exact_gap: float = 1e-12  # and when it is made exact, so that times are right to 1e-6
    hv_only_gap: float = 1e-10  # of the traffic without a service
    first_gap: float = 1e-2  # of a first guess at it
    step_gap: float = 1e-9  # between two steps of the operator's problem
    adjoint_gap: float = 0.1  # times the root of the gap: how exactly the adjoint is solved

    # The search for paths
    patience: int = 100  # searches without progress, after which the gap counts as stalled
    progress: float = 0.9  # a gap below this fraction of the least so far is progress
    new_path: float = 1e-14  # a path must be cheaper by this fraction, or rounding would bring known ones back
    levelling: float = 0.05  # known paths are levelled to this fraction of the gap; new paths would undo more

    # Newton's steps on the known paths
    steps: int = 8  # between two searches for new paths
    clamps: int = 4  # times that a step is solved again, with the moves that would overdraw a path cut and held
    conjugate_steps: int = 40  # at most, as a step need not be exact
    conjugate_tolerance: float = 0.03  # of the first residual, likewise
    damping: float = 1e-6  # many splits among paths give the same link flows, so the Hessian is singular
    least_load: float = 1e-9  # of capacity, for slopes only: with β below 1 an empty link's slope is infinite
    line_steps: int = 60  # enough for bisection alone to exhaust a float's digits
    line_curvature: float = 0.1  # a step ends where its slope is this fraction of the first: strong Wolfe

    # The zones' choice of mode
    least_share: float = 1e-12  # of a pair's trips, for either mode; a share below it has the same mix of zones
    least_sharpness: float = 1e-3  # where some zones' pairs all ride and the rest all drive, H has no finite slope
    split_steps: int = 100  # enough for bisection alone
    split_tolerance: float = 1e-13  # in the logit's argument, for each unit of it
    split_gap: float = 0.05  # times the root of the drivers' gap: the share of trips that may still change mode
    first_drivers: float = 0.1  # of the trips, in a first guess at the traffic with transit: too few to jam a road
    anderson_steps: int = 15  # assignments; three to ten are usual
    diverging: float = 2.0  # times the first miss: Anderson's acceleration is then given up
    converging: float = 0.1  # times the first miss: Newton's method goes on from a trial that misses less
    choice_memory: int = 4  # earlier ones that are mixed in
    newton_steps: int = 100  # gridlock takes a few dozen
    newton_accuracy: float = 1e-4  # of a step's linear system
    newton_krylov_steps: int = 100  # of GMRES, for that system
    halvings: int = 8  # of a step, at most
    adjoint_steps: int = 40  # of GMRES. Each gains about a digit, and a step that falls short only steers less well

    # Bottlenecks
    feedback: float = 1.0  # drivers who come back for each one who leaves a link; with more, steps would overshoot
    most_bottlenecks: int = 24  # each takes one adjoint, and a dense row and column in the linear programs
    bottleneck_accuracy: float = 1e-5  # of those adjoints

    # Swaps
    full_roads_size: float = 5e4  # pairs times links; beyond it one linear program with the roads takes seconds
    detour_margin: float = 0.01  # of a trip's cost: a way that is dearer by less may come into use within a program
    few_cars: float = 0.02  # of a pair's mean trips: a way with fewer may empty within a program
    as_cheap: float = 1e-7  # dollars: a way that is dearer by less may come into use at any change
    rank_tolerance: float = 1e-9  # a pivot or singular value below this is rounding error
    ridge: float = 1e-10  # of the diagonal of the moves' normal equations, as many moves are sums of others
    dense_entries: int = 200_000  # up to this many, a dense solve is the quicker


TUNING = MarketTuning()
