# A single scenario with the current settings. Lists of values on the command line turn it into a sweep.
grid: {}
