"""A reader of the report is not misled: by what was proved, by the pointer, by a ranking, or by a run that is odd."""

import re
from dataclasses import replace

import pytest
from browser import PHONE, settle
from report_folders import add_sweep, failed, measuring, solved
from report_page import assert_well_drawn, choose, chosen, figure, figures, listed, press, tips
from shuttle import at_stops
from shuttle_runs import CASE, IDLE, PROFIT, RUNNING, earning
from stand_in import inline_sweep

from marue.model import solve
from marue.model.result import NO_VEHICLES
from marue.model.solver.finish.certificate import PRICES_IN
from marue.pipeline import load
from marue.pipeline.report import contents, write_report

pytestmark = pytest.mark.slow

LONG = "a long name that ends in the same way, with {} in the middle, and then goes on for many more words"


def answers(page):
    """The three short answers of each run that is shown."""
    return page.locator("#run .proof b").evaluate_all("all => all.map(answer => answer.lastChild.data)")


def number(text):
    return float(text.replace(",", "").replace("−", "-"))


def centre(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """Every odd kind of run, in two sweeps. The last run's details are left out."""
    folder = tmp_path_factory.mktemp("odd")
    waiting = RUNNING.tables | {"sections": RUNNING.tables["sections"].assign(seat_wait=3.0)}
    first = [
        ("baseline", {}, solved(CASE.audit())),
        ("unproved", {"sav.price": 35_000}, replace(RUNNING, stationarity=PRICES_IN)),
        ("broken", {"sav.price": 49_000}, failed("Ipopt gave up.")),
        ("empty", {"sav.price": 63_000}, replace(IDLE, stationarity=NO_VEHICLES)),
    ]
    second = [
        ("unserved", {"stops.nodes": (10, 30), "stops.max_access": 1}, solved(at_stops(int, 1).audit())),
        ("waiting", {"policy.max_wait": 0.5}, replace(RUNNING, tables=waiting)),
        ("left out", {"sav.seats": 8}, earning(0.1)),
    ]
    add_sweep(add_sweep(folder, CASE.network, first, "first"), CASE.network, second, "second")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contents, "DATA_BYTES", 1)
        return write_report(folder, detail=[name for name, *_ in (*first, *second[:-1])])


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """The dots of the three dearest runs are a few pixels apart. Two more have the same profit, but for rounding."""
    runs = [
        ("cheap", {"sav.price": 10_000}, measuring(RUNNING, profit=PROFIT * (1 + 5e-9), vmt_change=0.2)),
        ("twin", {"sav.price": 10_001}, measuring(RUNNING, vmt_change=0.1)),
        *(
            (LONG.format(n), {"sav.price": 90_000 + 2000 * n}, measuring(earning(0.5), vmt_change=0.3))
            for n in range(3)
        ),
        ("van", {"sav.seats": 8}, measuring(earning(0.1), vmt_change=0.3)),
    ]
    baseline = ("baseline", {}, measuring(earning(0.8), vmt_change=0.3))
    return write_report(add_sweep(tmp_path_factory.mktemp("crowded"), CASE.network, [baseline, *runs]))


def test_a_run_that_was_not_proved_says_so_and_looks_different_everywhere(opened, odd):
    def look():
        return page.locator("#run .proof .card").nth(1).evaluate("card => getComputedStyle(card).backgroundColor")

    with opened(odd) as page:
        assert answers(page) == ["verified", "proved", "one search"]
        proved = look()
        choose(page, "Run", "unproved (not proved)")
        page.reload()
        settle(page)
        assert answers(page) == ["verified", "not proved", "one search"] and look() != proved
        assert "the proof failed" in page.inner_text("#run .proof") and PRICES_IN not in page.inner_text("main")
        assert "In 1, the plan is not proved" in page.inner_text("header")
        assert "not proved" in page.locator(".runs tbody tr", has_text="unproved").inner_text()
        dots = [figure(page, "baseline").locator(f"[data-run='{place}'] circle").first for place in (0, 1)]
        assert [dot.get_attribute("fill") == "#fff" for dot in dots] == [False, True]
        page.go_back()
        settle(page)
        assert answers(page)[1] == "proved" and look() == proved


def test_the_nearest_dot_answers_though_its_neighbours_are_a_few_pixels_away(opened, crowded):
    with opened(crowded) as page:
        for place in (3, 4, 5):
            x, y = centre(figure(page, "baseline").locator(f"[data-run='{place}'] circle").first)
            page.mouse.move(x, y + 6)
            assert page.inner_text("#tip") == f"{LONG.format(place - 3)}\nProfit: $1,000/h"
            page.mouse.click(x, y + 6)
            settle(page)
            assert chosen(page, "Run") == LONG.format(place - 3)
        page.go_back()
        settle(page)
        assert chosen(page, "Run") == LONG.format(1)


