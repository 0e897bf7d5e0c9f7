"""The report keeps its whole view in its address, and works without one in a sandboxed preview."""

import pytest
from browser import settle, watched_page
from playwright.sync_api import expect
from report_page import choose, chosen, figure, listed, press

pytestmark = pytest.mark.slow

# All that a reader sees, and the state of every control. Maps number their clip paths as they are drawn.
SHOWN = """() => ({
    drawn: [...document.querySelectorAll("section")].map(section => section.innerHTML.replace(/map-\\d+/g, "")),
    menus: [...document.querySelectorAll("select")].map(menu => menu.selectedIndex),
    boxes: [...document.querySelectorAll("input")].map(box => box.value),
})"""
SMALL, LARGE = "$30,000 · 2 seats · VOT saving 20%", "$30,000 · 8 seats · VOT saving 40%"


def shown(page):
    settle(page)
    return page.evaluate(SHOWN)


def find_zone(page, zone):
    page.get_by_label("Find a zone").fill(zone)
    page.keyboard.press("Enter")
    page.wait_for_url(f"**/*zone={zone}*")


def test_every_choice_survives_a_reload_and_is_undone_by_back_and_redone_by_forward(opened, grid):
    with opened(grid) as page:
        steps = [
            lambda: choose(page, "Measure", "Fleet size"),
            lambda: choose(page, "VOT saving", "40%"),
            lambda: press(page, "Seats"),
            lambda: choose(page, "A curve for each", "VOT saving"),
            lambda: choose(page, "Baseline", SMALL),
            lambda: press(page, "Change from baseline"),
            lambda: choose(page, "Explain", "Vehicle miles"),
            lambda: choose(page, "Horizontal axis", "Fleet size"),
            lambda: choose(page, "Better on the vertical axis", "less"),
            lambda: choose(page, "Run", LARGE),
            lambda: choose(page, "Beside", SMALL),
            lambda: find_zone(page, "20"),
            lambda: press(page, "Zoom in"),
            lambda: page.locator("[data-fold=zones] summary").first.click(),
            lambda: page.get_by_label("Filter").fill("8 seats"),
            lambda: press(page, "Profit ($/h)"),
            lambda: press(page, "Profit ($/h)"),
            lambda: press(page.locator("#runs"), "All measures"),
        ]
        views = [shown(page)]
        for step in steps:
            step()
            views.append(shown(page))
            assert views[-1] != views[-2]
        page.reload()
        assert shown(page) == views[-1]
        for view in reversed(views[:-1]):
            page.go_back()
            assert shown(page) == view
        for view in views[1:]:
            page.go_forward()
            assert shown(page) == view


def test_the_menus_agree_with_the_figure_after_a_visit_to_another_page(opened, grid):
    with opened(grid) as page:
        choose(page, "Measure", "Fleet size")
        choose(page, "VOT saving", "40%")
        page.goto("about:blank")
        page.go_back()
        settle(page)
        assert (chosen(page, "Measure"), chosen(page, "VOT saving")) == ("Fleet size", "40%")
        caption = figure(page, "heat").locator("figcaption").inner_text()
        assert caption.startswith("Fleet size by") and "VOT saving 40%" in caption


def test_a_colleague_who_opens_the_address_sees_the_same_view_at_the_same_section(opened, sweeps):
    with opened(sweeps) as page:
        choose(page, "Sweep", "sample: 8 runs over VOT saving, SAV headway")
        page.locator(".runs tbody th button").last.click()
        sent, view = page.url.partition("#")[2], shown(page)
    with opened(sweeps, sent) as page:
        assert shown(page) == view
        expect(page.locator("#run h2")).to_be_in_viewport()
        page.get_by_role("link", name="Notes").click()
        expect(page.locator("#notes h2")).to_be_in_viewport()
        assert shown(page) == view


def test_typing_a_filter_is_one_step_of_the_history(opened, grid):
    with opened(grid) as page:
        before = page.evaluate("history.length")
        page.get_by_label("Filter").press_sequentially("8 seats 40%")
        assert len(listed(page)) == 3 and page.evaluate("history.length") == before + 1
        page.go_back()
        assert len(listed(page)) == 18 and page.get_by_label("Filter").input_value() == ""


