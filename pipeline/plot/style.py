"""The style that all figures share. They are one journal column wide, and legible when printed in grey."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from marue.model.errors import InputError
from marue.pipeline.analysis.labels import MEASURE_LABELS, Quantity
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.common.terminal import printable
from marue.pipeline.store.results import Results

WIDTH, HEIGHT = 3.5, 2.6  # inches
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # TrueType, since journals refuse matplotlib's default of Type 3 fonts
}
DARK, MIDDLE, LIGHT = "#08468b", "#c77c00", "#a9cbe3"
COLOURS = (DARK, MIDDLE, "#009e73", "#000000", "#cc79a7", "#56b4e9")
MARKERS = ("o", "s", "^", "D", "v", "P")
DASHES = ("-", "--", ":", "-.")
_NOTE_POINTS, _NOTE_LETTERS = 6, 72  # the font size of the note under a figure, and its characters per line
RAMP = "cividis"  # the colour map of heat maps and zone maps; its lightness rises evenly, so it can be read in grey


@contextmanager
def panel(ax: Axes | None, note: str, height: float = HEIGHT) -> Iterator[Axes]:
    """Provide the Axes to draw on, with `note` as its label.

    That is `ax` in the caller's own style, if given. Otherwise it is a new figure in marue's style, with the note
    printed under the plot.
    """
    if ax is not None:
        ax.set_label(note)
        yield ax
        return
    from matplotlib import pyplot

    with mpl.rc_context(STYLE):
        figure, own = pyplot.subplots(figsize=(WIDTH, height), layout="constrained")
        own.set_label(note)
        yield own
        add_note(figure, note)


def add_note(figure: Figure, note: str) -> None:
    """Print a note under the plot, and make the figure taller to fit it."""
    lines = textwrap.wrap(note, _NOTE_LETTERS)
    figure.set_figheight(figure.get_figheight() + len(lines) * 1.25 * _NOTE_POINTS / 72)
    figure.supxlabel(literal("\n".join(lines)), x=0.01, ha="left", size=_NOTE_POINTS, color="0.25")


def listed(results: Results) -> Listing:
    """Return the listing of the results that a user passed to a figure."""
    if not isinstance(results, Results):
        raise InputError(f"A figure takes `marue.pipeline.load(folder)`, and not a {type(results).__name__}.")
    return _listing(results, tuple(results.runs["revision"]))


@lru_cache(maxsize=1)
def _listing(results: Results, revisions: tuple[int, ...]) -> Listing:
    """Cache the listing for the next figure. `revisions` is part of the cache's key, so a replaced run renews it."""
    return Listing(results)


def chosen(what: str, name: str, options: Mapping[str, Any]) -> Any:
    """Return the option of this name, or raise an InputError that lists the options.

    `what` is the noun for an option.
    """
    if name not in options:
        raise InputError(f'There is no {what} "{name}". Choose among: {", ".join(options)}.')
    return options[name]


def measure_named(name: str) -> Quantity:
    return chosen("measure", name, MEASURE_LABELS)


def literal(text: object) -> str:
    """Escape a text so that matplotlib does not read dollar signs as the start of mathematics."""
    return printable(text).replace("$", r"\$")


def titled(quantity: Quantity) -> str:
    """Return a quantity's label and unit, as the title of an axis."""
    unit = "% from HV-only" if quantity.column.endswith("_change") else quantity.unit
    return literal(f"{quantity.label} ({unit})" if unit else quantity.label)


def number(value: float, digits: int = 10) -> str:
    """Format a number with thousands separators and a true minus sign.

    Digits before the point are never rounded away.
    """
    value = round(value, 10) + 0.0
    return (f"{value:,.0f}" if abs(value) >= min(10**digits - 1, 1e4) else f"{value:,.{digits}g}").replace("-", "−")


def ticks() -> FuncFormatter:
    """Return a formatter that writes each tick in full, so that the axis needs no offset or power of ten."""
    return FuncFormatter(lambda value, _: number(value))


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], title: str | None = None, columns: int = 3) -> None:
    """Draw a legend above the plot, where it covers nothing."""
    if entries:
        handles, labels = zip(*entries, strict=True)
        placement: dict[str, Any] = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, 1),
            "borderaxespad": 0.1,
            "columnspacing": 1.2,
        }
        ax.legend(handles, labels, title=title, ncols=columns, frameon=False, **placement)


def colour_bar(ax: Axes, colours: ScalarMappable, label: str, **placement: Any) -> None:
    ax.figure.colorbar(colours, ax=ax, label=label, format=ticks(), aspect=25, **placement)
