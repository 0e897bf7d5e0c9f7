"""The figure of the solver's progress towards one run's result."""

from itertools import groupby

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import BboxTransformTo, ScaledTranslation, blended_transform_factory

from marue.model.errors import InputError
from marue.pipeline.analysis import breakdown
from marue.pipeline.analysis.provenance import figure_note
from marue.pipeline.analysis.searches import objective_of
from marue.pipeline.plot import style
from marue.pipeline.store.results import Results

_SHOWN = {"profit": "Profit ($/h)", "welfare": "Welfare ($/h)", "residuals": "Largest violation (scaled)"}
_LEAST_VIOLATION = 1e-14  # a smaller violation is drawn as this, since a logarithmic axis cannot show 0


def convergence(results: Results, show: str = "profit", run: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the solver's progress for one run by iteration, with a strip above that shows the solver's stages.

    Args:
        results: The results, from `marue.pipeline.load`.
        show: "profit", "welfare" (for a public operator only), or "residuals" for the largest violation of the
            constraints and of complementarity.
        run: The run's name or id. It may be a failed run. By default it is the baseline of the folder's largest sweep.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: If `show` or the run is unknown, if the run took no iterations, or if welfare is asked for and the
            run did not record it by iteration.
    """
    listing, title = style.listed(results), style.chosen("convergence figure", show, _SHOWN)
    row = listing.runs[index := listing.find_one(run, solved=False)]
    # Profit is drawn on request even for a public operator, whose objective is welfare.
    asked = {**row, "operator_objective": "profit"} if show == "profit" else row
    measure, progress = breakdown.objective_progress(asked, listing.table("convergence", index))
    if not len(x := progress["iteration"]):
        raise InputError(f'The run "{row["name"]}" took no iterations. Choose a run with an operator.')
    if show == "welfare" and measure != "welfare":
        raise InputError(
            f'The run "{row["name"]}" has no record of welfare by iteration: its operator maximises profit, or it is '
            "from an earlier release. Draw `profit` instead."
        )
    stored, note = row[measure], figure_note(listing, [index])
    if show == "profit" and objective_of(row) == "welfare":
        note = f"This operator maximises welfare, so its best plan need not have the highest profit. {note}"
    with style.panel(ax, note, 3.0) as ax:
        if show != "residuals":
            ax.plot(x, progress["value"], color="0.55", linewidth=0.7, label="iterate")
            if np.isfinite(progress["best"]).any():
                ax.step(x, progress["best"], where="post", color=style.DARK, label="best verified")
            if stored is not None:
                ax.axhline(stored, color="black", linestyle=":", linewidth=0.8, label="stored")
            ax.yaxis.set_major_formatter(style.ticks())
        else:
            for name, colour, dashes in (("infeasibility", style.DARK, "-"), ("complementarity", style.MIDDLE, "--")):
                ax.semilogy(
                    x, np.maximum(progress[name], _LEAST_VIOLATION), dashes, color=colour, linewidth=0.7, label=name
                )
        ax.set(xlabel="Iteration", ylabel=style.literal(title), xlim=(x[0] - 0.5, x[-1] + 0.5))
        ax.locator_params("x", integer=True, nbins=6)
        entries: list[tuple[Artist, str]] = [(line, str(line.get_label())) for line in ax.lines]
        ax.legend(*zip(*entries, strict=True), loc="best", framealpha=0.85, edgecolor="none")
        _stages(ax, x, progress["stage"])
    return ax


def _stages(ax: Axes, iterations: np.ndarray, stages: np.ndarray) -> None:
    """Draw a strip above the plot with a row for each stage, filled over the iterations that belong to that stage."""
    names = list(dict.fromkeys(stages))
    inches_above = ax.figure.dpi_scale_trans + ScaledTranslation(0, 1, BboxTransformTo(ax.bbox))
    frame = blended_transform_factory(ax.transAxes, inches_above)
    strip = ax.inset_axes((0, 0.05, 1, 0.1 * len(names)), transform=frame, sharex=ax)
    for name, own in groupby(zip(stages, iterations, strict=True), key=lambda pair: pair[0]):
        spanned = [iteration for _, iteration in own]
        strip.barh(names.index(name), spanned[-1] - spanned[0] + 1, 0.7, left=spanned[0] - 0.5, color="0.25")
    strip.set_yticks(range(len(names)), map(style.literal, names), size="x-small")
    strip.set(ylim=(len(names) - 0.5, -0.5), frame_on=False)
    strip.tick_params(length=0, labelbottom=False)
