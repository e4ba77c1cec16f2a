"""Dig sheets, the counts of states, and urgent digs ahead of a verdict, on a synthetic line."""

import re

import pytest

from piperisk.report import dig_sheets
from piperisk.report.display import Display
from piperisk.report.review import render_review, review_content
from piperisk.report.summary import overview, summary_lines
from tests.report.test_bases import explained
from tests.running import TRUNK, as_in_a_run, command, feature, write_study

HOSTILE = "Metal loss <img src=x>"
WORDY = "External metal loss, general corrosion in a cluster of pits under disbonded coating"


def weld(distance_m, joint):
    return feature(distance_m, event="Girth weld", **{"Joint number": str(joint)})


ROWS = [
    weld(0, 10),
    feature(1190, event="Marker"),
    weld(1200, 20),
    feature(1203, 85, 40, HOSTILE, Clock="3:00"),
    feature(1209, 30, 10, "Metal loss, repaired", Clock="9:00"),
    weld(1212, 30),
    feature(1290, event="Valve"),
    weld(2400, 40),
    *(feature(2401 + i / 2, 85, 20, WORDY, Clock="6:00") for i in range(20)),
    weld(2412, 50),
    weld(3000, 60),
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("sheets"), [TRUNK], inspections=[("2025-12-01", ROWS)])


@pytest.fixture(scope="module")
def review(study):
    with as_in_a_run(study) as review:
        yield review


@pytest.fixture(scope="module")
def opened(browser, review):
    def opened(**display):
        page = browser.new_page()
        page.set_content(render_review(review_content(review.frame, Display(**display)), {"version": "0"}, None))
        page.evaluate("window.print = () => {}; null")
        return page

    return opened


def pages(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True)))


def words(page, selector):
    return " ".join(page.inner_text(selector).split())


def test_a_link_opens_the_sheet_with_its_references(opened):
    page = opened()
    assert not page.is_visible("#sheet-1 article")
    page.click('#dig-table a[href="#sheet-1"]')
    text = words(page, "#sheet-1 article")
    assert "Upstream girth weld Girth weld 20 1,200.00 3.00 m upstream" in text
    assert "Downstream girth weld Girth weld 30 1,212.00 9.00 m downstream" in text
    assert re.search(r"Marker \S+ 1,190.00 13.00 m upstream", text)
    assert HOSTILE in text and not page.locator("img").count()
    assert "at or under 5.60 MPa" in text  # 80 % of 7 MPa
    assert "not known" in text  # the register gives no cover


def test_the_sketch_places_anomalies_by_distance_and_clock(opened):
    page = opened()
    page.click('#dig-table a[href="#sheet-1"]')
    up, down = (one.evaluate("e => e.getBBox().x") for one in page.locator("#sheet-1 .weld").all())
    top, height = (float(page.get_attribute("#unrolled rect", name)) for name in ("y", "height"))
    for css, share in ((".dig", 0.25), (".faint", 0.75)):
        x, y = page.locator(f"#sheet-1 {css}").evaluate("e => (b => [b.x, b.y + b.height / 2])(e.getBBox())")
        assert [(x - up) / (down - up), (y - top) / height] == pytest.approx([share, share], abs=0.005)


def test_us_units(opened):
    page = opened(units="us")
    page.click('#dig-table a[href="#sheet-1"]')
    assert all(part in words(page, "#sheet-1") for part in ("9.84 ft upstream", "812 psi", "20 in"))


@pytest.mark.parametrize("lang", ["en", "ko"])
def test_each_sheet_prints_on_one_page_and_only_when_asked(opened, lang):
    page = opened(lang=lang)
    page.emulate_media(media="print")
    assert not page.is_visible("#sheets")
    page.emulate_media(media="null")
    page.click('[data-print="all"]')
    assert pages(page) == 2
    page.locator('#dig-table a[href="#sheet-2"]').first.click()
    page.click("#sheet-2 button")
    assert pages(page) == 1


def test_what_is_left_out_is_said(opened, monkeypatch):
    assert "12 of 20 anomalies" in opened().text_content("#sheet-2")
    monkeypatch.setattr(dig_sheets, "MOST_SHEETS", 1)
    page = opened()
    assert "1 of 2 excavations" in words(page, "#sheets")
    assert not page.locator('a[href="#sheet-2"]').count()


def test_urgent_digs_come_before_the_verdict(opened, review):
    page = opened()
    assert words(page, ".headline .lead").startswith("■ Dig now: 21 immediate or overdue, on T km 2 (20), T km 1 (1)")
    for km, first in (("T km 0", "within"), ("T km 1", "dig now: 1"), ("T km 2", "dig now: 20")):
        assert first in page.locator("#km-table tr", has_text=km).locator(".tag").first.inner_text()
    assert summary_lines(overview(review.frame))[0].startswith("Dig now: 21 ")
    assert next(iter(explained(review, "T1")["Result"].values()))[1:3] == ("Immediate or overdue digs", "21")


def test_the_report_and_check_count_the_states(opened, study):
    assert "T 2025-12-01 22 21 0 0 1" in words(opened(), "#digs")
    assert "22 anomalies: 21 to dig, 0 to evaluate, 0 cleared by a rule, 1 repaired" in command("check", study).stdout
