"""The tolerances and limits of the traffic assignment and of the rest of the market, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MarketTuning:
    # The relative gap to which the traffic assignment is solved
    search_gap: float = 1e-7  # during the search for the operator's plan
    exact_gap: float = 1e-12  # during the finish, so that times are accurate to 1e-6
    hv_only_gap: float = 1e-10  # for the traffic without SAVs
    first_gap: float = 1e-2  # for a first guess at that traffic
    step_gap: float = 1e-9  # between two steps of the operator's problem
    adjoint_gap: float = 0.1  # the adjoint's tolerance is this times the square root of the gap

    # The search for paths
    patience: int = 100  # iterations without progress, after which the gap counts as stalled
    progress: float = 0.9  # a gap below this fraction of the least so far counts as progress
    new_path: float = 1e-14  # a new path must be cheaper by this fraction, or rounding would add known paths again
    levelling: float = 0.05  # known paths are equilibrated to this fraction of the gap; new paths would undo more

    # Newton steps on the known paths
    steps: int = 8  # the most steps between two searches for new paths
    # The most solves of one step; each fixes at its bound any move that takes more cars than a path has.
    clamps: int = 4
    conjugate_steps: int = 40  # the most conjugate-gradient iterations, as a step need not be exact
    conjugate_tolerance: float = 0.03  # those iterations end at this fraction of the first residual
    damping: float = 1e-6  # many path flows give the same link flows, so the Hessian is singular without this
    least_load: float = 1e-9  # a floor on volume / capacity in derivatives, which are infinite at 0 if β is below 1
    line_steps: int = 60  # enough for bisection alone to exhaust a float's digits
    line_curvature: float = 0.1  # the line search ends at this fraction of the first derivative (strong Wolfe)

    # The zones' choice of mode
    least_share: float = 1e-12  # a floor on the shares who ride and who do not, which keeps the logit finite
    # A floor, as dH/dQs is infinite if some pairs of zones all ride and the rest all drive.
    least_sharpness: float = 1e-3
    split_steps: int = 100  # iterations for H, enough for bisection alone
    split_tolerance: float = 1e-13  # the relative tolerance of the log-odds
    split_gap: float = 0.05  # the share of trips that may still change mode is this times the square root of the gap
    first_drivers: float = 0.1  # the share of trips that drive in a first guess with transit: too few to jam a road
    anderson_steps: int = 15  # the most traffic assignments in Anderson acceleration; three to ten are usual
    diverging: float = 2.0  # Anderson acceleration is given up if its error exceeds this times the first error
    # Newton's method starts from Anderson's best iterate if its error is below this times the first.
    converging: float = 0.1
    choice_memory: int = 4  # the earlier iterates that Anderson acceleration combines
    newton_steps: int = 100  # the most Newton steps; gridlock takes a few dozen
    newton_accuracy: float = 1e-4  # the relative tolerance of a Newton step's linear system
    newton_krylov_steps: int = 100  # the most GMRES iterations for that system
    halvings: int = 8  # the most times that a Newton step is halved
    # The most GMRES iterations for the adjoint. Each gains about a digit, and too few only weaken a solver step.
    adjoint_steps: int = 40

    # Bottlenecks
    feedback: float = 1.0  # a link is a bottleneck if more drivers than this return for each driver who leaves it
    most_bottlenecks: int = 24  # each costs one adjoint solve, and a dense row and column in the linear programs
    bottleneck_accuracy: float = 1e-5  # the relative tolerance of those adjoint solves

    # Swaps
    # The most pairs × links for the market in full; beyond it, one linear program takes seconds.
    full_roads_size: float = 5e4
    # An unused stretch is in the model if its extra cost is below this fraction of a mean trip's cost.
    detour_margin: float = 0.01
    # A stretch with less than this fraction of a pair's mean trips is a detour, so that it may empty.
    few_cars: float = 0.02
    as_cheap: float = 1e-7  # dollars; a stretch whose extra cost is below this may come into use at any change
    rank_tolerance: float = 1e-9  # a pivot or singular value below this is rounding error
    ridge: float = 1e-10  # the relative regularisation of the moves' normal equations, as many moves are sums of others
    dense_entries: int = 200_000  # for a matrix with up to this many entries, a dense solve is quicker


TUNING = MarketTuning()
