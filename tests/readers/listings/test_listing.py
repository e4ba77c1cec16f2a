"""Inspection listings: synthetic ones, and the four real ones."""

import numpy as np
import pytest

from piperisk.errors import InputError
from piperisk.readers.listings.listing import read_listing
from piperisk.readers.types import Layout
from tests.shared import DATA, needs_data

HEADER = "Log distance [m],Feature type,WT [mm],Depth [%],Length [mm],Comments\n"
BOOK = DATA / "ili" / "three_runs_24in.xlsx"


@pytest.fixture
def rows(saved):
    return lambda text, **options: read_listing(saved(HEADER + text), **options).frame


@pytest.mark.parametrize(
    ("words", "depth", "kind"),
    [
        ("ANOM / CORR", 20, "corrosion"),
        ("External corrosion near girth weld", 20, "corrosion"),
        ("Metal loss near dent", 20, "corrosion"),
        ("외부부식(균열 없음)", 20, "corrosion"),
        ("Metal loss 3 m from dent", 20, "corrosion"),
        ("Metal loss (non-manufacturing)", 20, "corrosion"),
        ("Metal loss at construction joint", 20, "corrosion"),
        ("ANOM / MIAN", 20, "manufacturing"),
        ("Mill anomaly", "", "other_anomaly"),
        ("Lamination", 20, "other_anomaly"),
        ("Something new", 20, "other_anomaly"),
        ("Something new", "", "other"),
        ("Crack-like", 20, "crack"),
        ("GWAN", "", "weld_anomaly"),
        ("Long seam anomaly", "", "seam_anomaly"),
        ("COMP / VALV", "", "valve"),
        ("Hot tap", "", "branch"),
        ("GirthWeld", "", "weld"),
    ],
)
def test_kinds(rows, words, depth, kind):
    assert rows(f"1,{words},10,{depth},30,\n")["kind"][0] == kind


def test_a_dents_depth_in_a_shared_column_is_not_metal_loss(rows):
    dent = rows("1,Dent,10,2.5,100,\n", diameter_mm=600).iloc[0]
    assert np.isnan(dent.depth_pct)
    assert (dent.dent_depth_pct, dent.dent_depth_mm) == (2.5, 15)


@pytest.mark.parametrize("step", [1, -1])
def test_wall_and_weld_distance_come_from_the_upstream_weld_however_the_file_is_sorted(rows, step):
    lines = ["0,Weld,10,,,\n", "3,ML,,20,30,\n", "12,Weld,8,,,\n", "13.5,ML,,50,30,\n"]
    loss = rows("".join(lines[::step]))[::step].query("kind == 'corrosion'")
    assert loss[["wall_mm", "depth_mm", "weld_distance_m"]].to_numpy().tolist() == [[10, 2, 3], [8, 4, 1.5]]


@pytest.mark.parametrize(
    ("comment", "repaired"),
    [
        ("REPAIRED", True),
        ("Sleeved", True),
        ("Repaired?", False),
        ("not repaired", False),
        ("to be repaired", False),
        ("unrepaired", False),
        ("repaired by recoat", False),
        ("repair marker", False),
        *((words, True) for words in ("Repaired 2019", "EXT ML (ON SW) REPAIRED", "repaired with sleeve", "보수완료")),
        *((words, False) for words in ("coating repaired", "CP repaired 2019", "hasn't been repaired", "repaired: 0")),
        *((words, False) for words in ("outside repaired area", "beyond sleeved area", "recommend repaired by 2026")),
        *((words, False) for words in ("2 m downstream of repaired feature", "피복 보수완료", "보수완료 안됨")),
    ],
)
def test_only_plain_words_are_a_repair(rows, comment, repaired):
    assert rows(f"1,ML,10,20,30,{comment}\n")["repaired"][0] == repaired


