# Section 7.2 of the paper: the vehicle's price, as a markup over a $35,000 car. The baseline is 20%.
scenarios:
  baseline: {}
  markup 0%: {sav.price: 35000}
  markup 40%: {sav.price: 49000}
  markup 60%: {sav.price: 56000}
  markup 80%: {sav.price: 63000}
  markup 100%: {sav.price: 70000}
