# Finds the tax per mile on private cars that gives the most welfare, once the operator has adapted its plan.
seek:
  vary: {policy.car_mile_tax: [0, 2]}
  maximize: welfare
