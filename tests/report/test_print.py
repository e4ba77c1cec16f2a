"""The example's report on paper. Each PDF is drawn, since a mark can be in the page and not in the print."""

import numpy as np
import pandas as pd
import pypdfium2
import pytest
from scipy.ndimage import label

from tests.report.browsing import opened, visit

DIG_NOW = (0xE0, 0x00, 0x20)


def printed(page):
    pdf = pypdfium2.PdfDocument(page.pdf(prefer_css_page_size=True))
    return pdf, [" ".join(one.get_textpage().get_text_range().split()) for one in pdf]


def marks(paper):
    """How many separate spots have the colour of a dig that cannot wait."""
    pixels = paper.render(scale=2, rev_byteorder=True).to_numpy()[..., :3].astype(int)
    spots, _ = label(np.abs(pixels - DIG_NOW).max(axis=2) < 4)
    return int((np.bincount(spots.ravel())[1:] > 30).sum())


@pytest.fixture
def page(browser, example):
    with opened(browser, example.run / "report.html") as page:
        yield page


def test_a_print_has_every_view_with_its_dig_marks_sheets_and_defect_charts(page, example):
    digs = pd.read_csv(example.run / "digs.csv").query("urgency != 'evaluate'")
    pdf, pages = printed(page)
    assert pdf[0].get_size() == pytest.approx((595, 842), abs=1)
    assert "What has no cure" in pages[0] and "The worst places" not in pages[0]
    starts = {
        title: [n for n, text in enumerate(pages) if text.startswith(title)]
        for title in ("Map and ranking", "Digs Dig list", "Programme What", "Evidence")
    }
    assert all(starts.values())
    urgent = digs.query("urgency == 'immediate'").excavation.nunique()
    assert marks(pdf[0]) == marks(pdf[starts["Map and ranking"][0]]) == urgent + 1  # and the legend's
    text, soon = " ".join(pages), digs.query("due <= '2027-01-01'").excavation.unique()
    assert all(any(one.startswith(f"Dig {number}: Trunk") for one in pages) for number in soon)
    assert f"holds the sheets of {len(soon)} digs that are due within a year, of the 97 sheets" in text
    assert text.count("this defect, as listed") == page.locator("#defect-table tbody tr").count() >= 25
    assert all(f"Dig {number} " in text for number in digs.excavation)
    assert "Filtered by" not in text and "if nothing is repaired:" not in text
    for paper in pdf:  # a table that is too wide runs into the margin of 12 mm
        assert paper.render(scale=0.5).to_numpy()[:, -14:, :3].min() == 255


def test_a_print_says_what_a_filter_and_the_year_have_done(page):
    visit(page, "defects")
    page.fill("#defect-table-filters input", "8675")
    visit(page, "map?material=iron&in=2040&pick=street/Swan Street")
    text = " ".join(printed(page)[1])
    for said in (
        "Filtered by Material: iron: other pipe is faint.",
        "The map shows only a part of the network.",
        "Filtered by Material: iron: 0 of 96.",
        "For 2040, if nothing is repaired:",
        "Filtered by 8675: 1 of",
    ):
        assert said in text


def test_one_sheet_prints_alone_and_all_of_them_when_asked(page):
    visit(page, "sheet-43")
    (only,) = printed(page)[1]
    assert only.startswith("Dig 43: Trunk") and "Hold Trunk at or below 2.96 MPa" in only
    visit(page, "sheets")
    page.click('[data-print="sheets"]')
    assert [text.split()[0] in ("Dig", "Evaluation") for text in printed(page)[1]] == [True] * 97
