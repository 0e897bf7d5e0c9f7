# Finds the mode constant of riding at which the model gives an observed SAV share. The share is only an example.
seek:
  vary: {travellers.sav_penalty: [-5, 10]}
  target: {sav_share: 0.12}
