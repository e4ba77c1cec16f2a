"""The example's report in a real browser."""

import json
import re

import openpyxl
import pandas as pd
import pytest

from tests.running import piperisk

pytestmark = pytest.mark.system


@pytest.fixture
def page(browser, example):
    page, heard, address = browser.new_page(), [], (example.run / "report.html").as_uri()
    page.on("console", lambda message: heard.append(message.text))
    page.on("pageerror", heard.append)
    page.on("request", lambda request: request.url == address or heard.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert heard == []


def column(page, table, number):
    return page.locator(f"#{table} tbody tr:visible > :nth-child({number})").all_inner_texts()


def test_the_answer_is_on_the_first_screen(page):
    page.set_viewport_size({"width": 1440, "height": 900})
    box = page.locator("#answer").bounding_box()
    assert box["y"] + box["height"] < 900
    assert page.locator("#worst tbody tr").count() == 10


def test_tables_sort_filter_and_search(page, example):
    kms = pd.read_csv(example.run / "km.csv")
    for _ in range(2):
        page.locator("#km-table thead button").first.click()
    assert column(page, "km-table", 1) == [str(rank) for rank in sorted(kms["rank"], reverse=True)]
    page.select_option("#km-table-filters select", "within")
    assert set(column(page, "km-table", 3)) == set(kms.place[kms.verdict == "within"])
    page.fill("#km-table-filters input", "trunk")
    assert set(column(page, "km-table", 3)) == set(kms.place[(kms.verdict == "within") & (kms.pipeline == "Trunk")])


def test_a_click_links_chart_map_and_ranking_and_explains_as_the_command_does(page, example):
    page.locator("#lines .bar[data-km]").nth(3).click()
    assert page.locator(".pipe.selected").count() == 1
    assert page.locator("#km-table .selected th").inner_text() == page.inner_text("#panel-title") == "Trunk km 3"
    printed = piperisk("explain", example.run, page.locator("#panel-segment option").first.inner_text()).stdout
    assert "B11" in printed and "segments.geojson, row" in printed
    title, factors = printed.split("\n", 1)
    assert page.locator("#panel-segment option").first.inner_text() in title
    assert page.locator("#panel tbody").inner_text().lower().split() == factors.lower().split()


def test_the_keyboard_reaches_an_explanation_and_the_years(page):
    page.locator("#answer tbody button").first.focus()
    page.keyboard.press("Enter")
    assert page.is_visible("#panel")
    page.keyboard.press("Escape")
    assert not page.is_visible("#panel")
    bars = "bars => bars.reduce((sum, bar) => sum + Number(bar.getAttribute('height')), 0)"
    before = page.eval_on_selector_all("#lines .bar[data-km]", bars)
    page.focus("#year")
    page.keyboard.press("End")
    assert page.inner_text("#year-shown") == "2055"
    assert page.eval_on_selector_all("#lines .bar[data-km]", bars) > before + 10


@pytest.mark.parametrize(("media", "width"), [("screen", 768), ("print", 703)])
def test_nothing_spills_off_a_tablet_or_a4(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if media == "print":
        size = re.search(rb"MediaBox \[0 0 ([\d.]+) ([\d.]+)", page.pdf(prefer_css_page_size=True))
        assert [float(side) for side in size.groups()] == pytest.approx([595, 842], abs=1)


@pytest.mark.parametrize("width", [1101, 1201, 1280, 1440])
def test_no_table_of_the_first_screen_is_cut_off(page, width):
    page.set_viewport_size({"width": width, "height": 1000})
    hidden = page.eval_on_selector_all("#answer .table", "boxes => boxes.map(box => box.scrollWidth - box.clientWidth)")
    assert set(hidden) == {0}


def test_it_reads_without_javascript(browser, example):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto((example.run / "report.html").as_uri())
    assert len(column(page, "km-table", 1)) == len(pd.read_csv(example.run / "km.csv"))
    assert page.is_visible(".map") and not page.is_visible("#years")


def test_the_workbook_and_the_geojson_hold_the_same_results(example):
    segments = pd.read_csv(example.run / "segments.csv")
    sheet = pd.read_excel(example.run / "results.xlsx", "segments", engine="calamine")
    results, beside = sheet.iloc[:, : segments.shape[1]], sheet.iloc[:, segments.shape[1] :]
    pd.testing.assert_frame_equal(results, segments, check_dtype=False, check_like=True)
    assert list(beside)[:2] == ["leaks_logged", "last_leak"]
    assert beside["segment_id (register)"].tolist() == segments.segment_id.tolist()
    assert list(sheet).index("urgent_digs") == list(sheet).index("verdict") - 1
    assert openpyxl.load_workbook(example.run / "results.xlsx")["digs"]["E2"].is_date
    features = json.loads((example.run / "segments.geojson").read_text())["features"]
    assert [one["properties"]["mafp_ratio"] for one in features] == pytest.approx(segments.mafp_ratio.tolist())


def test_us_units_are_for_display_only(example):
    printed = piperisk("explain", example.run, "TR-01", "--units", "us").stdout
    assert re.search(r"diameter +20 in", printed) and re.search(r"pressure +1,015 psi", printed)
