"""Converts trips and capacities to flows per hour, from the unit and the period that a file states."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from marue.model.network.network import Floats
from marue.model.network.readers.columns import normalised
from marue.model.network.readers.formats.numerals import number
from marue.model.network.readers.problems import Findings, quoted
from marue.model.network.readers.sheet import Cell, Sheet
from marue.model.network.readers.tables.table import Table
from marue.model.network.readers.units import FlowUnit, clock_window, unit_size, units_of_flow

# The longest period, in hours, that counts as a peak. A longer one gets a warning, because its mean hour is seldom the
# hour that the user wants to model.
_LONGEST_PEAK = 4.0
_UXSIM_STARTS = ("startt", "tstart")  # UXsim's titles for the start time, which is in seconds
# Matches the parts of a sheet's title that may state a unit or a period, such as "(daily)", "per 15 min" or "7-9am".
_PHRASE = re.compile(
    r"(?i)[(\[]([^)\]]{1,60})[)\]]|\b(daily|weekly|yearly|annual|(?:in )?(?:thousands|millions))\b"
    r"|((?:\bper |\bpro |(?<=[a-z])/)[0-9 .-]{0,6}[a-z]+(?: of an| an)?(?:[ -]hour)?)"
    r"|([0-9:.]{1,5} ?(?:[ap]m)? ?(?:-|–|to) ?[0-9:.]{1,5}(?: ?[ap]m)?)|\b([0-9]{1,2}[ -](?:hour|minute)s?)\b"
)
# Matches the title of a column that gives each trip's time of departure or of request.
_TIME_OF_TRIP = re.compile(
    r"(?i)rq_?time|(request|pick_?up|start|dep(art)?)\w*(time|date|hour)|^(depart|dep_?tm|time)$"
)


def _tidy(factor: float) -> float:
    return float(f"{factor:.12g}")


def trips_factor(sheet: Sheet, unit: str, above: Sequence[Sequence[Cell]], findings: Findings) -> tuple[float, bool]:
    """The factor that converts the trips to trips per hour, and whether their unit names a period.

    `above` holds the rows above the header, whose text may mention another unit.
    """
    source, flow = sheet.source, units_of_flow(unit)
    if flow is None or flow.per_lane:
        findings.warnings.append(
            f"{source}: marue does not understand {quoted(unit)} as a unit of trips, and reads them as trips per hour. "
            'If they are not, state a unit such as "trips per 15 min", or multiply them with network.demand_scale'
        )
        flow = FlowUnit()
    elif flow == FlowUnit():
        _warn_of_title(sheet, above, findings)
    factor = _tidy(flow.vehicles / (flow.hours or 1))
    if (flow.hours or 1) > _LONGEST_PEAK:
        findings.warnings.append(
            f"{source}: its unit is {quoted(unit)}, so the trips are divided by {flow.hours:g} to give the mean hour. "
            "For a peak hour, set network.demand_scale to the peak's trips over the mean hour's. "
            "The links' capacities must be for one hour too"
        )
    elif factor != 1:
        findings.notes.append(f"{source}: its unit is {quoted(unit)}, so the trips are multiplied by {factor:,.6g}")
    if text := sheet.stated.get("factor"):
        if not 0 < (own := number(text.replace(",", "."), ".")) < 1e12:
            findings.problem(source, f"its factor is {quoted(text)}; it must be a number above 0")
        elif own != 1:
            findings.notes.append(f"{source}: its trips are multiplied by its factor, {own:g}")
            factor *= own
    return factor, flow.hours is not None


def _warn_of_title(sheet: Sheet, above: Sequence[Sequence[Cell]], findings: Findings) -> None:
    """Warn if the text above the header mentions another unit. It is not applied, as it may describe the survey."""
    title = " ".join([sheet.stated.get("title", ""), *(str(cell) for row in above for cell in row[:20])])
    flows = {text: units_of_flow(text) for text in map("".join, _PHRASE.findall(title[:2000]))}
    if any(flow and flow.hours == 1 for flow in flows.values()):
        flows = {text: flow for text, flow in flows.items() if flow and flow.vehicles != 1}
    for text, flow in flows.items():
        if flow and (factor := _tidy(flow.vehicles / (flow.hours or 1))) != 1:
            findings.warnings.append(
                f"{sheet.source}: its title says {quoted(text)}, but its values are read as trips per hour. "
                f"If the title is right, set network.demand_scale={factor:.6g}"
            )
            return


def capacity_factor(table: Table, name: str) -> float:
    """The factor that converts a capacity to vehicles per hour.

    A daily capacity is not a fixed multiple of the hourly capacity, so it gets a warning and is not converted.
    """
    unit = table.stated_unit(name)
    if (flow := units_of_flow(unit)) is None:
        table.warn_of_unit(name, "vehicles per hour")
        return 1.0
    hours = flow.hours or 1
    if hours > _LONGEST_PEAK:
        table.warn(
            f"{quoted(table.title(name))} is for {hours:g} hours, but is read as a flow per hour. "
            "Convert it yourself, as marue does not know the peak hour's share"
        )
        hours = 1
    if (factor := _tidy(flow.vehicles / hours)) != 1:
        table.note(f"{name} is in {quoted(unit)}, so is multiplied by {factor:,.6g}")
    return factor


def time_windows(table: Table) -> Floats | None:
    """The start and end of each row's period, in hours. None if there are no such columns, or they are unclear."""
    windows = None
    if "start_time" in table and "end_time" in table:
        windows = np.column_stack([_hours(table, name) for name in ("start_time", "end_time")])
        if ":" in str(table.cells("end_time")[:1]):
            windows[:, 1] += 24 * (windows[:, 1] < windows[:, 0])  # past midnight
        table.ignore("period")
    elif "period" in table:
        read = {cell: clock_window(str(cell)) or (np.nan, np.nan) for cell in set(table.cells("period"))}
        windows = np.array([read[cell] for cell in table.cells("period")])
        table.ignore("start_time", "end_time")
    if windows is None or not table.rows or not (windows[:, 1] > windows[:, 0]).all():
        table.ignore("start_time", "end_time", "period")
        return None
    return windows