def test_runs_at_the_same_place_are_all_listed_and_any_can_be_opened(opened, crowded):
    with opened(crowded) as page:
        place = centre(figure(page, "baseline").locator("[data-run='1'] circle").first)
        page.mouse.move(*place)
        assert {"cheap", "twin", "At the same place:"} <= set(page.inner_text("#tip").splitlines())
        page.mouse.click(*place)
        assert sorted(page.locator("dialog .stack button").all_inner_texts()) == ["cheap", "twin"]
        press(page.locator("dialog"), "twin")
        settle(page)
        assert page.inner_text("#run h2") == "One run: twin" and page.locator("dialog").is_hidden()


def test_a_cap_that_is_not_set_comes_last_and_does_not_hide_the_dots_of_a_loose_one(opened, tmp_path):
    caps = {None: RUNNING, 100: earning(0.5), 5000: RUNNING}
    runs = [(None, {"sav.seats": seats, "policy.max_fleet": cap}, caps[cap]) for seats in (2, 4) for cap in caps]
    with opened(write_report(add_sweep(tmp_path, CASE.network, runs))) as page:
        assert "100 vehicles\n5,000 vehicles\nnone" in figure(page, "baseline").inner_text()
        unset, loose = (figure(page, "baseline").locator(f"[data-run='{place}'] circle").first for place in (0, 2))
        assert centre(unset) == pytest.approx(centre(loose))
        assert float(loose.get_attribute("r")) > float(unset.get_attribute("r")) + 1


def test_rounding_names_no_winner_and_puts_no_beaten_run_on_the_frontier(opened, crowded):
    with opened(crowded) as page:
        assert "Highest profit: a tie of “cheap” and “twin”" in page.inner_text("#findings")
        assert [tip.split("\n")[0] for tip in tips(page, "tradeoff") if tip.endswith("On the frontier")] == ["twin"]


def test_names_that_differ_only_in_the_middle_are_shown_whole(opened, crowded):
    with opened(crowded, **PHONE) as page:
        in_figure = " ".join(figure(page, "overview").locator("svg text").all_text_contents())
        assert all(LONG.format(n) in in_figure for n in range(3))
        assert page.locator(".runs tbody th button").evaluate_all(
            "all => all.every(b => b.scrollWidth <= b.clientWidth)"
        )
        assert_well_drawn(page)


def test_welfare_is_not_ranked_across_runs_with_other_trips(opened, tmp_path):
    runs = [
        (f"{tax} on {scale}", {"policy.trip_tax": tax, "network.demand_scale": scale}, RUNNING)
        for tax in (0.0, 1.0)
        for scale in (1.0, 2.0)
    ]
    with opened(write_report(add_sweep(tmp_path, CASE.network, runs))) as page:
        said = page.inner_text("#findings")
        assert "no measure ranks them all" in said and "Highest welfare:" not in said
        assert "Do not rank" in figure(page, "baseline").inner_text()
        assert "Welfare" not in page.locator("select[aria-label='Vertical axis']").inner_text()
        press(page, "Welfare ($/h)")
        assert "Do not rank" in page.inner_text("#runs")
        page.get_by_label("Filter").fill("demand scale 2")
        assert len(listed(page)) == 2 and "Do not rank" not in page.inner_text("#runs")
        for other, is_warned in (("0.0 on 2.0", True), ("1.0 on 1.0", False)):
            choose(page, "Beside", other)
            assert ("Do not rank" in page.inner_text("#results")) == is_warned


def test_a_public_operator_is_judged_by_welfare(opened, tmp_path):
    asked = ["network.zones=[10,11]", "operator.objective=welfare", "policy.max_fleet=300,400"]
    inline_sweep(tmp_path, *asked, "solver.effort=0", "solver.searches=2", solver=solve)
    run = load(tmp_path).runs.nlargest(1, "searches").iloc[0]
    with opened(write_report(tmp_path), f"run={run['run_id']}") as page:
        searches = page.locator("#run .proof .card").last.inner_text()
        assert "in welfare" in searches and "profit" not in searches
        assert "Highest welfare" in page.inner_text("#findings") and "in profit" not in page.inner_text("#findings")
        assert figure(page, "baseline").locator("text[font-size='13']").first.text_content() == "Welfare"
        assert chosen(page, "Vertical axis") == "Welfare"
        drawn = figure(page, "convergence").inner_text()
        stored = number(re.search(r"stored: \$([\d,]+)/h", drawn)[1])
        assert "Welfare ($/h)" in drawn and stored == round(run["welfare"])


