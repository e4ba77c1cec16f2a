"""Digs, evaluations and their sheets, on a synthetic line."""

import re

import pytest

from piperisk.report.digs import cards, sheets
from piperisk.report.summary import overview, summary_lines
from tests.report.browsing import card, names, opened, search, show_all, visit, words, written
from tests.report.test_bases import explained
from tests.running import TRUNK, as_in_a_run, command, feature, write_study

HOSTILE = "Metal loss <img src=x>"
WORDY = "External metal loss, general corrosion in a cluster of pits under disbonded coating"


def weld(distance_m, joint):
    return feature(distance_m, event="Girth weld", **{"Joint number": str(joint)})


ROWS = [
    weld(0, 10),
    feature(500, "", "", event="Crack"),
    feature(1190, event="Marker"),
    weld(1200, 20),
    feature(1203, 85, 40, HOSTILE, Clock="3:00"),
    feature(1209, 30, 10, "Metal loss, repaired", Clock="9:00"),
    weld(1212, 30),
    feature(1290, event="Valve"),
    weld(2400, 40),
    *(feature(2409.25 + i / 2, 85, 20, WORDY, Clock="6:00") for i in range(5)),
    weld(2412, 50),
    feature(2413, 74, 300, Clock="6:00"),
    weld(2414, 60),
    feature(2415, 74, 20, Clock="6:00"),  # immediate only with the tool's tolerance
    weld(2426, 70),
    *(feature(3100 + 5 * i, 45, 20) for i in range(350)),
    weld(5000, 80),
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("sheets"), [{**TRUNK, "end_km": 5}], inspections=[("2025-10-01", ROWS)])


@pytest.fixture(scope="module")
def review(study):
    with as_in_a_run(study) as review:
        yield review


@pytest.fixture(scope="module")
def report(review, study):
    return written(review, study.parent)


@pytest.fixture
def page(browser, report):
    with opened(browser, report, "digs") as page:
        yield page


def test_a_dig_opens_its_sheet_with_its_references(page):
    page.click("#dig-table a:text-is('Dig 2')")
    page.click("text=Open its sheet")
    text = words(page, "#sheet-2")
    assert "Girth weld W1 Girth weld 20 1,200.00 3.00 m upstream" in text
    assert "Girth weld W2 Girth weld 30 1,212.00 9.00 m downstream" in text
    assert re.search(r"Marker \S+ 1,190.00 13.00 m upstream", text)
    assert HOSTILE in text and not page.locator("img").count()
    assert "not known" in text  # the register gives no cover
    assert page.locator(".sheet:visible").count() == 1 and not page.is_visible("#dig-table")


def test_a_sheet_that_spans_joints_names_every_weld_and_measures_each_anomaly_from_its_own(page):
    visit(page, "sheet-3")
    welds = re.findall(r"Girth weld (W\d) Girth weld (\d+) ([\d,.]+)", words(page, "#sheet-3 .welds"))
    assert [one[1:] for one in welds] == [
        ("40", "2,400.00"),
        ("50", "2,412.00"),
        ("60", "2,414.00"),
        ("70", "2,426.00"),
    ]
    placed = re.findall(r"([\d,]+\.\d\d) (\d+) (W\d) \+ ([\d.]+)", words(page, "#sheet-3 .expected"))
    assert len(placed) == 7 and placed[4:] == [
        ("2,411.25", "40", "W1", "11.25"),
        ("2,413.00", "50", "W2", "1.00"),
        ("2,415.00", "60", "W3", "1.00"),
    ]


def test_every_sheet_gives_one_pressure_to_hold_and_it_is_the_lowest(page, review):
    own = review.frame("SELECT excavation, min(safe_pressure_mpa) AS mpa FROM dig_results GROUP BY ALL ORDER BY 1")
    assert own.mpa[2] < own.mpa[1] == pytest.approx(0.8 * 7)
    for order in page.locator(".sheet .order").all_text_contents():
        (held,) = re.findall(r"([\d.]+) MPa", order)
        assert own.mpa[2] - 0.01 < float(held) <= own.mpa[2]
    assert "An anomaly on sheet 3 sets that pressure" in page.text_content("#sheet-2 .hold")


