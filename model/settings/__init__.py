"""The settings of a scenario and of the solver: their declarations, their allowed values, and checks between them."""
