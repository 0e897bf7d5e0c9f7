solver:
  effort: 1          # no unit: the length of the search; 0 means no search, and more never gives a worse plan
  time_limit: null   # s after which a search or a continuation ends, and keeps its best verified plan
  seed: 0            # no unit: the random seed of the first search
  alternatives: null # fraction of the objective that the plans in the table `alternatives` may give up
  searches: 1        # no unit: the number of separate searches of each searched scenario; their plans are merged

sweep:
  warm_start: true   # whether a run may start from a neighbour's plan; false also turns cross-seeding off
  cross_seed: true   # whether solved runs are solved again from their neighbours' plans
  fresh_line: 4      # runs: where this many have only one search near them, a second is added; null adds none
  force: false       # whether runs that are already stored are solved again
  revise: false      # whether a stored run may be replaced by a better result from a neighbour's plan
  retries: 2         # times that a task is repeated after its actor or node is lost
  grace: 60          # s beyond solver.time_limit after which an actor that is still solving is replaced
  stall_limit: 3600  # s without progress after which an actor is replaced