def test_an_address_that_names_what_the_report_lacks_says_so_and_keeps_the_rest(opened, grid):
    lacking = {"run": "<b id=mine>", "heat": "joy", "at.sav_vot_saving": "0.3", "at.hv_price": "77", "map": "far"}
    view = "&".join(f"{key}={value}" for key, value in lacking.items())
    with opened(grid, f"{view}&colour=red&by=sav_seats") as page:
        said = page.inner_text("#unavailable")
        assert all(f"“{asked}”" in said for asked in (*lacking.values(), "colour")) and "sav_seats" not in said
        assert f"It shows “{chosen(page, 'Run')}” instead" in said and page.locator("#mine").count() == 0
        assert figure(page, "heat").locator("h3").inner_text() == "Profit by seats and SAV price"
        press(page, "Dismiss")
        assert page.url.endswith("#by=sav_seats") and page.inner_text("#unavailable") == ""


def test_another_sweep_drops_the_choices_that_it_lacks_without_a_complaint(opened, sweeps):
    with opened(sweeps) as page:
        choose(page, "Relocation", "off")
        press(page, "Seats")
        view = shown(page)
        page.get_by_label("Sweep", exact=True).select_option(index=1)
        assert page.inner_text("#unavailable") == "" and "seats" not in page.url and "relocation" not in page.url
        page.go_back()
        assert shown(page) == view


def test_the_menu_of_a_held_setting_keeps_the_keyboards_focus(opened, grid):
    with opened(grid) as page:
        page.locator("select[aria-label='VOT saving']").focus()
        for key, expected in (("ArrowDown", "40%"), ("ArrowUp", "20%")):
            page.keyboard.press(key)
            assert f"VOT saving {expected}" in figure(page, "heat").inner_text()


def test_the_filter_finds_runs_by_their_settings_as_shown_or_as_stored(opened, grid):
    counts = {"8 seats 40%": 3, "42000": 6, "$42,000 2 seats": 2, "30000 seats 4": 2, "sav.seats=4": 6}
    counts |= {"0.4 failed": 1, "2": 6, "3": 0}
    with opened(grid) as page:
        for typed, count in counts.items():
            page.get_by_label("Filter").fill(typed)
            assert len(listed(page)) == count, typed
            assert ("No run matches" in page.inner_text("#runs")) == (count == 0)


def test_a_zone_is_found_by_its_id(opened, grid):
    with opened(grid) as page:
        find_zone(page, "10")
        assert page.locator(".found tbody tr > *").all_inner_texts()[:2] == ["10", "40.0"]
        ring = figure(page, "map-share").locator(".found-zone circle").first.bounding_box()
        zone = figure(page, "map-share").locator("[data-tip^='Zone 10'] rect").bounding_box()
        assert ring["x"] + ring["width"] / 2 == pytest.approx(zone["x"] + zone["width"] / 2, abs=1)
        find_zone(page, "99")
        assert "No zone has the id “99”" in page.inner_text("#run") and page.locator(".found-zone").count() == 0


def test_in_a_sandboxed_preview_links_work_and_a_file_that_cannot_be_saved_is_shown(browser, study, tmp_path):
    """MLflow shows an HTML artifact in this way: from a blob, in a frame that may only run scripts."""
    (host := tmp_path / "host.html").write_text('<iframe sandbox="allow-scripts" width="1200" height="700"></iframe>')
    with watched_page(browser, host) as page:
        load = "(frame, text) => frame.src = URL.createObjectURL(new Blob([text], {type: 'text/html'}))"
        page.locator("iframe").evaluate(load, study.read_text(encoding="utf-8"))
        report = page.frame_locator("iframe")
        settle(report)
        expect(report.locator("#preview")).to_contain_text("download the report")
        report.get_by_role("link", name="“van”").click()
        expect(report.get_by_role("heading", name="One run: van")).to_be_in_viewport()
        report.get_by_role("link", name="Table").click()
        expect(report.locator("#runs h2")).to_be_in_viewport()
        press(report, "Save CSV")
        assert report.locator("dialog textarea").input_value().startswith('"Run","SAV price ($)"')
        press(report, "Close")
        press(figure(report, "overview"), "PNG")
        expect(report.locator("dialog img")).to_have_js_property("naturalWidth", 2080)


def test_the_pages_policy_runs_no_script_but_its_own(browser, study, tmp_path):
    added = "<script>window.ran = 1</script><script src='data:text/javascript,window.ran = 1'></script>"
    (changed := tmp_path / "changed.html").write_text(
        study.read_text("utf-8").replace("<main>", f"{added}<main>"), "utf-8"
    )
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto(changed.as_uri())
        settle(page)
        assert page.evaluate("window.ran") is None
