"""The report shows a seek's question and answer with labels, and not with the keys that the user typed."""

from pathlib import Path

import pytest

from marue.pipeline import load
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.report.seeks import point_label, with_labels

RECORD = {"seek": {"vary": {"sav.vot_saving": [0, 0.5], "sav.price": [2e4, 2e6]}}, "measures": ["vmt", "vmt_change"]}


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        (
            "Seeking the lowest vmt, by varying sav.vot_saving from 0 to 0.5 and sav.price from 20000 to 2e+06.",
            "Seeking the lowest vehicle miles, by varying VOT saving from 0% to 50% "
            "and SAV price from $20,000 to $2,000,000.",
        ),
        (
            "It is met: sav.vot_saving=0.07 sav.price=41234.5678901 gives vmt_change = -0.05.",
            "It is met: VOT saving = 7% and SAV price = $41,234.5678901 gives change in vehicle miles = -0.05.",
        ),
        ("No. vmt is null at sav.price=35000.", "No. Vehicle miles is null at SAV price = $35,000."),
        ("A run failed: empty_vmt needs sav.seats=2.", "A run failed: empty_vmt needs sav.seats=2."),
    ],
)
def test_a_seeks_own_settings_and_measures_get_their_labels_and_keep_their_digits(stored, shown):
    assert with_labels(stored, RECORD) == shown


def test_a_point_of_a_seek_is_named_as_a_run_is():
    listing = Listing(load(Path(__file__).parents[2] / "releases" / "format_1"))
    points = ["", "peak", "peak, sav.seats=4", "sav.seats=4 operator.objective=profit", "network.links=ring.csv"]
    labels = ["", "peak", "peak · 4 seats", "4 seats · objective profit", "network.links=ring.csv"]
    assert [point_label(listing, point, 0) for point in points] == labels
