"""Turns overrides (a command's key=value words) and YAML files into a checked list of scenarios.

Hydra's objects do not leave this package.
"""
