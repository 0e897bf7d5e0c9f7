# Which vehicle size earns most? The price is linear in the seats, through the paper's 1-seat and 8-seat vehicles.
# The running cost's rise with seats and the cost of sharing are only examples: put in your own.
grid:
  sav.seats: [1, 2, 3, 4, 6, 8, 12]
  sav.price: ${calc:'13000 + (sav.seats - 1) * 53000 / 7'}
  sav.cost_per_mile: ${calc:'0.2 + 0.02 * sav.seats'}
  travellers.sharing_cost: [2]
