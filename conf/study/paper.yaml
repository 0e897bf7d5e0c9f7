# All 22 scenarios of Section 7.2 of the paper.
defaults:
  - _self_
  - size
  - matching
  - price
  - vot

scenarios:
  baseline: {}
  no ridesharing: {sav.seats: 1}
  no automation: {sav.price: 35000, sav.driver_wage: 13, sav.seats: 3, sav.cost_per_mile: 0.25, sav.headway: 1.6}
  no relocation: {operator.relocation: false}
