"""Exports a results folder for other tools: GeoJSON for a GIS, OMX for a travel model, and tables as xlsx and LaTeX."""

from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from marue.model.network.network import Floats, Network
from marue.pipeline.analysis import breakdown, layout, table
from marue.pipeline.analysis.listing import Listing, open_despite_damage
from marue.pipeline.analysis.provenance import study_area_text
from marue.pipeline.common.location import Location, Named, absolute_location
from marue.pipeline.export.geojson import write_geojson
from marue.pipeline.export.omx import write_omx
from marue.pipeline.export.workbook import write_workbook
from marue.pipeline.store.output_files import make_folder, replacing
from marue.pipeline.store.results import Results
from marue.pipeline.store.schema import SPECS

__all__: list[str] = []  # the public interface is the command `marue export`


def export(
    folder: Named, into: Location | None, runs: Sequence[str], warn: Callable[[str], None]
) -> Iterator[tuple[Location, str]]:
    """Write the table of all runs, and then the links, zones, stops and OD matrices of the chosen `runs`.

    `runs` are names or ids. The default is the largest sweep's baseline, the run that its other runs are compared with.
    Yields each file's location with a description of its contents.
    """
    listing = Listing(Results(open_despite_damage(folder, warn)))
    any_solved = any(run["status"] == "solved" for run in listing.runs)
    indices = [listing.find_one(name) for name in runs] or ([listing.find_one(None)] if any_solved else [])
    into = make_folder(listing.results.folder / "export" if into is None else absolute_location(into))
    shown = table.columns(listing, all_runs := range(len(listing.runs)))
    summary = pd.DataFrame({column.title: column.values for column in shown}, dtype=object)
    yield write_workbook(into / "runs.xlsx", _run_sheets(listing) | {"summary": summary}), "every run"
    caption = f"{listing.captions.title}. {study_area_text(listing, all_runs)}"
    with replacing(path := into / "runs.tex") as partial:
        partial.write_text(str(table.to_latex(shown, caption)), encoding="utf-8")
    yield path, "every run's key measures, for LaTeX"

    without_degrees = [network for network in map(listing.network, indices) if _degrees(network) is None]
    if not indices:
        warn("No run is solved, so there are no links, zones or matrices to write.")
    elif without_degrees:
        cause = "are not longitudes and latitudes" if layout.has_coordinates(without_degrees[0]) else "are missing"
        warn(
            f"No GeoJSON is written, as the coordinates of the network's nodes {cause}. network.xlsx has the links, "
            "zones and stops, to join to your own layers by id. For GeoJSON, run with a network.nodes file "
            "that has the columns lon and lat, or name the coordinate system of its x and y with network.crs."
        )
    for index in dict.fromkeys(indices):
        for path in _write_run(listing, index, make_folder(into / listing.runs[index]["run_id"])):
            yield path, listing.captions[index]


def _degrees(network: Network) -> Floats | None:
    """Return the nodes' longitudes and latitudes, or None if they are not known."""
    if network.lon_lat is not None:
        return network.lon_lat
    return network.coordinates if layout.in_degrees(network) else None


def _run_sheets(listing: Listing) -> dict[str, pd.DataFrame]:
    """Return the sheets of runs.xlsx that hold the runs, any seeks' answers, and the meaning of each column."""
    runs = pd.DataFrame(listing.runs, dtype=object)
    runs.insert(1, "caption", list(listing.captions))
    columns = [
        ("run_id", "", "The run's id"),
        ("caption", "", "A name for the run, made of the settings that vary among these runs"),
    ]
    columns += [(name, "" if unit == "1" else unit, meaning) for name, _, unit, meaning in SPECS["runs"]]
    answers = {"answers": listing.results.answers} if len(listing.results.answers) else {}
    return {"runs": runs, **answers, "columns": pd.DataFrame(columns, columns=["column", "unit", "meaning"])}


def _write_run(listing: Listing, index: int, into: Location) -> Iterator[Location]:
    network, pairs = listing.network(index), listing.table("pairs", index)
    links = pd.DataFrame(breakdown.by_link(listing.results, listing.runs[index], listing.table("links", index)))
    links = links.assign(
        flow_change=links["hv_flow"] + links["sav_flow"] - links["hv_only_flow"], length=network.length
    )
    zones = breakdown.by_zone(listing.table("zones", index), pairs)
    stops = breakdown.by_stop(listing.table("stops", index), zones)
    points = {"zones": pd.DataFrame(zones), "stops": pd.DataFrame(stops)}
    if (at := _degrees(network)) is not None:
        lines = [[at[tail].tolist(), at[head].tolist()] for tail, head in zip(network.tail, network.head, strict=True)]
        yield write_geojson(into / "links.geojson", links, "LineString", lines)
        for name, rows in points.items():
            nodes = pd.Index(network.node_ids).get_indexer(rows[name[:-1]])
            yield write_geojson(into / f"{name}.geojson", rows, "Point", at[nodes].tolist())
    else:
        yield write_workbook(into / "network.xlsx", {"links": links, **points})
    yield write_omx(into / "pairs.omx", zones["zone"].tolist(), pd.DataFrame(pairs), listing.results.units("pairs"))
