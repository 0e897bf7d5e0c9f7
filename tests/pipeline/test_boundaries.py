"""The search between two families of plans whose fleets differ widely."""

from dataclasses import replace

import pytest
from commands import dry_run
from stand_in import Cut, contents, failure, inline_sweep, result_of

from marue.pipeline import load

GRID = ("sav.price=range(35000,70001,7000)", "sav.vot_saving=range(0,0.6,0.1)")
SAMPLE = ("sav.price=interval(35000,70000)", "sav.vot_saving=interval(0,0.5)", "study.sample.size=64")
CORNERS = [35000, 35000, 70000, 70000]  # the prices at the grid's corners, which are always searched
TIE = 5.7  # dollars an hour for a vehicle, or a price of about $52,000


def three_families(fleets=(1600, 1300, 1000), between=lambda seed: 1):
    """A solver whose searches find family 0 at low prices, 2 at high ones, and family `between(seed)` between.

    Families 0 and 2 tie where a vehicle costs TIE, and there family 1 earns $200 more. A search of no family fails.
    """

    def solver(network, scenario, settings, *, start=None, **_):
        dearer = scenario.sav.cost_per_hour - TIE
        found = between(settings.seed) if abs(dearer) < 0.8 else 2 * (dearer > 0)
        if (family := found if start is None else int(start["value"].item())) is None:
            return failure()
        result = result_of(family, scenario, cold=start is None)
        profit = 200_000 + 200 * (family == 1) - fleets[family] * dearer
        return replace(result, measures={**result.measures, "profit": profit, "fleet_size": fleets[family]})

    return solver


def searched_prices(folder):
    results = load(folder)
    searches = results.attempts[results.attempts["source"].isna()]
    return sorted(searches["run_id"].map(results.runs.set_index("run_id")["sav_price"]))


def fleets_by_price(folder):
    return [set(fleets) for _, fleets in load(folder).runs.groupby("sav_price")["fleet_size"]]


def test_one_search_between_two_families_finds_a_third_which_spreads_to_where_it_is_the_best(tmp_path):
    tally = inline_sweep(tmp_path, *GRID, solver=three_families())
    assert searched_prices(tmp_path) == sorted([*CORNERS, 49000])
    assert fleets_by_price(tmp_path) == [{1600}, {1600}, {1300}, {1300}, {1000}, {1000}]
    assert (tally.done, tally.failures) == (36, {})


@pytest.mark.slow
def test_a_sample_is_searched_between_its_families_too(tmp_path):
    inline_sweep(tmp_path, *SAMPLE, solver=three_families())
    runs = load(tmp_path).runs
    assert len(searched_prices(tmp_path)) <= 6
    assert set(runs.loc[runs["sav_price"].between(48000, 56000), "fleet_size"]) == {1300}


def test_families_with_like_fleets_get_no_search_between_them(tmp_path):
    inline_sweep(tmp_path, *GRID, solver=three_families(fleets=(1100, 1050, 1000)))
    assert searched_prices(tmp_path) == CORNERS
    assert fleets_by_price(tmp_path) == [{1100}] * 3 + [{1000}] * 3


@pytest.mark.slow
def test_a_finer_grid_has_a_longer_boundary_and_no_more_searches(tmp_path):
    inline_sweep(
        tmp_path, "sav.price=range(35000,70001,3500)", "sav.vot_saving=range(0,0.51,0.05)", solver=three_families()
    )
    assert len(searched_prices(tmp_path)) == len(CORNERS) + 1


@pytest.mark.slow
def test_a_dry_run_gives_the_most_runs_that_are_searched_at_boundaries(tmp_path, capsys):
    """The boundary is over twice as long as a search's reach, and the searches at it are still half of the others."""
    asked = ("sav.price=35000,49000,56000,70000", "sav.vot_saving=range(0,0.81,0.2)", "sav.seats=4,5")
    assert dry_run(*asked) == 0
    said = " ".join(capsys.readouterr().out.split())
    planned = int(said.partition("That takes ")[2].split()[0])
    inline_sweep(tmp_path, *asked, solver=three_families())
    assert f"Up to {planned // 2} more run" in said
    assert len(searched_prices(tmp_path)) == planned + planned // 2 > planned


@pytest.mark.parametrize("setting", ["sweep.fresh_line=null", "sweep.cross_seed=false", "sweep.warm_start=false"])
def test_a_sweep_that_adds_no_searches_promises_none(setting, capsys):
    assert dry_run("study=price_size_vot", setting) == 0
    assert "more run" not in capsys.readouterr().out


def test_a_search_at_a_boundary_that_fails_costs_its_run_nothing(tmp_path):
    tally = inline_sweep(tmp_path, *GRID, solver=three_families(between=lambda _: None))
    assert searched_prices(tmp_path) == sorted([*CORNERS, 49000])
    assert (tally.failures, set(load(tmp_path).runs["status"])) == ({}, {"solved"})


def test_a_boundary_gets_several_searches_and_their_merge_and_the_same_command_then_does_nothing(tmp_path):
    solver = three_families(between=lambda seed: seed)
    inline_sweep(tmp_path, *GRID, "solver.searches=2", solver=solver)
    assert searched_prices(tmp_path).count(49000) == 2
    [run] = load(tmp_path).runs.query("warm_start_from.isna() and fleet_size == 1300").itertuples()
    assert (run.solver_seed, run.solver_searches, run.plan_family) == (0, 2, f"{run.run_id}:1")
    before = contents(tmp_path)
    again = inline_sweep(tmp_path, *GRID, "solver.searches=2", solver=solver)
    assert (again.reused, again.cross_seeded, contents(tmp_path)) == (36, 0, before)


@pytest.mark.slow
def test_no_number_of_actors_or_cut_changes_the_search_at_a_boundary(tmp_path):
    asked, solver = (GRID[0], "sav.vot_saving=0,0.25,0.5", "solver.searches=2"), three_families()
    inline_sweep(tmp_path / "alone", *asked, solver=solver)
    attempts = load(tmp_path / "alone").attempts.sort_values("finished_at", ignore_index=True)
    first = int((attempts["fleet_size"] == 1300).idxmax())
    assert first > 18
    for cut in (first - 1, first, first + 1, first + 4):
        with pytest.raises(Cut):
            inline_sweep(tmp_path / str(cut), *asked, solver=solver, actors=4, seed=cut, cut=cut)
        inline_sweep(tmp_path / str(cut), *asked, solver=solver, actors=3, seed=cut)
        assert contents(tmp_path / str(cut)) == contents(tmp_path / "alone")
