"""The solver's way to one run's result."""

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

_SHOWN = {"profit": "Profit ($/h)", "welfare": "Welfare ($/h)", "residuals": "Largest miss (scaled)"}
_LEAST_MISS = 1e-14


def convergence(results: Results, show: str = "profit", run: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The `profit`, a public operator's `welfare` or the `residuals` by iteration, under the solver's stages.

    `run` is a name or an id, and is otherwise the baseline.
    """
    listing, title = style.listed(results), style.chosen("convergence figure", show, _SHOWN)
    row = listing.runs[index := listing.find_one(run, solved=False)]
    asked = {**row, "operator_objective": "profit"} if show == "profit" else row
    measure, steps = breakdown.objective_progress(asked, listing.table("convergence", index))
    if not len(x := steps["iteration"]):
        raise InputError(f'The run "{row["name"]}" took no iterations. Choose one with an operator.')
    if show == "welfare" != measure:
        raise InputError(
            f'The run "{row["name"]}" has no record of welfare by iteration: its operator maximises profit, or it is '
            "from an earlier release. Draw `profit`."
        )
    stored, note = row[measure], figure_note(listing, [index])
    if show == "profit" != objective_of(row):
        note = f"This operator maximises welfare, so its best plan need not have the highest profit. {note}"
    with style.panel(ax, note, 3.0) as ax:
        if show != "residuals":
            ax.plot(x, steps["value"], color="0.55", linewidth=0.7, label="iterate")
            if np.isfinite(steps["best"]).any():
                ax.step(x, steps["best"], where="post", color=style.DARK, label="best verified")
            if stored is not None:
                ax.axhline(stored, color="black", linestyle=":", linewidth=0.8, label="stored")
            ax.yaxis.set_major_formatter(style.ticks())
        else:
            for name, colour, dashes in (("infeasibility", style.DARK, "-"), ("complementarity", style.MIDDLE, "--")):
                ax.semilogy(x, np.maximum(steps[name], _LEAST_MISS), dashes, color=colour, linewidth=0.7, label=name)
        ax.set(xlabel="Iteration", ylabel=style.literal(title), xlim=(x[0] - 0.5, x[-1] + 0.5))
        ax.locator_params("x", integer=True, nbins=6)
        entries: list[tuple[Artist, str]] = [(line, str(line.get_label())) for line in ax.lines]
        ax.legend(*zip(*entries, strict=True), loc="best", framealpha=0.85, edgecolor="none")
        _stages(ax, x, steps["stage"])
    return ax


def _stages(ax: Axes, iterations: np.ndarray, stages: np.ndarray) -> None:
    """A row for each stage, filled where the solver was in it."""
    names = list(dict.fromkeys(stages))
    inches_above = ax.figure.dpi_scale_trans + ScaledTranslation(0, 1, BboxTransformTo(ax.bbox))
    frame = blended_transform_factory(ax.transAxes, inches_above)
    strip = ax.inset_axes((0, 0.05, 1, 0.1 * len(names)), transform=frame, sharex=ax)
    for name, own in groupby(zip(stages, iterations, strict=True), key=lambda step: step[0]):
        spanned = [iteration for _, iteration in own]
        strip.barh(names.index(name), spanned[-1] - spanned[0] + 1, 0.7, left=spanned[0] - 0.5, color="0.25")
    strip.set_yticks(range(len(names)), map(style.literal, names), size="x-small")
    strip.set(ylim=(len(names) - 0.5, -0.5), frame_on=False)
    strip.tick_params(length=0, labelbottom=False)
