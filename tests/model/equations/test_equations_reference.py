"""The best baseline solution known is a feasible point of the Pyomo model, with the same profit."""

import numpy as np
import pytest
from placing import inputs_of, placed
from pytest import approx
from reference import reference

from marue.model.equations import formulas
from marue.model.settings.scenario import Scenario


@pytest.fixture(scope="module")
def best():
    known = reference()
    return placed(inputs_of(known.network, Scenario(), known.candidates), known.decisions)


def test_its_profit_is_reproduced(best):
    assert best.values["goal"].item() * best.inputs.unit == approx(reference().run["profit"], rel=1e-9)


def test_every_equation_holds(best):
    for name in formulas().equations:
        assert np.abs(best.values[name]).max(initial=0.0) < 1e-7, name


def test_every_bound_holds(best):
    program, x = best.program()
    assert (x >= program.lower - 1e-6).all()
    assert (x <= program.upper).all()


@pytest.mark.parametrize(
    ("variable", "other"),
    [
        ("response.riders", "riders.excess_cost"),
        ("response.seat_cost", "seating.spare"),
        ("roads.detour_cars", "roads.detour_cost"),
    ],
)
def test_complementarity_holds(best, variable, other):
    gap = np.abs(best.variables[variable] * best.values[other]).sum() * best.inputs.unit
    assert gap < 1e-8 * reference().run["generalized_cost"]


def test_its_traffic_waits_and_costs_are_reproduced(best):
    tables, data, values, network = reference().tables, best.data, best.values, best.inputs.network
    ids = np.array(network.node_ids)
    cars = reference().decisions.cars.sum(axis=1)[data["links"]]
    assert values["roads.cars"] * best.inputs.unit == approx(cars, abs=1e-3)
    zones = tables["zones"].set_index("zone").loc[ids[network.zones[data["origins"]]]]
    assert values["waiting.wait"] == approx(zones["wait"].to_numpy(), rel=1e-8)
    least = dict(zip(data["served"], values["mode_choice.least_cost"], strict=True))
    by_ends = {(ids[network.origin[pair]], ids[network.destination[pair]]): cost for pair, cost in least.items()}
    assert by_ends == approx(tables["pairs"].set_index(["origin", "destination"])["sav_cost"].to_dict(), rel=1e-8)
    costs = {
        tuple(ids[list(best.inputs.catalogue.sections[section])]): excess + least[pair]
        for section, pair, excess in zip(data["sections"], data["pair_of"], values["riders.excess_cost"], strict=True)
    }
    assert costs == approx({tuple(row.zones): row.cost for row in tables["sections"].itertuples()}, rel=1e-8)
