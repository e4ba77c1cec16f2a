"""The map of a synthetic street and line on the equator, where a thousandth of a degree is 111 m either way."""

import pytest

from tests.report.browsing import card, names, on_screen, opened, search, visit, words, written
from tests.running import MAIN, TRUNK, as_in_a_run, feature, listing, write_study

ODD_STREET = "</script><b>Mill & Co #1?"
IRON = {**MAIN, "material": "iron", "wall_mm": 11, "pressure_mpa": 0.003, "installed": 1930, "length_km": 0.222}
PIPE = [
    # The first is drawn against its chainage, which runs east.
    {**TRUNK, "end_km": 2.224, "wkt": "LINESTRING (10.02 0, 10 0)"},
    {**TRUNK, "segment_id": "T2", "start_km": 2.224, "end_km": 3.336, "wkt": "LINESTRING (10.02 0, 10.03 0)"},
    {**IRON, "street": ODD_STREET, "district": "East", "wkt": "LINESTRING (10.01 -0.005, 10.012 -0.005)"},
    {**IRON, "segment_id": "M2", "material": "pe", "installed": 2010},
    {**IRON, "segment_id": "M3", "street": ODD_STREET, "district": "West", "installed": 1965}
    | {"wkt": "LINESTRING (10.008 -0.005, 10.01 -0.005)"},
]
LEAKS = [
    {"date": "2020-03-01", "cause": "corrosion", "longitude": 10.0105, "latitude": -0.005},
    *({"date": f"202{year}-01-01", "segment_id": "M1"} for year in (1, 2)),
    {"date": "2023-01-01", "segment_id": "M2"},
]
DEEP = [feature(500, 85, 40), feature(2500, 85, 40, Longitude=10.0225, Latitude=-0.0002)]
PLAN = "[plan]\nbudget = 120_000\nyears = 2\n[plan.costs]\nrepair = 1000\nreplace_pe_per_km = 500_000\n"
M1, M3 = (1223, 556), (1000, 556)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, inspections = tmp_path_factory.mktemp("map"), [("2025-12-01", listing(*DEEP))]
    with as_in_a_run(write_study(folder, PIPE, PLAN, inspections, basis="record", incidents=LEAKS)) as review:
        return written(review, folder)


@pytest.fixture
def page(browser, report):
    with opened(browser, report, "map") as page:
        yield page


def box_of(page, css):
    return page.eval_on_selector(f".map {css}", "mark => mark.getBoundingClientRect().toJSON()")


def middle(page, css):
    box = box_of(page, css)
    return [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]


def px_per_m(page):
    return (on_screen(page, 1000, 0)[0] - on_screen(page, 0, 0)[0]) / 1000


def test_a_leak_is_at_its_coordinates_or_else_on_its_segment(page):
    assert middle(page, ".leak.exact") == pytest.approx(on_screen(page, 1168, 556), abs=1)
    assert middle(page, ".leak.rough") == pytest.approx(on_screen(page, *M1), abs=1)


@pytest.mark.parametrize(("x_m", "y_m", "name"), [(500, 0, "Dig 1"), (2502, 22, "Dig 2")])
def test_a_dig_is_at_its_coordinates_or_else_at_its_chainage_and_opens_as_itself(page, x_m, y_m, name):
    x, y = on_screen(page, x_m, y_m)
    page.mouse.click(x, y - 11)
    assert card(page)["title"] == name


@pytest.mark.parametrize(
    ("x_m", "y_m", "name"), [(200, 0, "T km 0"), (1500, 0, "T km 1"), (3200, 0, "T km 3"), (*M1, "M1"), (*M3, "M3")]
)
def test_a_click_beside_a_pipe_opens_its_kilometre_on_a_line_and_itself_on_a_main(page, x_m, y_m, name):
    x, y = on_screen(page, x_m, y_m)
    page.mouse.click(x, y + 12)
    assert card(page)["title"] == name
    page.keyboard.press("Escape")
    assert page.locator(".ranked tr.selected:visible th").inner_text() == name


