"""Matplotlib figures for a paper, drawn from the results that `marue.pipeline.load(folder)` returns.

Each function draws on the Axes `ax`, or on a new figure as wide as a journal's column, and returns the Axes. A new
figure has a note under it that names the network and the zones that were modelled. With `ax`, the note is stored as the
label of the Axes.
"""

from marue.pipeline.plot.comparisons import bars, curves, heat_map, importance
from marue.pipeline.plot.maps import link_map, zone_map
from marue.pipeline.plot.progress import convergence

__all__ = ["bars", "convergence", "curves", "heat_map", "importance", "link_map", "zone_map"]