def test_under_a_policy_a_private_operators_searches_and_progress_give_welfare_too(opened, tmp_path):
    asked = ["network.zones=[10,11]", "policy.trip_tax=0,1", "solver.effort=0", "solver.searches=2"]
    inline_sweep(tmp_path, *asked, solver=solve)
    run_ids, report = load(tmp_path).runs.sort_values("policy_trip_tax")["run_id"], write_report(tmp_path)
    for run_id, has_policy in zip(run_ids, (False, True), strict=True):
        with opened(report, f"run={run_id}") as page:
            drawn = figure(page, "convergence").inner_text()
            assert "Profit ($/h)" in drawn and ("Welfare ($/h)" in drawn) == has_policy
            assert re.search("in profit.* in welfare", page.locator("#run .proof .card").last.inner_text())
            assert_well_drawn(page)


def test_waiting_is_called_waiting_and_rows_add_up_as_they_are_shown(opened, odd):
    with opened(odd) as page:
        choose(page, "Beside", "unserved")
        assert page.locator("#fleet-hours tbody td:nth-child(2)").all_inner_texts() == ["14.3", "71.4", "14.3", "100.0"]
        assert "71.4% waiting" in page.inner_text("#run .lead")
        for column in (2, 3):
            cells = page.locator(f"#who-gains tbody td:nth-child({column})").all_inner_texts()
            *parts, welfare = (number(cell) for cell in cells if cell != "–")
            assert sum(parts) == welfare != 0


def test_a_wait_of_hours_is_remarked_on_in_the_run_the_table_and_the_findings(opened, odd):
    with opened(odd, "sweep=s1") as page:
        assert "Riders wait over an hour in “waiting”" in page.inner_text("#findings")
        page.locator("#findings").get_by_role("link", name="“waiting”").last.click()
        settle(page)
        remarks = " ".join(page.locator("#run .notice.bad").all_inner_texts())
        assert "3 h is for a seat" in remarks and "policy.max_wait" in remarks and "sweep=s1" in page.url
        page.get_by_label("Filter").fill("over the cap")
        assert listed(page) == ["waiting"]


def test_the_change_map_speaks_of_vehicles_and_lists_its_largest_changes(opened, odd):
    links = RUNNING.tables["links"]
    changes = (links["hv_flow"] + links["sav_flow"] - links["hv_only_flow"]).set_axis(links["link"])
    with opened(odd) as page:
        said = (re.match(r"Link (\d+): .*\n(\S+) vehicles per hour", tip) for tip in tips(page, "map-change"))
        assert {int(each[1]): number(each[2]) for each in said if each} == pytest.approx(changes.to_dict(), abs=1)
        largest = list(map(number, page.locator(".largest td:last-child").all_inner_texts()))
        assert [max(largest), min(largest)] == pytest.approx([changes.max(), changes.min()], abs=1)


def test_the_notes_explain_each_swept_setting(opened, grid):
    with opened(grid) as page:
        assert page.locator("#swept code").all_inner_texts() == ["sav.price", "sav.seats", "sav.vot_saving"]
        assert all(len(meaning.split()) > 2 for meaning in page.locator("#swept dd").all_inner_texts())


@pytest.mark.parametrize(
    ("run", "words", "lacks", "reason"),
    [
        ("broken (failed)", "Ipopt gave up.", "map-traffic", "it failed"),
        ("empty", "run no vehicles", "states", "it has no vehicles"),
        ("left out", "--detail", "convergence", "this file leaves out its details"),
        ("unserved", "1 not served", None, None),
    ],
)
def test_an_odd_run_is_explained_alone_and_on_either_side_of_another(opened, odd, run, words, lacks, reason):
    with opened(odd) as page:
        whole = figures(page, "run")
        choose(page, "Run", run)
        alone = figures(page, "run")
        assert words in page.inner_text("#run") and len(answers(page)) == 3 and lacks not in alone
        assert_well_drawn(page)
        for first, second in ((run, "baseline"), ("baseline", run)):
            choose(page, "Run", first)
            choose(page, "Beside", second)
            assert sorted(figures(page, "run")) == sorted([*whole, *alone])
            assert words in page.inner_text("#run") and len(answers(page)) == 6
            gaps = page.locator("#run .gap").all_inner_texts()
            assert len(gaps) >= len(set(whole) ^ set(alone))
            assert all((reason or "“baseline”, since it does not apply") in gap for gap in gaps)
            assert_well_drawn(page)


def test_each_sweep_of_a_folder_has_its_own_runs_and_baseline(opened, odd):
    with opened(odd) as page:
        for sweep, count in enumerate((4, 3, 7)):
            page.get_by_label("Sweep", exact=True).select_option(index=sweep)
            assert f" of {count} runs" in page.inner_text("#findings") and len(listed(page)) == 7
            assert_well_drawn(page)
        page.go_back()
        assert chosen(page, "Sweep").startswith("second") and chosen(page, "Baseline") != "baseline"
        assert f"The baseline is “{chosen(page, 'Baseline')}”" in page.inner_text("#results")
