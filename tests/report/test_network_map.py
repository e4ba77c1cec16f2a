"""The map of a synthetic street and line on the equator, where a thousandth of a degree is 111 m either way."""

import re

import pytest

from piperisk.report import map_layers, network_map
from piperisk.report.display import Display
from piperisk.report.review import render_review, review_content
from tests.running import MAIN, TRUNK, as_in_a_run, feature, listing, write_study

ODD_STREET = "</script><b>Mill & Co"
IRON = {**MAIN, "material": "iron", "wall_mm": 11, "pressure_mpa": 0.003, "installed": 1930, "length_km": 0.222}
PIPE = [
    # The first is drawn against its chainage, which runs east.
    {**TRUNK, "end_km": 2.224, "wkt": "LINESTRING (10.02 0, 10 0)"},
    {**TRUNK, "segment_id": "T2", "start_km": 2.224, "end_km": 3.336, "wkt": "LINESTRING (10.02 0, 10.03 0)"},
    {**IRON, "street": ODD_STREET, "wkt": "LINESTRING (10.01 -0.005, 10.012 -0.005)"},
    {**IRON, "segment_id": "M2", "material": "pe", "installed": 2010},
]
LEAKS = [
    {"date": "2020-03-01", "cause": "corrosion", "longitude": 10.0105, "latitude": -0.005},
    *({"date": f"202{year}-01-01", "segment_id": "M1"} for year in (1, 2)),
    {"date": "2023-01-01", "segment_id": "M2"},
]
DEEP = [feature(500, 85, 40), feature(2500, 85, 40, Longitude=10.0225, Latitude=-0.0002)]
PLAN = "[plan]\nbudget = 500_000\nyears = 2\n[plan.costs]\nrepair = 1000\nreplace_pe_per_km = 500_000\n"


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    inspections = [("2025-12-01", listing(*DEEP))]
    study = write_study(tmp_path_factory.mktemp("map"), PIPE, PLAN, inspections, basis="record", incidents=LEAKS)
    with as_in_a_run(study) as done:
        yield done


@pytest.fixture(scope="module")
def report(review):
    return render_review(review_content(review.frame, Display()), {"version": "0"}, None)


@pytest.fixture
def page(browser, report):
    page, heard = browser.new_page(), []
    page.on("pageerror", heard.append)
    page.on("request", heard.append)
    page.set_content(report)
    page.locator(".map").scroll_into_view_if_needed()
    page.wait_for_timeout(400)  # a wheel that turns while the page scrolls goes on scrolling it
    yield page
    page.close()
    assert heard == []


def spots(report, css):
    return sorted((int(x), int(y)) for x, y in re.findall(rf'd="M(-?\d+) (-?\d+)h0" class="{css}"><title>', report))


def on_screen(page, css=".leak.exact"):
    page.evaluate("new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
    point = "mark => { const p = mark.getPointAtLength(0).matrixTransform(mark.getScreenCTM()); return [p.x, p.y]; }"
    return page.eval_on_selector(f".map {css}", point)


def px_per_m(page):
    """The leak with coordinates lies 55.6 m from the middle of its main."""
    return (on_screen(page, ".leak.rough")[0] - on_screen(page)[0]) / 55.6


def test_a_leak_is_at_its_coordinates_or_else_on_its_segment(report):
    assert spots(report, "leak exact") == [(1168, 556)]
    assert spots(report, "leak rough few") == [(1223, 556)]
    assert "2 leaks, the latest on 2022-01-01" in report


def test_a_dig_is_at_its_coordinates_or_else_at_its_chainage(report):
    assert spots(report, "dig immediate") == [(500, 0), (2502, 22)]


def test_a_replaced_main_has_its_year(report):
    assert re.findall(r'd="([^"]*)" data-year="(\d+)"', report) == [("m1112 556l222 0", "2026")]


def test_what_cannot_be_drawn_is_counted(report):
    assert "Pipe with no line in the register is not drawn: 0.22 km." in report
    assert "Leaks with no position on this map: 1." in report
    assert "grid of" not in report


def test_a_crowded_map_says_what_it_thinned(review, monkeypatch):
    monkeypatch.setattr(network_map, "MOST_EDGES", 20)
    monkeypatch.setattr(network_map, "MOST_LINKED", 1)
    monkeypatch.setattr(map_layers, "MOST_SPOTS", 1)
    drawn = review_content(review.frame, Display())["map"]
    for note in ("Pipe is rounded to a grid", "Leaks are gathered on a grid", "Only the worst 1 kilometres"):
        assert note in drawn
    assert drawn.count("data-km=") == 1
    assert 0 < sum(path.count("l") for path in re.findall(r'd="(m[^"]*)" class="rank', drawn)) <= 20


def test_the_wheel_zooms_about_the_pointer_and_the_scale_bar_stays_true(page):
    spot, before = [round(px) for px in on_screen(page)], px_per_m(page)
    page.mouse.move(*spot)
    for _ in range(2):
        page.mouse.wheel(0, -200)
        on_screen(page)
    assert px_per_m(page) == pytest.approx(4 * before, rel=0.01)
    assert on_screen(page) == pytest.approx(spot, abs=3)
    bar_px = page.eval_on_selector(".map-bar", "bar => bar.getBBox().width * bar.getScreenCTM().a")
    assert bar_px / px_per_m(page) == pytest.approx(int(page.text_content(".map-scale").removesuffix(" m")), rel=0.02)
    assert ODD_STREET in page.locator(".map-names text").all_text_contents()


def test_buttons_keys_and_dragging_move_the_map_and_a_drag_chooses_nothing(page):
    whole = on_screen(page)
    page.click('[data-zoom="in"]')
    x, y = on_screen(page, "[data-year]")
    page.mouse.move(x + 2, y)
    page.mouse.down()
    page.mouse.move(x + 62, y - 30, steps=3)
    page.mouse.up()
    assert on_screen(page, "[data-year]") == pytest.approx([x + 60, y - 30], abs=1)
    assert not page.is_visible("#panel")
    page.keyboard.press("ArrowRight")
    x, y = on_screen(page, "[data-year]")
    page.mouse.click(x + 2, y)
    assert page.is_visible("#panel")
    page.press(".map", "0")
    assert on_screen(page)[0] == pytest.approx(whole[0], abs=1)


def test_layers_switch_and_a_street_is_found(page):
    def style(selector, name):
        return page.eval_on_selector(f".map {selector}", f"mark => getComputedStyle(mark).{name}")

    page.uncheck('[data-switch="leaks"]')
    assert [style(f'[data-layer="{name}"]', "display") for name in ("leaks", "digs")] == ["none", "inline"]
    by_verdict = style(".indicative path", "stroke")
    page.select_option("#map-colour", "rank")
    assert style(".indicative path", "stroke") != by_verdict
    page.fill("#map-find", "mill")
    page.keyboard.press("Enter")
    assert page.text_content(".map-names .found") == ODD_STREET
