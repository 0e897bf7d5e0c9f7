# Fixed fares, with all other decisions left to the operator. The values are only examples, around the paper's $3.32 and $0.30.
grid:
  operator.base_fare: [2, 2.5, 3, 3.5, 4]
  operator.mile_fare: [0.15, 0.3, 0.45]
