import numpy as np
import pytest
from cities import public_files

from marue.model.errors import InputError
from marue.model.network import describe, find_candidates, read_network, require_service, select, sioux_falls
from marue.model.settings.scenario import Routes, Selection


def tntp(name, time_unit=None, length_unit=None):
    return read_network(*public_files(name), time_unit=time_unit, length_unit=length_unit)


def lima(**options):
    return read_network(*public_files("lima"), **options)


@pytest.mark.parametrize(
    ("files", "size", "boarding"),
    [
        (("sioux_falls", "0.01h", "0.3mi"), (24, 24, 76, 360_600), True),
        (("anaheim",), (38, 416, 914, 104_694), False),
        (("massachusetts", "h", "mi"), (74, 74, 258, 65_576), True),
        (("friedrichshain", "2s", "m"), (23, 224, 523, 11_205), False),
    ],
)
def test_public_networks_have_their_published_sizes_and_can_be_served(files, size, boarding):
    network = select(tntp(*files), Selection())
    assert (len(network.zones), len(network.node_ids), len(network.link_ids), round(network.trips.sum())) == size
    require_service(network)
    warnings = " ".join(describe(network).warnings)
    assert ("nobody can board" not in warnings) == boarding
    assert "units" not in warnings


def test_the_built_in_case_has_the_published_figures():
    ours = sioux_falls()
    zones = tuple(ours.node_ids[zone] for zone in ours.zones)
    published = select(tntp("sioux_falls", "0.01h", "0.3mi"), Selection(zones=zones, demand_scale=2.033))
    for name in ("tail", "head", "length", "free_flow_time", "capacity", "alpha", "beta", "origin", "trips"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(published, name))


def test_braess_can_be_driven_but_not_served():
    network = select(tntp("braess", "min", "0.01mi"), Selection())
    assert len(network.link_ids) == 5
    with pytest.raises(InputError, match="no way back from zone 2 to zone 1"):
        require_service(network)


def test_limas_stated_miles_get_a_warning():
    assert any("feet, it is 4.49" in text for text in describe(lima()).warnings)


def test_lima_is_too_large_to_serve_whole_but_its_busiest_zones_are_not():
    network = lima(length_unit="ft")
    with pytest.raises(InputError, match=r"network\.zones"):
        find_candidates(network, Routes())
    busy = np.argsort(-np.bincount(np.r_[network.origin, network.destination], np.tile(network.trips, 2)))[:20]
    part = select(network, Selection(zones=tuple(network.node_ids[zone] for zone in busy)))
    require_service(part)
    assert describe(part).warnings == ()