@pytest.mark.parametrize(("header", "repaired"), [("Repaired", True), ("Repair", False)])
def test_a_yes_is_a_repair_only_under_a_header_that_says_it_is_done(saved, header, repaired):
    assert read_listing(saved(HEADER.replace("Comments", header) + "1,ML,10,20,30,Yes")).frame.repaired[0] == repaired


def test_a_distance_that_starts_again_at_each_weld_is_refused(refusal):
    assert "from the weld" in refusal(read_listing, HEADER + "0,Weld,,,,\n2,ML,,20,30,\n0,Weld,,,,\n")


def test_a_korean_clock_position(saved):
    found = read_listing(saved("거리(m),깊이(%),길이(mm),시계방향\n1,20,30,6시 30분\n2,20,30,3시\n"))
    assert found.frame.clock_deg.tolist() == [195, 90]


def test_a_sleeve_repairs_only_what_it_wholly_covers(saved):
    text = (
        "1,Sleeve start,,,,\n"
        "1.5,ML,10,20,400,\n"
        "1.7,ML,10,20,400,\n"
        "2,Sleeve end,,,,\n"
        "5,Sleeve start,,,,\n"
        "5.1,ML,10,20,9,\n"
    )
    reading = read_listing(saved(HEADER + text))
    assert reading.frame.query("kind == 'corrosion'")["repaired"].tolist() == [True, False, False]
    assert "no partner" in str(reading.notes[0])


def test_metal_loss_of_unknown_size_is_kept(rows):
    assert rows("1,ML,10,,,\n2,ML,10,0,0,\n")[["depth_pct", "length_mm"]].isna().all(axis=None)


def test_chainage_places_a_row_and_the_odometer_fills_its_gaps(saved):
    text = "Odometer [ft],Chainage [km],Type,Depth [%],Length [in]\n0,5,Weld,,\n100,,ML,20,1\n"
    assert read_listing(saved(text)).frame["distance_m"].tolist() == pytest.approx([5000, 5030.48])


def test_depths_that_look_like_fractions_are_refused_until_the_layout_says_so(saved, refusal):
    text = HEADER + "1,ML,10,0.25,30,\n"
    assert "fractions" in refusal(read_listing, text)
    assert read_listing(saved(text), Layout(units={"depth_pct": "fraction"})).frame["depth_pct"][0] == 25


def test_writing_to_one_absent_column_leaves_the_others_empty(rows):
    frame = rows("1,ML,10,20,30,\n2,ML,10,20,30,\n")
    frame.loc[0, ["smys_mpa", "latitude"]] = 1.0
    assert frame[["pressure_mpa", "diameter_mm", "longitude"]].isna().all(axis=None)


def test_two_depths_must_agree(refusal):
    assert "disagrees" in refusal(read_listing, "Depth [mm]," + HEADER + "5,1,ML,10,20,30,\n")


@needs_data
@pytest.mark.parametrize(("sheet", "count"), [("2007", 711), ("2015", 1768), ("2022", 2636), (None, 74)])
def test_real_listings_read_as_delivered(sheet, count):
    frame = read_listing(BOOK if sheet else DATA / "ili" / "line_32in_2014.csv", Layout(sheet=sheet)).frame
    loss = frame[frame["kind"].isin(["corrosion", "manufacturing"])].set_index("row")
    assert len(loss) == count
    assert loss[["distance_m", "wall_mm", "depth_mm", "length_mm", "joint"]].notna().all(axis=None)
    if sheet is None:
        assert (loss["kind"] == "corrosion").sum() == 19
    if sheet == "2022":
        assert loss["repaired"][[3194, 3199, 3203, 3846]].tolist() == [True, True, True, False]
        assert loss["recoated"][3846]
        assert loss["on_seam"][3233]
        assert loss["depth_tolerance_pct"][3233] == 15


@needs_data
def test_several_listings_in_a_workbook_need_a_choice():
    with pytest.raises(InputError, match='"2007", "2015", "2022"'):
        read_listing(BOOK)
