"""Cross-seeding that combines a neighbour's plan with a run's own."""

from dataclasses import replace

import pytest
from stand_in import Cut, contents, inline_sweep, result_of

from marue.pipeline import load

SAVINGS = "sav.vot_saving=range(0,0.6,0.1)"
FIRST, SECOND, BOTH = 1, 2, 3  # a plan is the sum of the good choices that it makes


def two_choices(size=1.0, fleets=None):
    """A solver whose search makes the first good choice at low VOT savings, and the second at high ones.

    The first adds `size` percent to profit. The second adds more than that from a saving of 12.5% on. Only a
    recombination gives a plan with both.
    """

    def solver(network, scenario, settings, *, start=None, merge=(), **_):
        saving = scenario.sav.vot_saving
        plan = (SECOND if saving > 0.25 else FIRST) if start is None else int(start["value"].item())
        for other in merge:
            plan |= int(other["value"].item())
        percent = size * (bool(plan & FIRST) + 8 * (saving + 0.001) * bool(plan & SECOND))
        result, fleet = result_of(plan, scenario, cold=start is None), (fleets or {}).get(plan, 1000)
        return replace(result, measures={**result.measures, "profit": 1000 * (100 + percent), "fleet_size": fleet})

    return solver


def plans(folder):
    """The stored plans, in order of the VOT saving."""
    results = load(folder)
    by_run = results.routes.set_index("run_id")["links"].map(lambda links: links[0] - 1)
    return results.runs.sort_values("sav_vot_saving")["run_id"].map(by_run).tolist()


def test_where_plans_differ_widely_every_run_gets_the_good_choices_of_both(tmp_path):
    inline_sweep(tmp_path, SAVINGS, solver=two_choices())
    assert plans(tmp_path) == [BOTH] * 6
    results = load(tmp_path)
    first = results.attempts.query("kind == 'recombine'").sort_values("finished_at").iloc[0]
    runs = results.runs.set_index("run_id")
    assert runs.loc[[first.source, first.run_id], "sav_vot_saving"].tolist() == pytest.approx([0.2, 0.1])
    assert (first.outcome, first.profit - first.profit_before) == ("replaced", pytest.approx(808))
    assert runs["warm_start_from"].notna().all()  # no result is said to come from the run's own search


def test_where_plans_nearly_tie_no_time_is_spent_on_recombining(tmp_path):
    inline_sweep(tmp_path, SAVINGS, solver=two_choices(size=0.1))
    assert plans(tmp_path) == [FIRST] * 2 + [SECOND] * 4
    assert "recombine" not in set(load(tmp_path).attempts["kind"])


@pytest.mark.parametrize(("fleet", "searched_at"), [(1010, 0.0), (1090, 0.5)])
def test_a_recombined_plan_joins_the_family_of_the_parent_with_the_nearer_fleet(fleet, searched_at, tmp_path):
    inline_sweep(tmp_path, SAVINGS, solver=two_choices(fleets={FIRST: 1000, SECOND: 1100, BOTH: fleet}))
    results = load(tmp_path)
    first = results.attempts.query("kind == 'recombine'").sort_values("finished_at").iloc[0]
    assert results.scenario(first.search.partition(":")[0]).sav.vot_saving == searched_at


def test_stored_runs_are_recombined_only_if_they_may_be_revised(tmp_path):
    inline_sweep(tmp_path, "sav.vot_saving=0,0.1", solver=two_choices())
    inline_sweep(tmp_path, SAVINGS, solver=two_choices())
    assert plans(tmp_path)[:2] == [FIRST] * 2
    inline_sweep(tmp_path / "revised", "sav.vot_saving=0,0.1", solver=two_choices())
    inline_sweep(tmp_path / "revised", SAVINGS, "sweep.revise=true", solver=two_choices())
    assert plans(tmp_path / "revised") == [BOTH] * 6


@pytest.mark.slow
def test_no_number_of_actors_or_cut_changes_what_recombination_stores(tmp_path):
    inline_sweep(tmp_path / "alone", SAVINGS, solver=two_choices())
    kinds = load(tmp_path / "alone").attempts.sort_values("finished_at")["kind"].tolist()
    for cut in range(kinds.index("recombine"), len(kinds), 2):
        with pytest.raises(Cut):
            inline_sweep(tmp_path / str(cut), SAVINGS, solver=two_choices(), actors=4, seed=cut, cut=cut)
        inline_sweep(tmp_path / str(cut), SAVINGS, solver=two_choices(), actors=3, seed=cut)
        assert contents(tmp_path / str(cut)) == contents(tmp_path / "alone")
