sav:  # The operator's vehicle. Its cost per hour, μ, is price × depreciation / service_hours + driver_wage
  price: 42000         # $
  seats: 4             # seats for riders, κ
  vot_saving: 0.2      # fraction by which the value of time is lower aboard than when driving
  cost_per_mile: 0.28  # $/mi, the running cost, θ_sav
  headway: 0.6         # s, the time gap to the vehicle ahead, τ_sav
  driver_wage: 0       # $/h, for a service that is not automated
  depreciation: 0.4    # fraction/year, the share of the price that is lost
  service_hours: 3650  # h/year of operation
  co2_per_mile: 408    # g/mi, for gasoline; an electric vehicle on the US grid emits about 104

hv:  # The private car. Its cost per mile, θ_hv, is price × depreciation / annual_miles + cost_per_mile
  price: 35000         # $
  cost_per_mile: 0.25  # $/mi, the running cost without depreciation
  headway: 1.6         # s, the time gap to the vehicle ahead, τ_hv
  depreciation: 0.1    # fraction/year, the share of the price that is lost
  annual_miles: 15000  # mi/year
  co2_per_mile: 408    # g/mi
