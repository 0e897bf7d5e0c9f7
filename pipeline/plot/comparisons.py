"""Figures that compare the runs of a sweep: curves, bars, heat maps and shares of variance."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from marue.model.errors import InputError
from marue.model.network.network import Floats
from marue.pipeline.analysis import importance as variance
from marue.pipeline.analysis.design import MOST_BARS
from marue.pipeline.analysis.labels import SETTING_LABELS, Quantity
from marue.pipeline.analysis.listing import Listing, is_profitable
from marue.pipeline.analysis.proof import lacks_equilibrium, verdict
from marue.pipeline.analysis.provenance import figure_note
from marue.pipeline.analysis.ranges_found import ranges_found
from marue.pipeline.analysis.ranking import comparison_keys
from marue.pipeline.plot import style
from marue.pipeline.plot.slices import Factor, Slice, slice_of, values_of
from marue.pipeline.store.results import Results

_MOST_TICKS = 6  # a setting with more values than this does not get a tick at each
_LEGEND_LETTERS, _AXIS_LETTERS = 58, 36  # the characters that fit in a line of a legend, and of an axis's labels
_BAND = "range found"
_Entries = list[tuple[Artist, str]]


def curves(
    results: Results,
    measure: str = "profit",
    x: str | None = None,
    by: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    sweep: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a measure against one setting, with a curve for each value of a second setting.

    A sample is drawn with a dot for each run and no curves. A grey band marks the measure's range among a run's
    separate searches and any plans that are nearly as good. A cross on the axis marks a run that has no value.

    Args:
        results: The results, from `marue.pipeline.load`.
        measure: The measure to draw, as a column of the table `runs`.
        x: The setting on the horizontal axis, such as "sav.price". By default it is the first swept setting.
        by: The setting of a grid that has a curve for each of its values. By default it is the next swept setting.
        at: The values at which to fix a grid's other settings, such as `{"sav.seats": 4}`. A setting that is not given
            is fixed at the baseline's value.
        sweep: A sweep's id, or a study's name for its latest sweep. By default it is the folder's largest sweep.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: If the measure or the sweep is unknown, if the sweep does not vary the given settings in a way that
            gives curves, or if no run has a value of the measure.
    """
    listing, shown = style.listed(results), style.measure_named(measure)
    runs_shown = slice_of(listing, listing.sweep(sweep).design, [x, by], at)
    if runs_shown.scattered and by is not None:
        raise InputError(
            f"A sample cannot be drawn as a curve for each value of {by}. Draw both settings with `heat_map`."
        )
    across, values = runs_shown.factors[0], values_of(listing, runs_shown.indices, shown)
    series = None if runs_shown.scattered or len(runs_shown.factors) == 1 else runs_shown.factors[1]
    with style.panel(ax, _note(listing, runs_shown.indices, measure)) as ax:
        entries: _Entries = []
        for level, label in enumerate(series.labels if series else [""]):
            own = np.flatnonzero(series.level == level) if series else np.arange(len(values))
            own = own[np.argsort(across.positions[own])]
            look: dict[str, Any] = {"ls": "none", "ms": 2} if runs_shown.scattered else {"ls": style.DASHES[level % 4]}
            look |= {"color": style.COLOURS[level % 6], "marker": style.MARKERS[(level + level // 6) % 6]}
            [line] = ax.plot(across.positions[own], values[own], **look)
            entries += [(line, label)] if series else []
        entries += _bands(ax, listing, runs_shown.indices, shown, across.positions)
        if (missing := np.isnan(values)).any():  # marked on the axis, where they cannot be read as values
            under = ax.get_xaxis_transform()
            [marks] = ax.plot(across.positions[missing], np.zeros(missing.sum()), "kx", transform=under, clip_on=False)
            entries.append((marks, "no value"))
        _setting_axis(ax.xaxis, across, runs_shown.fixed_text)
        ax.set_ylabel(style.titled(shown))
        ax.yaxis.set_major_formatter(style.ticks())
        style.legend(ax, entries, series.name if series else None, _legend_columns(entries))
    return ax


def bars(results: Results, measure: str = "profit", *, sweep: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a measure as a horizontal bar for each run of a sweep.

    The dark bar is the sweep's baseline: the solved run that is named "baseline", or else the one whose settings are
    nearest to the defaults.

    Args:
        results: The results, from `marue.pipeline.load`.
        measure: The measure to draw, as a column of the table `runs`.
        sweep: A sweep's id, or a study's name for its latest sweep. By default it is the folder's largest sweep.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: If the measure or the sweep is unknown, if the sweep has more than 40 runs, or if no run has a value
            of the measure.
    """
    listing, shown = style.listed(results), style.measure_named(measure)
    design = listing.sweep(sweep).design
    if len(design.runs) > MOST_BARS:
        raise InputError(f"{len(design.runs):,} runs are too many for bars; the limit is {MOST_BARS}. Use `curves`.")
    values, rows = values_of(listing, design.runs, shown), np.arange(len(design.runs), dtype=float)
    with style.panel(
        ax, _note(listing, design.runs, measure, design.baseline), named_bars_height(listing, design.runs)
    ) as ax:
        ax.barh(rows, values, 0.7, color=[style.DARK if at == design.baseline else style.LIGHT for at in design.runs])
        for row in np.flatnonzero(np.isnan(values)).tolist():
            run = listing.runs[design.runs[row]]
            failure = "no equilibrium found" if lacks_equilibrium(run) else "failed"
            words = "no value" if run["status"] == "solved" else failure
            ax.text(0.02, row, words, va="center", style="italic", size="small", transform=ax.get_yaxis_transform())
        style.legend(ax, _bands(ax, listing, design.runs, shown, rows, vertical=False))
        ax.set_yticks(rows, [style.literal(_bar_name(listing, index)) for index in design.runs])
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=style.titled(shown))
        ax.axvline(0, color="black", linewidth=0.6)
        ax.xaxis.set(major_locator=MaxNLocator(3), major_formatter=style.ticks())
    return ax


def _bar_name(listing: Listing, index: int) -> str:
    return textwrap.fill(listing.captions[index], _AXIS_LETTERS)


def named_bars_height(listing: Listing, indices: Sequence[int]) -> float:
    """Return the height in inches of a bar chart of these runs, with rows that fit the caption with the most lines."""
    return bars_height(len(indices) * max(len(_bar_name(listing, index).splitlines()) for index in indices))


def bars_height(count: int) -> float:
    """Return the height in inches of a bar chart whose labels have `count` lines in all."""
    return 0.8 + 0.17 * max(count, 4)


def heat_map(
    results: Results,
    measure: str = "profit",
    x: str | None = None,
    y: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    sweep: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a measure in colour over two settings.

    A grid is drawn as cells, with a break-even line between the cells that have a profit and the cells that do not. A
    sample is drawn as dots, with a ring around each run that has no profit.

    Args:
        results: The results, from `marue.pipeline.load`.
        measure: The measure to draw, as a column of the table `runs`.
        x: The setting on the horizontal axis, such as "sav.price". By default it is the first swept setting.
        y: The setting on the vertical axis. By default it is the next swept setting.
        at: The values at which to fix a grid's other settings, such as `{"sav.seats": 4}`. A setting that is not given
            is fixed at the baseline's value.
        sweep: A sweep's id, or a study's name for its latest sweep. By default it is the folder's largest sweep.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: If the measure or the sweep is unknown, if the sweep is not a grid or a sample over the two
            settings, or if no run has a value of the measure.
    """
    listing, shown = style.listed(results), style.measure_named(measure)
    runs_shown = slice_of(listing, listing.sweep(sweep).design, [x, y], at)
    if len(runs_shown.factors) < 2:
        raise InputError("A heat map needs two settings that are crossed, and not fixed by `at`. Use `curves`.")
    values = values_of(listing, runs_shown.indices, shown)
    profitable = np.array([is_profitable(listing.runs[index]) for index in runs_shown.indices], float)
    with style.panel(ax, _note(listing, runs_shown.indices, measure)) as ax:
        style.legend(ax, (_dots if runs_shown.scattered else _cells)(ax, runs_shown, values, profitable))
        style.colour_bar(ax, next(each for each in ax.collections if each.get_gid() == "heat"), style.titled(shown))
    return ax


def importance(results: Results, measure: str = "profit", *, sweep: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw each setting's share of a measure's variance over a grid or a sample (Sobol' indices).

    Each bar has two parts: the setting's share alone, and its share in interactions with other settings. Unless the
    sweep is a complete grid, the shares come from a fitted polynomial, and a last bar shows the error of that fit.

    Args:
        results: The results, from `marue.pipeline.load`.
        measure: The measure whose variance is explained, as a column of the table `runs`.
        sweep: A sweep's id, or a study's name for its latest sweep. By default it is the folder's largest sweep.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The Axes that was drawn on.

    Raises:
        InputError: If the measure or the sweep is unknown, or if the shares cannot be worked out: the sweep is not a
            grid or a sample, too few runs have a value, the measure is constant, or the settings are correlated.
    """
    listing, shown = style.listed(results), style.measure_named(measure)
    design = listing.sweep(sweep).design
    found = variance.importance(listing.runs, design, [measure])
    if measure in found.refusals:
        raise InputError(f"There are no shares of variance for {measure}. {found.refusals[measure]}")
    shares = found.shares[measure]
    order = np.argsort(shares.total, kind="stable")[::-1]
    alone, total = 100 * np.array(shares.alone)[order], 100 * np.array(shares.total)[order]
    names = [",\n".join(SETTING_LABELS[column].label for column in found.factors[factor]) for factor in order]
    with style.panel(ax, _note(listing, design.runs, measure), bars_height(2 * len(names))) as ax:
        rows = np.arange(len(names))
        own = ax.barh(rows, alone, 0.6, color=style.DARK)
        joint = ax.barh(rows, total - alone, 0.6, left=alone, color=style.LIGHT)
        ax.bar_label(joint, [f"{share:.1f}" for share in total], padding=2, size="small")
        if shares.error is not None:
            missed = ax.barh(len(names), 100 * shares.error, 0.6, fill=False, hatch="////", linewidth=0.5)
            ax.bar_label(missed, fmt="%.1f", padding=2, size="small")
            names.append("Error of the fit")
        ax.set_yticks(range(len(names)), names)
        ax.set(xlim=(0, 112), xticks=range(0, 101, 25), ylim=(len(names) - 0.4, -0.6))
        phrase = f"the change in {shown.phrase}" if measure.endswith("_change") else shown.phrase
        ax.set_xlabel(f"Share of the variance of\n{phrase} (%)")
        style.legend(ax, [(own[0], "alone"), (joint[0], "with other settings")])
    return ax


def _note(listing: Listing, indices: Sequence[int], measure: str, baseline: int | None = None) -> str:
    """Return a figure's note, which says what was modelled, and warns of what could mislead a reader of the figure."""
    said = [figure_note(listing, indices, baseline)]
    if measure in ("welfare", "social_cost"):
        solved = [listing.with_inputs(index) for index in indices if listing.runs[index]["status"] == "solved"]
        if len(set(comparison_keys(solved)[measure])) > 1:
            hv_only = ", or in their HV-only case" * (measure == "welfare")
            said.append(
                "This measure does not rank the runs, as they differ in their demand, their modes, or how they value "
                f"time or external costs{hv_only}."
            )
    if unproved := sum(verdict(listing.runs[index]) == "not proved" for index in indices):
        said.append(f"In {unproved:,} of the {len(indices):,} runs, the plan is not a proved local optimum.")
    return " ".join(said)


def _legend_columns(entries: _Entries) -> int:
    """Return the number of columns of entries that fit in the width of a legend."""
    lengths = [len(label) + 8 for _, label in entries] or [1]
    return len(lengths) if sum(lengths) <= _LEGEND_LETTERS else max(_LEGEND_LETTERS // max(lengths), 1)


def _wrapped(labels: Sequence[str]) -> list[str]:
    """Wrap tick labels so that they fit side by side under an axis."""
    return [textwrap.fill(label, max(_AXIS_LETTERS // len(labels), 8), break_long_words=False) for label in labels]


def _setting_axis(axis: Axis, factor: Factor, fixed_text: str = "") -> None:
    axis.set_label_text(factor.title + fixed_text)
    if factor.numbers is None:
        axis.set_ticks(range(len(factor.labels)), _wrapped(factor.labels))
        return
    axis.set(major_formatter=style.ticks(), major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]))
    gaps = np.diff(factor.numbers)
    if len(gaps) < _MOST_TICKS and (gaps >= gaps.sum() / 8).all():
        axis.set_ticks(factor.numbers)


def _bands(
    ax: Axes, listing: Listing, indices: Sequence[int], shown: Quantity, along: Floats, *, vertical: bool = True
) -> _Entries:
    """Draw a grey band over each run's `ranges_found`, if it has any, and return the legend's entry for the bands.

    `along` gives each run's position on the other axis.
    """
    found = ranges_found(listing)
    ranges = [(at, *found[index][shown.column]) for index, at in zip(indices, along, strict=True)
              if shown.column in found.get(index, ())]  # fmt: skip
    if not ranges:
        return []
    at, low, high = np.array(ranges).T
    look: dict[str, Any] = {"color": "0.45", "alpha": 0.5, "linewidth": 4}
    (ax.vlines if vertical else ax.hlines)(at, low * shown.scale, high * shown.scale, zorder=1.5, **look)
    return [(Line2D([], [], **look), _BAND)]


def _dots(ax: Axes, runs_shown: Slice, values: Floats, profitable: Floats) -> _Entries:
    """Draw a sample's heat map, and return the legend's entries."""
    across, up = runs_shown.factors
    x, y, size = across.positions, up.positions, float(np.clip(6000 / len(values), 4, 40))
    ax.scatter(x, y, size, values, cmap=style.RAMP, linewidths=0, gid="heat")
    _setting_axis(ax.xaxis, across)
    _setting_axis(ax.yaxis, up)
    rings = {"facecolors": "none", "edgecolors": "black"}
    kinds: list[tuple[np.ndarray, dict[str, Any], str]] = [
        (profitable == 0, rings, "no profit"),
        (np.isnan(values), {"marker": "x", "color": "black"}, "no value"),
    ]
    return [(ax.scatter(x[of], y[of], 2 * size, linewidths=0.6, **look), name) for of, look, name in kinds if of.any()]


def _cells(ax: Axes, runs_shown: Slice, values: Floats, profitable: Floats) -> _Entries:
    """Draw a grid's heat map, and return the legend's entries."""
    across, up = runs_shown.factors
    cells, profitable_cells = np.full((2, len(up.labels), len(across.labels)), np.nan)
    cells[up.level, across.level], profitable_cells[up.level, across.level] = values, profitable
    rows, columns = map(np.arange, cells.shape)
    ax.pcolormesh(columns, rows, cells, cmap=style.RAMP, shading="nearest", edgecolors="face", lw=0.1, gid="heat")
    for axis, factor, fixed_text, most in ((ax.xaxis, across, runs_shown.fixed_text, 4), (ax.yaxis, up, "", 12)):
        labels = (
            _wrapped(factor.labels) if factor.numbers is None else [style.number(value, 4) for value in factor.numbers]
        )
        every = -(-len(labels) // (most if max(map(len, labels)) > 3 else 2 * most))
        axis.set_ticks(range(0, len(labels), every), labels[::every])
        axis.set_label_text(factor.title + fixed_text)

    entries: _Entries = []
    # The break-even line follows the cells' edges and is not interpolated. An operator that cannot make a profit runs
    # no vehicles, and its profit of 0 does not say how far it is from breaking even.
    edges = [
        [(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)] for y, x in np.argwhere(np.abs(np.diff(profitable_cells, axis=1)) == 1)
    ]
    edges += [
        [(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)] for y, x in np.argwhere(np.abs(np.diff(profitable_cells, axis=0)) == 1)
    ]
    if edges:
        halo = [withStroke(linewidth=3, foreground="white")]
        ax.add_collection(LineCollection(edges, colors="black", linewidths=1.4, path_effects=halo, gid="break-even"))
        entries.append((Line2D([], [], color="black"), "break-even"))
    if len(empty := np.argwhere(np.isnan(cells))):
        entries.append((ax.plot(empty[:, 1], empty[:, 0], "kx")[0], "no value"))
    return entries
