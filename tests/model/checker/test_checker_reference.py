"""The best baseline solution known, whose columns come from a separate reading of the model."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from reference import reference
from shuttle import Case

from marue.model.checker import audit_stored
from marue.model.checker.plan import stops_of
from marue.model.checker.rows import KEYS
from marue.model.decisions import RouteFlow, SectionFlow
from marue.model.market.traffic import hv_only
from marue.model.settings.scenario import Scenario


@pytest.fixture(scope="module")
def best():
    known = reference()
    return Case(known.network, Scenario(), known.candidates, known.decisions, hv_only(known.network, Scenario()).cars)


def test_the_reference_is_verified_with_its_own_measures(best):
    verdict, run = best.audit(), dict(reference().run)
    del run["smoothing"]
    assert verdict.problems == ()
    assert max(verdict.residuals.values()) < 1e-8
    assert {name: verdict.measures[name] for name in run} == approx(run, rel=1e-8)


@pytest.mark.parametrize("table", ["routes", "sections", "zones", "pairs", "links", "hv_flows"])
def test_the_references_derived_columns_are_reproduced(best, table):
    def by_key(rows):
        return rows.set_index(rows[list(KEYS[table])].map(str).agg(" ".join, axis=1)).sort_index()

    ours, theirs = by_key(best.audit().tables[table]), by_key(reference().tables[table])
    assert list(ours.index) == list(theirs.index)
    for column in theirs.select_dtypes("number"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-8, atol=1e-12, err_msg=column)


def test_changes_are_from_the_known_hv_only_case(best):
    measures = best.audit().measures
    today = {"vmt": 560_553, "occupied_vmt": 560_553, "travel_time": 25_540.5, "generalized_cost": 1_077_872}
    assert {name: measures[name] / (1 + measures[f"{name}_change"]) for name in today} == approx(today, rel=2e-6)


def test_the_reference_is_verified_from_its_tables(best):
    verdict = best.audit()
    run = {**verdict.measures, **verdict.residuals, "smoothing": 1e-6}
    assert audit_stored(best.network, best.scenario, best.candidates, run, verdict.tables).problems == ()


def scaled(flows, field, factor):
    return {key: flow._replace(**{field: getattr(flow, field) * factor}) for key, flow in flows.items()}


CHANGES = {
    "riders": lambda d, s: {"sections": scaled(d.sections, "riders", 1 + s * 0.001)},
    "cars": lambda d, s: {"cars": d.cars * (1 + s * 0.001)},
    "vehicles": lambda d, s: {"routes": {r: RouteFlow(*np.multiply(y, 1 + s * 0.01)) for r, y in d.routes.items()}},
    "in_service": lambda d, s: {"routes": scaled(d.routes, "in_service", 1 + s * 0.01)},
    "pickup": lambda d, s: {"routes": scaled(d.routes, "pickup", 1 + s * 0.01)},
    "relocation": lambda d, s: {"routes": scaled(d.routes, "relocation", 1 + s * 0.01)},
    "match times": lambda d, s: {"vehicle_match_time": d.vehicle_match_time * (1 + s * 0.01)},
    "base fare": lambda d, s: {"base_fare": d.base_fare + s * 0.01},
    "mile fare": lambda d, s: {"mile_fare": d.mile_fare + s * 0.01},
}


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("change", CHANGES)
def test_a_slightly_changed_reference_is_rejected_even_with_its_profit_put_right(best, change, sign):
    changed = best.deciding(**CHANGES[change](best.decisions, sign))
    assert changed.deciding(profit=changed.audit().measures["profit"]).audit().problems


def test_a_cheap_section_added_to_the_reference_must_have_riders(best):
    section, zones = tuple(map(best.network.node_ids.index, (1, 11, 14))), set(best.network.zones.tolist())
    route = next(route for route in best.candidates.routes if stops_of(route, zones) == section)
    decisions = replace(
        best.decisions,
        routes={**best.decisions.routes, route: RouteFlow(in_service=1e-6)},
        sections={**best.decisions.sections, section: SectionFlow()},
    )
    (problem,) = replace(best, decisions=decisions).audit().problems
    assert problem.startswith("The section 1 > 11 > 14 has 0 riders, though it is $0.15")
