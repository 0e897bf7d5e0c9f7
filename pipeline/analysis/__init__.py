"""The analyses of a results folder that the report, the figures, the exports, the terminal and MLflow share.

`listing.py` is the place to start. It lists a folder's runs, and the other modules refer to a run by its index in that
list.
"""
