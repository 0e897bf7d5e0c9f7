# The paper's case: 24 nodes, 76 links, and the trips among 12 zones.
source: sioux_falls
transit: null    # path: transit's time, wait and fare for each OD pair that has transit; needs transit.enabled=true
zones: null      # keep only the trips among these zones, as in [1,2,4]; null keeps all zones
demand_scale: 1  # no unit: the factor on all trips
