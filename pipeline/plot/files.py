"""Writes all the figures that suit a results folder, each as a PDF file with one panel."""

from collections.abc import Callable, Iterator
from functools import partial

import matplotlib as mpl
from matplotlib.figure import Figure

from marue.model.errors import InputError
from marue.model.settings.scenario import BASELINE
from marue.pipeline import plot
from marue.pipeline.analysis.breakdown import ZONE_MAPS
from marue.pipeline.analysis.design import MOST_BARS
from marue.pipeline.analysis.features import with_feature_measures
from marue.pipeline.analysis.labels import HEADLINES
from marue.pipeline.common.identity import NETWORK
from marue.pipeline.common.location import Location, absolute_location
from marue.pipeline.plot import style
from marue.pipeline.plot.comparisons import bars_height, named_bars_height
from marue.pipeline.plot.maps import MAP_HEIGHT, MAPS_OF_STOPS
from marue.pipeline.store.output_files import make_folder, replacing
from marue.pipeline.store.results import Results
from marue.pipeline.store.storage import storage_of

_Panel = tuple[str, Callable[..., object], float]  # the file's name, the function that draws it, and its height


def write_figures(results: Results, into: Location, warn: Callable[[str], None]) -> list[Location]:
    """Write the figures of the folder's largest sweep and of its baseline run, and return their paths.

    The baseline is the run that the others are compared with. `warn` is called with a message about each figure that is
    left out because the runs have nothing to show in it.
    """
    into, written = make_folder(absolute_location(into)), []
    for name, draw, height in _panels(results):
        path = into / f"{name}.pdf"
        with mpl.rc_context(style.STYLE):
            figure = Figure((style.WIDTH, height), layout="constrained")
            try:
                draw(ax=(ax := figure.subplots()))
            except InputError as error:
                older = " The file of that name is from an earlier command." * storage_of(into).exists(path.name)
                warn(f"{path.name} is left out. {error}{older}")
                continue
            style.add_note(figure, str(ax.get_label()))
            with replacing(path) as file:
                figure.savefig(file, format="pdf", metadata={"CreationDate": None})
        written.append(path)
    return written


def _panels(results: Results) -> Iterator[_Panel]:
    listing = style.listed(results)
    design = listing.main_sweep.design
    crossed = design.kind in ("grid", "sample")
    axes = [factor[0] for factor in design.factors] or design.settings
    if not crossed:
        axes = [group.setting for group in design.groups if group.setting]
    welfare = NETWORK not in design.settings and any(listing.runs[run]["welfare"] is not None for run in design.runs)
    scenarios = [listing.scenarios[index] for index in design.runs]
    for measure in with_feature_measures([*HEADLINES, *["welfare"] * welfare], scenarios):
        for setting in axes:
            yield f"{measure}-by-{setting}", partial(plot.curves, results, measure, setting), style.HEIGHT
        if crossed:
            yield f"{measure}-heat-map", partial(plot.heat_map, results, measure), style.HEIGHT
            yield f"{measure}-importance", partial(plot.importance, results, measure), bars_height(2 * len(axes))
        elif 1 < len(design.runs) <= MOST_BARS:
            yield f"{measure}-by-run", partial(plot.bars, results, measure), named_bars_height(listing, design.runs)
    for show in ("traffic", "savs", "change"):
        yield f"map-{show}", partial(plot.link_map, results, show), MAP_HEIGHT
    baseline = BASELINE if design.baseline is None else listing.scenarios[design.baseline]
    applies = dict.fromkeys(MAPS_OF_STOPS, bool(baseline.stops.count or baseline.stops.nodes))
    applies["transit"] = baseline.transit.enabled
    for show in (*ZONE_MAPS, "stops"):
        if applies.get(show, True):
            yield f"map-{show}", partial(plot.zone_map, results, show), MAP_HEIGHT
    for show in ("profit", *["welfare"] * baseline.public, "residuals"):
        yield f"convergence-{show}", partial(plot.convergence, results, show), 3.0