def test_what_cannot_be_drawn_is_counted(page):
    notes = words(page, "#network-map .note")
    assert "Pipe with no line in the register is not drawn: 0.22 km." in notes
    assert "Leaks with no position on this map: 1." in notes


def test_the_wheel_zooms_about_the_pointer_and_the_scale_bar_stays_true(page):
    spot, before = [round(px) for px in on_screen(page, *M1)], px_per_m(page)
    page.mouse.move(*spot)
    page.wait_for_timeout(400)  # a wheel that turns while the page scrolls goes on scrolling it
    for _ in range(2):
        page.mouse.wheel(0, -200)
        on_screen(page, *M1)
    assert px_per_m(page) == pytest.approx(4 * before, rel=0.01)
    assert on_screen(page, *M1) == pytest.approx(spot, abs=3)
    bar_m = box_of(page, ".map-bar")["width"] / px_per_m(page)
    assert bar_m == pytest.approx(int(page.text_content(".map-scale").removesuffix(" m")), rel=0.03)
    assert ODD_STREET in page.locator(".map-names text").all_text_contents()


def test_a_drag_moves_the_map_and_chooses_nothing_and_the_address_keeps_the_place(browser, report, page):
    page.click('[data-zoom="in"]')
    x, y = on_screen(page, *M1)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 60, y - 30, steps=3)
    page.mouse.up()
    assert on_screen(page, *M1) == pytest.approx([x + 60, y - 30], abs=1) and card(page) is None
    with opened(browser, report, page.url.partition("#")[2]) as again:
        assert on_screen(again, *M1) == pytest.approx([x + 60, y - 30], abs=1)


def test_the_keyboard_moves_the_map_and_opens_what_is_under_the_cross(page):
    visit(page, "segment/M1")
    page.keyboard.press("Escape")
    page.focus(".map")
    while on_screen(page, 1080, 556)[0] < middle(page, ".map-pipes ~ .map-overlay .map-bar")[0] + 220:
        page.keyboard.press("ArrowLeft")
    page.keyboard.press("Enter")
    assert card(page)["title"] == "M3"


def test_a_row_leads_to_its_pipe_and_a_search_to_the_whole_street(page):
    def marked_m():
        return box_of(page, ".map-chosen path")["width"] / px_per_m(page)

    page.click("#km-judged tr:has-text('T km 3') td")
    assert card(page)["title"] == "T km 3" and marked_m() == pytest.approx(336, abs=25)
    assert search(page, "mill & co")["street"][0][0].startswith(ODD_STREET)
    page.fill("#search input", ODD_STREET)
    page.keyboard.press("Enter")
    assert card(page)["title"] == ODD_STREET and [row[0] for row in card(page)["segment"]] == ["M1", "M3"]
    assert marked_m() == pytest.approx(445, abs=25) and px_per_m(page) > 0.6
    assert not page.locator("#panel b").count()


def test_each_year_of_the_programme_has_its_own_colour_and_is_written_on_the_map(page):
    visit(page, "map?colour=year&pick=whole_street/" + ODD_STREET.replace("&", "%26").replace("#", "%23"))
    drawn = page.eval_on_selector_all('.map .year:not([d=""])', "all => all.map(one => getComputedStyle(one).stroke)")
    assert len(set(drawn)) == 2
    assert set(page.locator(".map-names .years").all_text_contents()) == {"2026", "2027"}
    page.select_option('#filters [name="year"]', "2027")
    page.click('[data-by="segment"]')
    assert names(page, "segment-rest") == ["M3"] and page.locator('.map .year:not([d=""])').count() == 1


def test_a_filter_fades_other_pipe_and_a_layer_that_is_off_is_named(page):
    page.select_option('#filters [name="district"]', "West")
    page.mouse.click(*on_screen(page, 1300, 556))
    assert card(page) is None
    page.uncheck('[name="leaks"]')
    assert words(page, "#map-state") == "Filtered by District: West: other pipe is faint. Not drawn: Leaks in the log."
    assert not page.locator(".map .leak").count()
