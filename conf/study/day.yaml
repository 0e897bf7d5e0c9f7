# Finds the most profitable size for one fleet that serves both a peak and an off-peak period.
# The demand and the hours are only examples.
scenarios:
  peak: {}
  off_peak: {network.demand_scale: 0.4, parking.capacity_scale: 2.5}
weights: {peak: 1000, off_peak: 2650}  # hours per year, which add up to sav.service_hours
seek:
  vary: {operator.fleet_size: [2000, 14000]}
  maximize: profit
