# Section 7.2 of the paper: the elasticities of the matching function. The baseline is 0.75.
scenarios:
  baseline: {}
  matching 0.5: {matching.elasticity: 0.5}
  matching 0.6: {matching.elasticity: 0.6}
  matching 0.7: {matching.elasticity: 0.7}
  matching 0.8: {matching.elasticity: 0.8}
  matching 0.9: {matching.elasticity: 0.9}
  matching 1.0: {matching.elasticity: 1.0}