def _hours(table: Table, name: str) -> Floats:
    """A column of times in hours, with NaN for a number whose unit is not known."""
    in_seconds = normalised(table.title("start_time")) in _UXSIM_STARTS
    if size := unit_size("time", table.stated_unit(name) or "s" * in_seconds):
        return table.numbers_or_faults(name)[0] * size
    return _clock_hours(table.cells(name))


def _clock_hours(cells: Sequence[Cell]) -> Floats:
    """Times such as 07:30, or dates with times in ISO 8601, as hours. NaN for anything else."""
    texts = pd.Series(cells, dtype=object).astype(str)
    if len(texts) and re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T]", texts[0]):
        moments = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        return ((moments - pd.Timestamp(2000, 1, 1, tz="UTC")) / pd.Timedelta(hours=1)).to_numpy(np.float64)
    parts = texts.str.extract(r"^([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?$").astype(np.float64).to_numpy()
    return parts[:, 0] + parts[:, 1] / 60 + np.nan_to_num(parts[:, 2]) / 3600


def is_uxsim_rate(table: Table) -> bool:
    """Whether the trips are in UXsim's columns, whose unit is vehicles per second."""
    return normalised(table.title("start_time")) in _UXSIM_STARTS and normalised(table.title("trips")) in ("q", "flow")


def window_factors(table: Table, windows: Floats, *, are_rates: bool) -> Floats:
    """For each row, the factor that converts its value to its contribution to the trips of the mean hour.

    `windows` holds the start and end of each row's period, and the mean is taken over all the time that they cover.
    `are_rates` says whether the values are trips per hour, as opposed to the number of trips in the period.
    """
    distinct = np.unique(windows, axis=0)
    reached = np.r_[distinct[0, 0], np.maximum.accumulate(distinct[:-1, 1])]
    covered = float(np.maximum(distinct[:, 1] - np.maximum(distinct[:, 0], reached), 0).sum())
    hours = float(f"{covered:.9g}")
    titles = " and ".join(quoted(table.title(name)) for name in ("start_time", "end_time", "period") if name in table)
    title = quoted(table.title("trips"))
    if not are_rates and hours != 1 and normalised(title) in ("q", "flow", "odflow"):
        table.warn(f'{title} is read as trips per hour. If it counts all trips between {titles}, rename it to "trips"')
        are_rates = True
    if len(distinct) > 1 or (hours > _LONGEST_PEAK and not are_rates):
        table.warn(
            f"by {titles}, its trips are spread over {hours:.3g} hours, and marue takes the mean hour. "
            "For a peak, keep only its rows, or set network.demand_scale"
        )
    elif not are_rates and hours != 1:
        table.note(f"by {titles}, its trips are those of {hours:.3g} hours, so are divided by that number")
    if are_rates:
        return (windows[:, 1] - windows[:, 0]) / covered
    return np.full(len(windows), 1 / hours)


def remark_on_times_of_trips(table: Table) -> None:
    """Report the time that a list of trips spans, because the whole list is counted as the trips of one hour."""
    timed = [(title, cells) for title, cells in table.unread_columns() if _TIME_OF_TRIP.search(str(title))]
    if not timed or len(set(timed[0][1])) < 2:
        return
    title, cells = timed[0]
    hours = _clock_hours(cells)
    if normalised(title) == "rqtime":  # FleetPy's, in seconds
        hours = np.array([number(cell, ".") for cell in cells]) / 3600
    if np.isnan(hours).all():
        table.warn(
            f"its trips differ in {quoted(title)}, but all count as one hour's. "
            "If they span more or less, keep one hour's rows, or set network.demand_scale"
        )
    elif (span := np.nanmax(hours) - np.nanmin(hours)) > 1 + 1e-9:
        table.warn(
            f"by {quoted(title)} its trips span {span:.3g} hours, but all count as one hour's. "
            f"Keep one hour's rows, or set network.demand_scale={1 / span:.3g} for the mean hour"
        )
    else:
        table.note(f"by {quoted(title)} its trips span {60 * span:.0f} minutes")
