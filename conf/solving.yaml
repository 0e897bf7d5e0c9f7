solver:
  effort: 1          # no unit: 0 solves one working set with no search; more searches longer and never gives less profit
  time_limit: null   # s for one attempt, after which the best verified point is kept
  seed: 0            # no unit: of the first search; another seed is another search of the same scenario
  alternatives: null # fraction of the objective that the plans in the table `alternatives` may give up
  searches: 1        # no unit: separate searches of each searched scenario, side by side, whose plans are merged

sweep:
  warm_start: true   # false starts every run cold, and retries none from a neighbour
  cross_seed: true   # false keeps warm starts, but retries no run from a neighbour
  fresh_line: 4      # runs: where this many have only one search near them, they get a fresh one; null is never
  force: false       # true solves stored runs again
  revise: false      # true lets stored runs take a better result from their neighbours
  retries: 2         # times that a run is tried again when its actor or node is lost
  grace: 60          # s past solver.time_limit before a stuck actor is replaced
  stall_limit: 3600  # s without a sign of progress before a stuck actor is replaced
