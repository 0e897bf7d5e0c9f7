"""Builds and solves the model on a working set: the few candidate routes that are in the problem at one time."""
