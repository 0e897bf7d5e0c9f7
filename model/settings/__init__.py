"""The settings of a scenario: their declarations, their ranges, and the limits that they put on the operator."""
