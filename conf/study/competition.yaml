# One to four rival operators. Both nesting parameters are only examples; low values often have no equilibrium.
# The nesting parameter has no effect on a single operator, so that case is solved once, and its plan is copied.
grid:
  operator.count: [1, 2, 3, 4]
  travellers.operator_nesting: [0.5, 0.8]
