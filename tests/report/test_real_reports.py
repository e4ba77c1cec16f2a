"""The reports of the real line and of the synthetic city, on which faults showed that small studies hide."""

import re

import pytest

from piperisk.report.display import ratio
from piperisk.report.places.geometry import network_of
from tests.report.browsing import (
    LAPTOP,
    PHONE,
    VIEWS,
    card,
    cut_off,
    first_screen_numbers,
    on_screen,
    opened,
    visit,
    written,
)
from tests.running import as_in_a_run
from tests.shared import SHARED, needs_data

pytestmark = needs_data


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with as_in_a_run(SHARED / "reference/real/line_24in_three_runs.toml") as review:
        yield review, written(review, tmp_path_factory.mktemp("line"))


def test_each_kilometre_of_a_long_segment_opens_with_its_own_ratio(browser, line):
    review, report = line
    with opened(browser, report) as page:
        assert len(first_screen_numbers(page)) <= 40
        for row in review.frame("FROM km_results").itertuples():
            assert card(page, "km", row.km_id)["× limit"].startswith(f"{ratio(row.mafp_ratio)} (")


def test_every_anomaly_on_every_sheet_lies_where_its_named_weld_puts_it(browser, line):
    review, report = line
    with opened(browser, report) as page:
        sheets = page.eval_on_selector_all(
            ".sheet",
            """sheets => sheets.map((sheet) => [".welds", ".expected"].map((css) =>
                [...sheet.querySelectorAll(`${css} tbody tr`)]
                    .map((row) => [...row.cells].map((cell) => cell.textContent.trim()))))""",
        )
    assert sum(len(anomalies) for _, anomalies in sheets) == len(review.frame("FROM dig_results"))
    late = sum("overdue" in row[-1] for _, anomalies in sheets for row in anomalies)
    assert late == review.frame("FROM dig_results").overdue.sum()
    for references, anomalies in sheets:
        welds = {row[0].split()[-1]: (row[2], float(row[3].replace(",", ""))) for row in references}
        for row in anomalies:
            name, offset = re.fullmatch(r"(W\d+) \+ ([\d.]+)", row[5]).groups()
            assert (row[4], float(row[3].replace(",", ""))) == (
                welds[name][0],
                pytest.approx(welds[name][1] + float(offset), abs=0.016),
            )


@pytest.mark.parametrize("size", [PHONE, LAPTOP], ids=["phone", "laptop"])
def test_nothing_of_the_real_line_is_cut_off(browser, line, size):
    with opened(browser, line[1], size=size) as page:
        for address in (*VIEWS, "km/L24 km 4", "sheet-152"):
            visit(page, address)
            assert cut_off(page) == [], address


def test_a_click_on_a_city_s_main_opens_that_main(browser, tmp_path):
    with as_in_a_run(SHARED / "reference/field/city/study.toml") as review:
        report, network = written(review, tmp_path), network_of(review.frame)
    with opened(browser, report, "map") as page:
        for edge in network.edges.sample(40, random_state=0).itertuples():
            page.mouse.click(*on_screen(page, (edge.x + edge.to_x) / 2, (edge.y + edge.to_y) / 2))
            assert card(page)["title"] == network.segments.segment_id[edge.segment]
