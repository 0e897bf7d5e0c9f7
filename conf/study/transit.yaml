# The operator competes with a poor, a fair or a good bus service, with and without a tax on each ride.
# Every value is only an example. Leave network.transit unset, as its table would replace these speeds and waits.
scenarios:
  poor bus: {transit.enabled: true, transit.speed: 8, transit.wait: 0.35}
  fair bus: {transit.enabled: true, transit.speed: 12, transit.wait: 0.2}
  good bus: {transit.enabled: true, transit.speed: 18, transit.wait: 0.1}
grid:
  policy.trip_tax: [0, 1]
