"""Scenarios and networks that `run` is given as objects."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cities import figure_one, random_city

from marue.model import InputError, Policy, Sav, Scenario, Selection, Stops, read_network, sioux_falls
from marue.pipeline import load, run
from marue.pipeline.sweep.preparation import prepare_sweep

PRICES = pd.DataFrame({"sav.price": [1000, 2000]})


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def planned(scenarios, *overrides, network=None):
    return prepare_sweep(overrides, None, None, scenarios, network).runs


def ids(scenarios, *overrides, network=None):
    return [each.run_id for each in planned(scenarios, *overrides, network=network)]


def test_a_table_a_list_and_the_command_line_give_the_same_runs():
    typed = ids(None, "sav.seats=2,4", "sav.vot_saving=0.1", "policy.max_fleet=null,500", "stops.nodes=[1,10,20]")
    frame = pd.DataFrame(
        {
            "sav.seats": [2.0, 2.0, 4.0, 4.0],
            "sav.vot_saving": np.float32(0.1),
            "policy.max_fleet": [np.nan, 500] * 2,
            "stops.nodes": [np.array([1, 10, 20])] * 4,
            "operator.relocation": np.True_,
        }
    )
    objects = (
        Scenario(sav=Sav(seats=seats, vot_saving=0.1), policy=Policy(max_fleet=cap), stops=Stops(nodes=(1, 10, 20)))
        for seats in np.array([2, 4])
        for cap in (None, 500)
    )
    assert len(typed) == 4 and ids(frame) == ids(objects) == typed
    assert ids(frame.astype({"sav.seats": "Int8", "policy.max_fleet": "Int64"})) == typed
    assert ids(frame.set_index(["sav.seats", "policy.max_fleet"])) == typed


def test_scenarios_are_crossed_with_the_overrides_and_followed_by_ties():
    runs = planned(PRICES, "sav.seats=2,8", "hv.cost_per_mile=0.5", "hv.price=${calc:'2 * sav.price'}")
    found = [(each.scenario.sav.seats, each.scenario.hv.price, each.scenario.hv.cost_per_mile) for each in runs]
    assert found == [(2, 2000, 0.5), (8, 2000, 0.5), (2, 4000, 0.5), (8, 4000, 0.5)]
    assert len(ids(PRICES, "sav.vot_saving=interval(0,0.5)", "study.sample.size=4")) == 8


def test_names_come_from_a_column_an_index_or_a_mapping_and_stay_text():
    names = ["${oc.env:HOME}", "2040"]
    for given in (
        PRICES.assign(name=[names[0], 2040]),
        PRICES.set_axis(names),
        PRICES.assign(name=names).set_index("name"),
        {name: Scenario(sav=Sav(price=price)) for name, price in zip(names, PRICES["sav.price"], strict=True)},
    ):
        assert [each.name for each in planned(given)] == names
    assert [each.name for each in planned(PRICES.assign(name=["cheap", None]))] == ["cheap", "sav.price=2000"]


def test_equal_rows_are_solved_once():
    plan = prepare_sweep([], None, None, pd.concat([PRICES, PRICES]))
    assert len(plan.runs) == 2 and "Duplicate scenarios, which are solved only once: 2." in plan.notes
    assert ids([Scenario()]) == ids(None)


@pytest.mark.parametrize(
    ("scenarios", "overrides", "expected"),
    [
        (pd.DataFrame({"sav.prize": [1]}), [], "Did you mean sav.price?"),
        (pd.DataFrame({"sav_price": [1]}), [], "Name it by the setting's key, sav.price"),
        (pd.DataFrame({"solver.seed": [1]}), [], "give it as an override"),
        (pd.DataFrame({0: [1]}), [], "0 is not a setting"),
        (pd.concat([PRICES, PRICES], axis=1), [], "the column sav.price twice"),
        (pd.DataFrame({"sav.price": [1, np.nan]}, index=[7, 9]), [], "row 9: sav.price is empty"),
        (pd.DataFrame({"sav.seats": [2.5]}), [], "row 0: sav.seats is 2.5; it must be a whole number"),
        (pd.DataFrame({"sav.price": [np.inf]}), [], "must be a number"),
        (PRICES.assign(name="same"), [], 'the name "same" too'),
        (PRICES.iloc[:0], [], "is empty"),
        ([], [], "is empty"),
        (PRICES, ["sav.price=5"], "sav.price is set by `scenarios`, and by the overrides"),
        (PRICES, ["sav.price=5,6"], "sav.price is set by `scenarios`, and by the overrides"),
        ([Scenario(), Scenario(sav=Sav(seats=8))], ["sav.seats=2"], "sav.seats is set by `scenarios`"),
        (PRICES, ["study=paper"], "has scenarios of its own"),
        ([Scenario(sav=Sav(price=-1))], [], "entry 0: sav.price is -1"),
        ([Scenario(sav=Sav(price=np.nan))], [], "entry 0: sav.price is nan"),
        ([Scenario(sav={"price": 1})], [], "its `sav` must be a Sav"),
        ([Scenario(network=Selection(variant="other"))], [], "Give that network too"),
        ([{"sav.price": 1}], [], "it must be a Scenario"),
        (Scenario(), [], "must be a list of Scenario"),
        ("design.csv", [], "must be a list of Scenario"),
    ],
)
def test_bad_scenarios_are_refused_before_anything_is_written(scenarios, overrides, expected):
    with pytest.raises(InputError) as caught:
        run(["output.dir=out", *overrides], scenarios=scenarios)
    assert expected in str(caught.value) and not list(Path().iterdir())


def test_a_network_in_memory_has_the_run_ids_of_its_files_and_of_its_graph():
    city = sioux_falls()
    assert (
        ids(PRICES, network=city)
        == ids(PRICES)
        == ids(PRICES, network=read_network(city.to_networkx(), city.demand_table()))
    )
    assert ids(None, network=replace(city, trips=2 * city.trips)) != ids(None)


CITY = figure_one(ways_back=True)


@pytest.mark.parametrize(
    ("network", "overrides", "expected"),
    [
        (CITY.to_networkx(), [], "it must be a Network"),
        (replace(CITY, capacity=-CITY.capacity), [], "edge 1 to 3: capacity"),
        (replace(CITY, trips=CITY.trips * np.nan), [], "`network`"),
        (replace(CITY, trips=CITY.trips * [1, np.nan, 1]), [], "`network`"),
        (replace(CITY, alpha=CITY.alpha * np.nan), [], "NaN in alpha"),
        (replace(CITY, capacity=CITY.capacity[1:]), [], "do not fit each other"),
        (CITY, ["network=files", "network.links=a.csv"], "network.links is for reading files"),
        (CITY, ["network.demand=a.csv,b.csv"], "network.demand is for reading files"),
        (CITY, ["stops.nodes=[1,99]"], "99"),
    ],
)
def test_a_bad_network_is_refused_before_anything_is_written(network, overrides, expected):
    with pytest.raises(InputError) as caught:
        run(["output.dir=out", *overrides], network=network)
    assert expected in str(caught.value) and not list(Path().iterdir())


@pytest.mark.slow
def test_a_sweep_from_memory_resumes_and_is_given_again_by_its_folder_alone():
    asked = ["output.dir=out", "tracking.enabled=false", "solver.effort=0"]
    city, design = random_city(1, zones=3), PRICES.iloc[:1].assign(name="cheap")
    first = run(asked, scenarios=design, network=city, quiet=True).runs
    assert run(asked, scenarios=design, network=city, quiet=True).runs.equals(first)
    stored, [run_id] = load("out"), first["run_id"]
    assert "from Python" in stored.sweeps.at[0, "command"] and first.at[0, "name"] == "cheap"
    again = run(["output.dir=new", *asked[1:]], scenarios=[stored.scenario(run_id)], network=stored.network, quiet=True)
    assert again.runs[["run_id", "profit"]].equals(first[["run_id", "profit"]])

    busier = run(asked, scenarios=design, network=replace(city, name="busier", trips=2 * city.trips), quiet=True)
    [other] = busier.runs["run_id"]
    assert load("out").runs["network"].tolist() == [city.name, "busier"]
    assert ids([busier.scenario(other)], network=busier.network_of(other)) == [other]
