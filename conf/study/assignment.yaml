# What changes if the operator, and not the rider, chooses the section? The sizes are only examples.
# Every size has the baseline's price and running cost.
grid:
  sav.seats: [2, 4, 8]
  operator.assigns_sections: [false, true]
