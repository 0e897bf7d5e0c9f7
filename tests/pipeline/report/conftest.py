"""A browser for each file of tests, and reports that are written once for all of them."""

from contextlib import contextmanager

import findings_folder
import numpy as np
import pytest
from browser import chromium_or_skip, settle, watched_page
from report_folders import add_sweep, failed
from shuttle_runs import CASE, IDLE, RUNNING, earning

from marue.pipeline.report import write_report


@pytest.fixture(scope="module")
def browser():
    with chromium_or_skip() as launched:
        yield launched


@pytest.fixture(scope="module")
def opened(browser):
    """Opens a report, with `view` after the # of its address, and waits until it is drawn."""

    @contextmanager
    def open_report(report, view="", **options):
        with watched_page(browser, report, view, **options) as page:
            settle(page)
            yield page

    return open_report


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """Scenarios round a baseline. One has failed, and two have no vehicles."""
    runs = [
        ("baseline", {}, RUNNING),
        ("cheap", {"sav.price": 35_000}, earning(1.25)),
        ("broken", {"sav.price": 49_000}, failed("Ipopt gave up.")),
        ("dear", {"sav.price": 56_000}, earning(0.5)),
        ("too dear", {"sav.price": 63_000}, IDLE),
        ("today", {"operator.enabled": False}, IDLE),
        ("van", {"sav.seats": 8, "sav.price": 66_000}, earning(10)),
    ]
    return write_report(add_sweep(tmp_path_factory.mktemp("study"), CASE.network, runs))


@pytest.fixture(scope="session")
def sweeps(tmp_path_factory):
    """A grid, then a smaller sample."""
    folder = tmp_path_factory.mktemp("sweeps")
    cells = [
        (
            None,
            {"sav.price": price, "sav.seats": seats, "operator.relocation": relocation},
            failed() if (price, seats) == (49_000, 8) else earning(seats / 4 * (1 if relocation else 0.5)),
        )
        for price in (42_000, 49_000)
        for seats in (2, 4, 8)
        for relocation in (True, False)
    ]
    add_sweep(folder, CASE.network, cells, "grid")
    points = np.random.default_rng(0).random((8, 2))
    sample = [(None, {"sav.headway": 1 + a, "sav.vot_saving": b}, earning(1 + b)) for a, b in points]
    return write_report(add_sweep(folder, CASE.network, sample, "sample"))


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    """Price by seats by VOT saving; see `findings_folder.grid`."""
    return write_report(findings_folder.grid(tmp_path_factory.mktemp("grid")))
