"""The example's report in a real browser: its first screen, at both widths, by keyboard, and with no script."""

import json
import re

import openpyxl
import pandas as pd
import pytest

from piperisk.report.display import fixed, ratio
from piperisk.store.runs import open_review
from tests.report.browsing import (
    LAPTOP,
    PHONE,
    VIEWS,
    card,
    cut_off,
    first_screen_numbers,
    names,
    opened,
    visit,
    words,
    written,
)
from tests.report.test_korean import latin
from tests.running import piperisk

pytestmark = pytest.mark.system
CARDS = ("km/Trunk km 8", "segment/RV-052", "street/Swan Street", "project/1", "now?q=Swan")


@pytest.fixture
def page(browser, example):
    with opened(browser, example.run / "report.html") as page:
        yield page


@pytest.fixture(scope="module")
def reports(example, tmp_path_factory):
    with open_review(example.run) as (_, db):
        return {"en": example.run / "report.html", "ko": written(db, tmp_path_factory.mktemp("ko"), lang="ko")}


def test_the_first_screen_answers_four_questions_in_few_numbers(page, example):
    assert page.locator("#answer .sentences").bounding_box()["height"] < LAPTOP["height"] - 120
    assert page.locator("#answer figure").count() == 1 and 10 < len(first_screen_numbers(page)) <= 40
    projects, ways, kms = (pd.read_csv(example.run / f"{name}.csv") for name in ("projects", "ways_under", "km"))
    assert f"The work of 2026 costs {fixed(projects.cost[projects.year == 2026].sum())} USD" in words(page, "#cost")
    no_way = kms[kms.limit_applies & kms.km_id.isin(ways.km_id[~ways.way_under])]
    assert f"No measure on offer brings {no_way.length_km.sum():.1f} km under the limit" in words(page, "#no-cure")


def test_a_chart_with_several_lines_labels_them(page):
    unlabelled = page.eval_on_selector_all(
        ".chart:not(.for-narrow *)",
        """charts => charts.filter((chart) => {
            const named = [...chart.querySelectorAll(".legend li:has(.line)")].map((key) => key.textContent).sort();
            const labels = [...chart.querySelectorAll(".plot .label")].map((label) => label.textContent).sort();
            return named.length > 1 && String(named) !== String(labels);
        }).map((chart) => chart.firstChild.textContent)""",
    )
    assert unlabelled == [] and page.locator(".plot .label").count() > 50


@pytest.mark.parametrize("lang", ["en", "ko"])
@pytest.mark.parametrize("size", [PHONE, LAPTOP], ids=["phone", "laptop"])
def test_nothing_is_cut_off(browser, reports, lang, size):
    with opened(browser, reports[lang], size=size) as page:
        for address in (*VIEWS, "map?in=2040&by=segment", "sheet-55", *CARDS):
            visit(page, address)
            assert cut_off(page) == [], address


def test_the_korean_report_has_no_english_of_ours(browser, reports, example):
    files = [*example.folder.glob("*.csv"), *example.folder.glob("*.geojson")]
    theirs = " ".join(path.read_text().split("\n", path.suffix == ".csv")[-1] for path in files)
    theirs += " ".join(re.findall(r'^name = "(.*)"', (example.folder / "study.toml").read_text(), re.MULTILINE))
    named = set(re.findall(r"\b[A-Z][A-Za-z]+", theirs)) | set(re.findall(r"[A-Za-z]+", theirs.rpartition("}")[2]))
    cells = set(re.split(r"[,;\n]", theirs))
    shown = """() => {
        const copy = document.body.cloneNode(true), said = [];
        for (const one of copy.querySelectorAll("script, code, [lang='en'], #files li")) one.remove();
        for (const walk = document.createTreeWalker(copy, NodeFilter.SHOW_TEXT); walk.nextNode(); )
            said.push(walk.currentNode.data);
        return [...said, ...[...copy.querySelectorAll("[aria-label]")].map((one) => one.ariaLabel)].join("\\n");
    }"""
    dig = pd.read_csv(example.run / "digs.csv").iloc[0]
    with opened(browser, reports["ko"]) as page:
        for address in ("digs", "programme", *CARDS, f"dig/{dig.dig_id}", f"anomaly/{dig.anomaly_id}"):
            visit(page, address)
            text = page.evaluate(shown)
            lines = re.sub(r', "[\w ]+"|D-\S+', "", text).splitlines()
            lines = [line for line in lines if not set(line.split(" (")[0].split(" / ")) <= cells]
            assert [line for line in lines if latin(line) - named] == [], address
    assert all(word in text for word in ("최고사용압력", "타공사", "7년에 1명"))


def test_the_keyboard_opens_and_closes_a_place_and_comes_back_to_where_it_was(page):
    page.locator("#worst a").first.focus()
    page.keyboard.press("Enter")
    assert card(page)["title"] == "Trunk km 8" and page.evaluate("document.activeElement.id") == "panel"
    page.keyboard.press("Escape")
    assert card(page) is None and page.evaluate("document.activeElement.textContent") == "Trunk km 8"
    page.keyboard.press("/")
    page.keyboard.type("Swan Street\n")
    assert card(page)["title"] == "Swan Street"


def test_a_bar_opens_its_kilometre_by_mouse_and_by_keyboard(page):
    visit(page, "lines")
    page.locator("#lines .plot:visible a").nth(3).click()
    assert card(page)["title"] == "Trunk km 3"
    page.keyboard.press("Escape")
    page.focus("#lines .plot:visible")
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    assert card(page)["title"] == "Trunk km 1" and page.text_content("#lines .pointed").startswith("Trunk km 1: ")


def test_the_year_moves_the_bars_the_ranking_and_the_card(page, example):
    visit(page, "map")
    bars = "bars => bars.reduce((sum, bar) => sum + Number(bar.getAttribute('height')), 0)"
    before = page.eval_on_selector_all("#lines .bar[data-km]", bars)
    page.press("#years input", "End")
    assert page.eval_on_selector_all("#lines .bar[data-km]", bars) > before + 10
    with open_review(example.run) as (_, db):
        (then,) = db.frame(
            "FROM unit_years JOIN kms ON km = unit WHERE level = 'km' AND year = 29 AND km_id = 'Trunk km 3'"
        ).mafp_ratio
    assert ratio(then) in page.locator("#km-judged tr:has-text('Trunk km 3') td").all_inner_texts()
    page.click("#km-judged a:text-is('Trunk km 3')")
    assert card(page)["× limit 2055"] == ratio(then)


def test_it_reads_without_javascript(browser, example):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto((example.run / "report.html").as_uri())
    assert len(names(page, "km-judged") + names(page, "km-rest")) == len(pd.read_csv(example.run / "km.csv"))
    assert all(page.is_visible(css) for css in (".still", "#sheet-43", "#methods")) and not page.is_visible("#search")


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
