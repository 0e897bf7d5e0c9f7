operator:
  enabled: true      # false gives the HV-only case
  relocation: true   # whether vacant vehicles may drive to another stop before they are matched
  base_fare: null    # $, a fixed fare per ride; null lets the operator choose it
  mile_fare: null    # $/mi, a fixed fare per mile; null lets the operator choose it
  fleet_size: null   # vehicles, a fixed fleet; null lets the operator choose its size
  objective: profit  # or welfare, for a public operator
  min_profit: null   # $/h, the least profit allowed; 0 means that the operator must break even
  count: 1           # operators that compete; results and limits are totals over all of them
  assigns_sections: false  # whether the operator chooses each rider's section

matching:  # The function that matches riders with vehicles, Equation (12)
  constant: 0.25    # no unit: the function's constant, B
  elasticity: 0.75  # no unit: the value of both elasticities, unless b1 or b2 is set
  b1: null          # no unit: the elasticity of matches to waiting riders
  b2: null          # no unit: the elasticity of matches to waiting vehicles

routes:  # The candidate routes from one stop to another
  per_pair: 30      # routes, the greatest number of candidates
  max_stretch: 3    # no unit: the greatest ratio of a candidate's length to that of the shortest route

stops:  # Where riders board. With neither nodes nor count, each zone is its own stop
  nodes: null       # the ids of the nodes that are stops, as in [10,16,22]
  count: null       # stops for marue to choose among the junctions
  access_speed: 3   # mi/h, the riders' speed to and from a stop
  max_access: null  # mi; a zone that is further from every stop is not served
