# Section 7.2 of the paper: the vehicle's size, with its price. The baseline has 4 seats.
scenarios:
  baseline: {}
  solo: {sav.seats: 1, sav.price: 13000}
  van: {sav.seats: 8, sav.price: 66000}
