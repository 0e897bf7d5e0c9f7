"""What is said of runs: the three questions, the best runs, the remarks, and the table that is saved."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import pytest
from commands import SMALL
from report_folders import add_sweep, everyone_drives, failed, measuring, solved
from shuttle import shuttle
from shuttle_market import TRANSIT, market
from stand_in import inline_sweep

from marue.model import Scenario, SolverSettings, respond, simple_plan, sioux_falls, solve
from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.result import NO_EQUILIBRIUM, NO_VEHICLES, UNTRIED
from marue.model.settings.scenario import Operator, Selection
from marue.model.solver.finish import certificate
from marue.pipeline import load
from marue.pipeline.analysis import breakdown, provenance, table
from marue.pipeline.analysis.findings import best_runs, findings, remarks_on
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.proof import answers
from marue.pipeline.analysis.ranking import best, comparison_keys
from marue.pipeline.analysis.searches import searches_of
from marue.pipeline.cli import main
from marue.pipeline.cli.summary import print_ending
from marue.pipeline.common.terminal import console
from marue.pipeline.sweep.jumps import find_jumps
from marue.pipeline.sweep.preparation import prepare_sweep

RELEASES = Path(__file__).parents[1] / "releases"
CASE = shuttle()
RUNNING = solved(CASE.audit())


def listed(folder, *runs):
    """Each run is its name, its settings and its result."""
    return Listing(load(add_sweep(folder, CASE.network, runs)))


def said(found):
    return " ".join(finding.words for finding in found)


def changed(result, name, **columns):
    return replace(result, tables={**result.tables, name: result.tables[name].assign(**columns)})


@pytest.fixture(scope="module")
def row(tmp_path_factory):
    [run] = listed(tmp_path_factory.mktemp("one"), ("one", {}, RUNNING)).runs
    return run | {"run_id": "a", "searches": 1}


def answered(row, attempts=(), original=None, **columns):
    return answers(row | columns, searches_of(row | columns, attempts, original))


def attempt(search, objective, profit=None, kind="search", welfare=None):
    profit = objective if profit is None else profit
    return {
        "kind": kind,
        "search": search,
        "objective": objective,
        "profit": profit,
        "fleet_size": 100.0,
        "welfare": welfare,
    }


@pytest.mark.parametrize(
    "condition",
    [NO_MULTIPLIERS, certificate.ON_FLOOR, certificate.ON_CEILING, certificate.PRICES_IN, certificate.DRIVERS_OUTSIDE],
)
def test_a_failed_proof_is_called_that_and_not_in_the_solvers_words(row, condition):
    verified, optimum, _ = answered(row, stationarity=condition, optimality="not proved")
    assert (verified.level, optimum.short, optimum.level) == ("good", "not proved", "caution")
    assert optimum.words.startswith("No.") and optimum.words.count(".") == 3 and condition not in optimum.words


def test_untried_routes_leave_a_plan_proved_and_are_mentioned(row):
    optimum = answered(row, stationarity=UNTRIED).optimum
    assert optimum.short == "proved" and "were not tried" in optimum.words


def test_one_search_a_start_and_a_continued_plan_are_told_apart(row):
    assert answered(row, [attempt("a:0", 9.0)]).searches.short == "one search"
    assert answered(row, [attempt("a:0", 9.0)], solver_effort=0.0).searches.short == "one start, no search"
    assert answered(row, [attempt("b:0", 9.0)], warm_start_from="b").searches.short.startswith("continued, no search")
    assert answered(row, [attempt("b:0", 9.0)], "b", warm_start_from="b").searches.short == "copied: one search"


def test_a_public_operators_searches_are_compared_in_welfare(row):
    tries = [attempt("a:0", 1000.0, profit=-78.5), attempt("a:1", 900.0), attempt("a:1", 996.0, profit=100.0)]
    several = {"searches": 2, "profit_spread": 1.785, "fleet_spread": 0.0}
    found = answered(row, tries, operator_objective="welfare", **several).searches
    assert (found.short, found.level) == ("2 searches, 0.4% apart", "good") and "0.4% in welfare" in found.words


def test_a_private_operators_searches_give_their_own_range_of_welfare_or_none(row):
    row = row | {"searches": 2, "profit_spread": 0.006, "fleet_spread": 0.0}
    tries = [attempt("a:0", 1000.0, welfare=1952.0), attempt("a:1", 994.0, welfare=2000.0)]
    assert searches_of(row, tries).widths["welfare"] == 48
    found = answered(row, tries).searches
    assert (found.short, found.level) == ("2 searches, 0.6% apart in profit, 2.4% in welfare", "caution")
    tries[0]["welfare"] = None
    assert searches_of(row, tries).widths.keys() == {"profit", "fleet_size"}
    assert answered(row, tries).searches.words.endswith("The welfare that each reached is not recorded.")


def test_searches_that_agree_in_profit_and_not_in_fleet_call_for_care(row):
    tries = [attempt("a:0", 1000.0), attempt("a:1", 991.7)]
    found = answered(row, tries, searches=2, profit_spread=0.0083, fleet_spread=0.25).searches
    assert (found.short, found.level) == ("2 searches, 0.83% apart in profit, 25% in fleet size", "caution")


def test_searches_from_before_a_run_was_solved_anew_do_not_count(row):
    tries = [attempt("a:7", 10.0), attempt("a:0", 100.0, kind="solve"), attempt("b:0", 95.0)]
    found = answered(row, tries, searches=2, profit_spread=0.05, fleet_spread=0.0).searches
    assert (found.short, found.level) == ("2 searches, 5% apart", "caution") and "1 began at another" in found.words


def test_a_search_that_the_time_limit_ended_says_so(row):
    message = "The time limit of 5 s ended the search; this is its best verified point. Pooling is overstated: 9%."
    found = answered(row, message=message).searches
    assert found.short == "one search, ended by the time limit" and found.words.endswith("best verified point.")


def test_the_regret_of_rivals_is_called_a_lower_bound(row):
    found = answered(row, regret=0.0002, operator_count=2).equilibrium
    assert found.short == "verified, regret 0.02%" and "lower bound" in found.words


def test_the_response_to_a_given_plan_is_no_optimum(row):
    response = respond(CASE.network, simple_plan(CASE.network))
    found = answered(row, stationarity=response.stationarity, optimality=response.optimality)
    assert [each.short for each in found] == ["verified", "given plan", "none"]


def test_runs_without_a_plan_are_told_apart_and_only_a_failure_is_bad(tmp_path):
    idle = replace(everyone_drives(CASE.network), stationarity=NO_VEHICLES)
    listing = listed(
        tmp_path,
        ("broken", {"sav.seats": 2}, failed()),
        ("crowded", {"operator.count": 9}, failed(f"{NO_EQUILIBRIUM}9 operators was found.")),
        ("dear", {"sav.price": 1e6}, idle),
        ("today", {"operator.enabled": False}, idle),
    )
    assert [(each.answers[0].short, each.answers[0].level, each.answers[1].short) for each in listing.assessments] == [
        ("failed", "bad", "no plan"),
        ("no equilibrium", "caution", "no plan"),
        ("verified", "good", "no vehicles"),
        ("verified", "good", "no operator"),
    ]
    words = said(findings(listing, range(4)))
    assert "verified in 2 of 4 runs. In 1, no equilibrium" in words and "1 run failed" in words
    assert "Highest" not in words


def test_released_folders_answer_the_three_questions():
    first, second = (Listing(load(RELEASES / name)) for name in ("format_1", "format_1_policy"))
    assert [each.answers.searches.short for each in first.assessments] == ["one search"] * 2 + ["none"] * 2
    assert [each.answers.searches.short.split(",")[0] for each in second.assessments].count("continued") == 1
    assert "Highest welfare" in said(findings(second, range(4)))


def test_runs_tie_within_rounding_and_within_their_spread():
    runs = [{"profit": profit, "revenue": 2000.0} for profit in (990.0, 1000.0, 1000.000005, 900.0)]
    assert best(runs, "profit") == ([1, 2], False)
    assert best(runs, "profit", [0, 0, 11, 0]) == best(runs, "profit", [11, 0, 0, 0]) == ([1, 2, 0], True)


def taxed(welfare, today=9000.0):
    return measuring(RUNNING, welfare=welfare, social_cost=today - welfare)


@pytest.mark.parametrize("key", ["network.demand_scale", "travellers.driving_vot", "sav.vot_saving"])
def test_welfare_is_ranked_only_within_one_demand_and_one_value_of_time(tmp_path, key):
    cases = [(0.25, 1, 10.0), (0.25, 2, 20.0), (0.5, 1, 40.0), (0.5, 2, 30.0)]
    listing = listed(tmp_path, *((None, {key: of, "policy.trip_tax": tax}, taxed(gain)) for of, tax, gain in cases))
    profit, why, *welfare = best_runs(listing, range(4))
    assert "a tie of" in profit.words and "1 more" in profit.words and "no measure ranks them all" in why.words
    assert [each.indices for each in welfare] == [[1], [2]] and "among the 2 runs with" in welfare[0].words
    assert comparison_keys([listing.with_inputs(place) for place in range(4)])["welfare"] == [0, 0, 2, 2]


def test_runs_with_different_hv_only_cases_are_ranked_by_social_cost(tmp_path):
    scarce = {"policy.trip_tax": 1, "parking.capacity_scale": 0.5}
    listing = listed(tmp_path, ("scarce", scarce, taxed(500.0, 9900.0)), ("ample", {}, taxed(100.0)))
    words = said(best_runs(listing, range(2)))
    assert 'Lowest social cost: "ample", with $8,900' in words and "Highest welfare" not in words
    keys = comparison_keys([listing.with_inputs(0), listing.with_inputs(1)])
    assert keys == {"welfare": [0, 1], "social_cost": [0, 0]}


def test_results_outside_the_models_sense_are_remarked_with_their_place(tmp_path):
    results = {
        "sound": RUNNING,
        "long": changed(RUNNING, "sections", seat_wait=2.0),
        "capped": changed(RUNNING, "sections", seat_wait=0.3),
        "idle": changed(measuring(RUNNING, vehicle_match_time=3.0), "stops", vehicle_match_time=[3.0, 0, 0]),
        "full": measuring(RUNNING, unseated_share=0.2),
        "parking": changed(RUNNING, "zones", parking_time=[0.1, 0.1, 1.5]),
        "jam": changed(RUNNING, "links", time=[0.1, 0.2, 4.05, 0.05, 0.06]),
    }
    runs = [(name, {"sav.price": 1e4 + len(name) + at * 10}, of) for at, (name, of) in enumerate(results.items())]
    runs[2][1]["policy.max_wait"] = 0.4
    listing = listed(tmp_path, *runs)
    sound, *others = (" ".join(remark.words for remark in each.remarks) for each in listing.assessments)
    expected = [
        "from stop 10 to stop 30 wait 2.6 h, of which 2 h is for a seat, and 100.0% of all riders",
        "wait 54 min, of which 18 min is for a seat, and 100.0% of all riders wait over 48 min. The cap of 24 min",
        "3 h at stop 10",
        "20% of the riders aboard have no seat, most of all on the route 10 > 30, with 2.0 riders",
        "1.5 h in zone 30",
        "adds 4 h on link 3, from node 30 to node 10",
    ]
    assert not sound and [words for words, own in zip(expected, others, strict=True) if words not in own] == []
    assert [finding.indices for finding in remarks_on(listing, range(7))] == [[place] for place in range(1, 7)]


def test_who_gains_adds_up_to_welfare_as_it_is_shown(tmp_path):
    settings = TRANSIT | {"policy.car_mile_tax": 0.3, "policy.mile_damage": 0.07}
    case, _ = market(settings)
    folder = add_sweep(tmp_path, case.network, [(None, settings, solved(case.audit()))])
    for listing in (Listing(load(folder)), Listing(load(RELEASES / "format_1_policy"))):
        for place, run in enumerate(listing.runs):
            exact = breakdown.gains(run, listing.scenarios[place], listing.table("pairs", place))
            parts, total, _ = breakdown.rounded_parts(exact)
            assert sum(part.value for part in parts) == total == round(run["welfare"])
            assert all(abs(shown.value - part.value) < 1 for shown, part in zip(parts, exact, strict=True))
            assert not [part for part in exact if "saving" in part.label and part.value < -0.01]
            assert not [part for part in exact if "cost of" in part.label]


def test_parts_that_each_round_up_still_add_up():
    parts, total, decimals = breakdown.rounded_parts([breakdown.Part("", each) for each in (100.6, 200.7, -0.4)])
    assert (sum(part.value for part in parts), total, decimals) == (301, 301, 0)


def test_the_fleets_waiting_is_not_counted_as_driving(row):
    shares = dict(breakdown.fleet_states(row))
    assert shares == pytest.approx({"In service": 1 / 7, "Waiting for a match": 5 / 7, "Driving empty": 1 / 7})


def test_the_saved_table_has_the_swept_settings_first_and_keeps_text_as_text(tmp_path):
    name = r"=1+1 \input{x} 50% & [more]"
    listing = listed(tmp_path, (name, {"sav.vot_saving": 0.4}, RUNNING), ("b", {"sav.vot_saving": 0.1}, failed()))
    columns = table.columns(listing, range(2))
    head, first, second = csv.reader(io.StringIO(str(table.to_csv(columns))))
    assert head[:6] == ["Run", "VOT saving (%)", "Equilibrium", "Local optimum", "Searches", "Profit ($/h)"]
    assert first[:2] == [f"'{name}", "40"] and first[head.index("SAV share (%)")] == "40"
    assert second[2:6] == ["failed", "no plan", "none", ""]
    latex = table.to_latex(columns, "$5")
    assert latex.rows[0].startswith(r"=1+1 \textbackslash{}input\{x\} 50\% \& {[}more{]} & 40 & verified")
    assert r"\caption{\$5}" in latex.head


def test_a_saved_figure_names_its_baseline_and_its_zones():
    listing = Listing(load(RELEASES / "format_1"))
    assert provenance.figure_note(listing, [0, 1], 0) == (
        f"Baseline: {listing.captions[0]}. Network sioux_falls: 4 of 12 zones (4, 10, 11, 15), 50,825 trips per hour."
    )


def test_a_public_operators_progress_is_in_welfare_and_ends_on_its_result():
    public = Scenario(network=Selection(zones=(1, 2, 4)), operator=Operator(objective="welfare"))
    result = solve(sioux_falls(), public, SolverSettings(effort=0))
    steps = breakdown.columns_of(result.tables["convergence"])
    measure, curve = breakdown.objective_progress({"operator_objective": "welfare"}, steps)
    assert measure == "welfare" and curve["best"][-1] == result.measures["welfare"]
    found = result.tables["convergence"]["verified_welfare"].last_valid_index()
    assert curve["value"][found] == pytest.approx(result.measures["welfare"], rel=1e-3)
    released = Listing(load(RELEASES / "format_1_policy"))
    assert released.runs[3]["operator_objective"] == "welfare"
    assert breakdown.objective_progress(released.runs[3], released.table("convergence", 3))[0] == "profit"


def test_a_fleet_that_a_cap_holds_is_no_jump_between_families(row):
    def rows(first_fleet):
        runs = ((900.0, first_fleet, "a"), (3000.0, 2700.0, "b"), (5000.0, 2700.0, "b"))
        return [
            row | {"run_id": str(cap), "policy_max_fleet": cap, "fleet_size": fleet, "plan_family": family}
            for cap, fleet, family in runs
        ]

    assert find_jumps(rows(800.0)) and not find_jumps(rows(900.0))


@pytest.mark.slow
def test_no_command_counts_rivals_without_an_equilibrium_as_a_failure(tmp_path, capsys):
    def solver(network, scenario, settings, **options):
        crowded = failed(f"{NO_EQUILIBRIUM}9 operators was found.")
        return crowded if scenario.has_rivals else solve(network, scenario, settings, **options)

    asked = [SMALL, "operator.count=1,9", "solver.effort=0"]
    tally = inline_sweep(tmp_path, *asked, solver=solver)
    plan = prepare_sweep([*asked, f"output.dir='{tmp_path}'"])
    print_ending(plan, tally, plan.caption_of, 1.0, console(), tracked=False)
    assert [main([command, str(tmp_path)]) for command in ("status", "check")] == [0, 1]
    printed = "".join(capsys.readouterr())
    assert "1 of 2 runs solved and verified; 1 with no equilibrium." in printed
    assert "1 with no equilibrium, 0 failed" in printed and "9 operators: no equilibrium\n" in printed
    assert printed.lower().count("failed") == 1
    assert "; local optimum proved; one start, no search\n" in printed and "One start led to the plan" in printed