def test_the_sketch_places_anomalies_by_distance_and_clock(page):
    visit(page, "sheet-2")
    up, down = (one.evaluate("e => e.getBBox().x") for one in page.locator("#sheet-2 .weld").all())
    top, height = (float(page.get_attribute("#unrolled rect", name)) for name in ("y", "height"))
    for css, share in ((".dig", 0.25), (".faint", 0.75)):
        x, y = page.locator(f"#sheet-2 {css}").evaluate("e => (b => [b.x, b.y + b.height / 2])(e.getBBox())")
        assert [(x - up) / (down - up), (y - top) / height] == pytest.approx([share, share], abs=0.005)


def test_us_units(browser, review, tmp_path):
    with opened(browser, written(review, tmp_path, units="us"), "sheet-2") as page:
        assert all(part in words(page, "#sheet-2") for part in ("9.84 ft upstream", "W1 + 9.84", "1,015 psi", "20 in"))
        assert card(page, "km", "T km 1")["Length"] == "3,281 ft"


def test_an_evaluation_is_not_called_a_dig(page, review):
    visit(page, "now")
    assert words(page, ".lead") == "■ Dig now: 8 anomalies in 2 excavations"
    assert "Where: T km 2, T km 1." in words(page, "#answer") and "engineer's evaluation: 1." in words(page, "#answer")
    assert card(page, "km", "T km 0")["tags"][0] == "◆ evaluate now: 1"
    assert card(page, "km", "T km 1")["tags"][0] == "■ dig now: 1"
    visit(page, "digs")
    assert not any(name.endswith(" 1") for name in names(page, "dig-table"))
    assert "An evaluation is not a dig." in words(page, "#evaluations")
    assert "Get its size from the vendor, or measure it." in words(page, "#evaluation-table")
    assert page.text_content("#sheet-1 h3") == "Evaluation 1: T"


def test_the_terminal_and_explain_tell_digs_from_evaluations(review, study):
    printed = summary_lines(overview(review.frame))
    assert printed[0] == "Dig now: 8 anomalies in 2 excavations, on T km 2 (7), T km 1 (1)."
    assert "Anomalies overdue for an engineer's evaluation: 1." in printed
    result = explained(review, "T1")["Result"]
    assert (result["Immediate or overdue digs"].value, result["Overdue evaluations"].value) == ("8", "1")
    assert "360 anomalies: 358 to dig, 1 to evaluate, 0 cleared by a rule, 1 repaired" in command("check", study).stdout


def test_every_dig_is_in_the_list_and_is_found(page, review):
    listed = review.frame("FROM dig_results WHERE urgency <> 'evaluate'")
    assert listed.excavation.nunique() > 300 and "T 2025-10-01 360 358 1 0 1" in words(page, "#anomalies")
    show_all(page, "dig-table")
    assert set(names(page, "dig-table")) == {f"Dig {number}" for number in listed.excavation}
    last = listed.iloc[-1]
    assert search(page, last.dig_id.lower())["dig"][0][0] == f"Dig {last.excavation}"
    assert search(page, last.anomaly_id)["anomaly"][0][0] == last.anomaly_id


def test_what_is_left_out_is_said(browser, review, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_SHEETS", 2)
    monkeypatch.setattr(sheets, "MOST_ROWS", 5)
    monkeypatch.setattr(cards, "MOST_SITES", 11)
    with opened(browser, written(review, tmp_path), "digs") as page:
        assert "5 of 7 anomalies" in page.text_content("#sheet-3") and "2 of 353 excavations" in words(page, "#sheets")
        assert "the 10 that are due soonest, of 352. The others cannot be found here." in words(page, "#dig-table")
        assert "This report holds 17 of the 360 anomalies" in search(page, "A-T-20251001-4845")["text"]
        assert "Only the first 2 have a sheet" in card(page, "dig", "D-T-20251001-500.00")["text"]


def test_the_depth_chart_draws_a_defect_on_the_side_of_the_line_that_its_urgency_says(page, review):
    visit(page, "defects")
    above = page.eval_on_selector_all(
        ".cards details",
        """cards => cards.map((card) => {
            card.open = true;
            const chart = card.querySelectorAll(".plot")[1], line = chart.querySelector(".line.limit");
            const points = line.getAttribute("d").slice(1).split("L").map((point) => point.split(" ").map(Number));
            const isAbove = ({ cx, cy }) => cy.baseVal.value <= points.find(([x]) => x >= cx.baseVal.value - 0.1)[1];
            return [card.querySelector("summary").textContent, isAbove(chart.querySelector(".dot.marked"))];
        })""",
    )
    urgency = review.frame("FROM dig_results").set_index("anomaly_id").urgency
    assert {is_above for _, is_above in above} == {True, False}
    assert all(is_above == (urgency[name] == "immediate") for name, is_above in above)
