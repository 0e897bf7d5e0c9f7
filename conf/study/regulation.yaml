# Ways to regulate the operator, compared with a public operator. Every value is only an example, sized for Sioux Falls.
scenarios:
  baseline: {}
  fleet cap: {policy.max_fleet: 8000}
  fare cap: {policy.max_base_fare: 2.5, policy.max_mile_fare: 0.25}
  trip tax: {policy.trip_tax: 0.5}
  mile tax: {policy.mile_tax: 0.1}
  empty-mile tax: {policy.empty_mile_tax: 0.2}
  hour tax: {policy.hour_tax: 2}
  public operator: {operator.objective: welfare}
  public, breaking even: {operator.objective: welfare, operator.min_profit: 0}
