"""The tolerances and limits of the traffic assignment and of the rest of the market, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MarketTuning:
    # The relative gap to which the traffic assignment is solved
    search_gap: float = 1e-7  # during the search for the operator's plan
    exact_gap: float = 1e-12  # during the finish, so that times are accurate to 1e-6
    hv_only_gap: float = 1e-10  # for the traffic without SAVs
    first_gap: float = 1e-2  # for a first guess at that traffic
    step_gap: float = 1e-9  # when the market is linearised again between two steps of the operator's problem
    adjoint_gap: float = 0.1  # the adjoint's tolerance is this times the square root of the gap

    # The traffic assignment's iterations, each of which adds the cheapest paths to the known paths
    patience: int = 100  # iterations without progress, after which the gap counts as stalled
    progress: float = 0.9  # a gap below this fraction of the least so far counts as progress
    new_path: float = 1e-14  # a new path must be cheaper by this fraction, or rounding would add known paths again
    # While new paths are still being found, the known paths are equilibrated only to this fraction of the current gap,
    # because the next new paths would undo any further work.
    levelling: float = 0.05

    # Newton steps on the known paths
    steps: int = 8  # the most steps between two searches for new paths
    # The most times that one step's linear system is solved. After each solve, any path that would give up more cars
    # than it has is fixed at that bound.
    clamps: int = 4
    conjugate_steps: int = 40  # the most conjugate-gradient iterations, as a step need not be exact
    conjugate_tolerance: float = 0.03  # those iterations end at this fraction of the first residual
    # This fraction of each path's curvature is added to the Hessian's diagonal. Without it the Hessian is singular,
    # because many path flows give the same link flows.
    damping: float = 1e-6
    least_load: float = 1e-9  # the least volume / capacity in derivatives, which are infinite at 0 if β is below 1
    line_steps: int = 60  # the most iterations of the line search; enough for bisection to exhaust a float's digits
    line_curvature: float = 0.1  # the line search ends at this fraction of its initial derivative (strong Wolfe)

    # The zones' choice of mode
    least_share: float = 1e-12  # a floor on the shares who ride and who do not, which keeps the logit finite
    # The lower bound on `ModeSplit.sharpness`, the factor on the logit's scale for a pair of stops. That factor tends
    # to 0 if some of the stops' pairs of zones all ride and the rest all drive, and formulas divide by it.
    least_sharpness: float = 1e-3
    split_steps: int = 100  # the most iterations to find the cost of riding that gives the riders; enough to bisect
    split_tolerance: float = 1e-13  # the relative tolerance of those iterations, in the log-odds of riding
    # Mode choice has converged when the share of trips that would change mode is at most this times the square root of
    # the traffic assignment's gap.
    split_gap: float = 0.05
    first_drivers: float = 0.1  # the share of trips that drive in a first guess with transit: too few to jam a road
    anderson_steps: int = 15  # the most traffic assignments in Anderson acceleration; three to ten are usual
    diverging: float = 2.0  # Anderson acceleration is given up if its error exceeds this times the first error
    # Newton's method starts from Anderson's best iterate if its error is below this times the first error.
    converging: float = 0.1
    choice_memory: int = 4  # the earlier iterates that Anderson acceleration combines
    newton_steps: int = 100  # the most Newton steps; gridlock takes a few dozen
    newton_accuracy: float = 1e-4  # the relative tolerance of a Newton step's linear system
    newton_krylov_steps: int = 100  # the most GMRES iterations for that system
    halvings: int = 8  # the most times that a Newton step is halved
    # The most GMRES iterations for the adjoint. Each gains about a digit. Too few only make a step less accurate.
    adjoint_steps: int = 40

    # Bottlenecks
    # A link is a bottleneck if, for each driver who leaves it, the time saved draws more than this many riders back to
    # driving on it.
    feedback: float = 1.0
    # The most links that are treated as bottlenecks. Each takes one adjoint solve, and adds a dense row and column to
    # the linear programs.
    most_bottlenecks: int = 24
    bottleneck_accuracy: float = 1e-5  # the relative tolerance of those adjoint solves

    # Swaps
    # The largest product of OD pairs and links for which the solver puts the roads' own equations in the model, and not
    # their linearisation. Beyond it, one linear program takes seconds.
    full_roads_size: float = 5e4
    # A swap to an unused stretch is in the model if its extra cost is below this fraction of a mean trip's cost.
    detour_margin: float = 0.01
    # A swap that moves fewer cars than this fraction of the mean trips per pair is a *detour*. It gets a
    # complementarity constraint in place of an equation of costs, so that its flow may fall to 0.
    few_cars: float = 0.02
    as_cheap: float = 1e-7  # dollars; a stretch whose extra cost is below this may come into use at any change
    rank_tolerance: float = 1e-9  # a pivot or singular value below this is rounding error
    # The relative regularisation of the least-squares problem in `Rerouting`. That problem is singular, because many
    # changes of path are sums of others.
    ridge: float = 1e-10
    dense_entries: int = 200_000  # for a matrix with up to this many entries, a dense solve is quicker


TUNING = MarketTuning()
