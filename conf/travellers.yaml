travellers:
  driving_vot: 14.2  # $/h, the value of time when driving, γ_hv
  waiting_vot: 14.2  # $/h, the value of time when waiting, walking or searching for parking, γ_wait
  logit_scale: 0.5   # 1/$, the scale of the logit, φ
  sav_penalty: 0     # $/ride, the mode constant of riding
  sharing_cost: 0    # $/h, a rider's cost of each other rider aboard
  operator_nesting: 0.5  # no unit: λ, only an example. A lower value makes rival operators closer substitutes

transit:  # A third mode, which uses no road and has no limit on seats. These values are only examples
  enabled: false     # with true, the demand is the trips by all modes
  fare: 2            # $ per trip
  speed: 12          # mi/h, along the shortest road distance
  wait: 0.2          # h of walking and waiting per trip
  penalty: 0         # $/trip, the mode constant of transit

parking:  # The time to find a parking space, Equation (42)
  search_time: 0.1   # h, the search time when all spaces are free, PT0
  search_speed: 7    # mi/h, the speed during the search, s
  alpha: 0.3         # no unit: the fraction by which the search is longer at capacity, α_p
  beta: 4            # no unit: the power of the ratio of parking demand to capacity, β_p
  capacity_scale: 1  # no unit: the factor on every zone's parking capacity
