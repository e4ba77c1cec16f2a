"""Second tables and remarks on a sheet. All tables are synthetic."""

import pytest

from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.logs import read_incidents
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout

HEAD = "segment_id,length_m,material,diameter_mm,pressure_bar\n"
TABLE = HEAD + "a,100,steel,114.3,4\nb,200,pe,63,2\n"
MANY = HEAD + "".join(f"s{number},100,pe,63,2\n" for number in range(150))
OTHER_UNITS = "segment_id,length_ft,material,diameter_in,pressure_psi\nc,300,steel,4.5,60\n"


@pytest.mark.parametrize(
    "text",
    [
        TABLE + "\n" + OTHER_UNITS,
        TABLE + OTHER_UNITS,
        MANY + ",,,,\n" + OTHER_UNITS,
        TABLE + "\nAbandoned mains\n" + HEAD + "c,300,steel,114.3,4\n",
        TABLE + "\nid,length_m,material,diameter_mm,pressure_bar,wall_mm,installed\nc,300,steel,114.3,4,6,1990\n",
    ],
)
def test_two_registers_on_a_sheet_are_refused(refusal, text):
    assert "two tables" in refusal(read_segments, text)


def test_a_page_that_repeats_the_title_and_header_is_no_second_table(saved):
    text = "Synthetic mains\n" + TABLE + "\n" + HEAD + "c,300,steel,114.3,4\n"
    assert read_segments(saved(text)).frame.segment_id.tolist() == ["a", "b", "c"]


def test_a_table_of_something_else_is_left_out(saved):
    found = read_segments(saved(TABLE + ",,,,\nValves,,,,\nsegment_id,kind,count,,\na,gate,2,,\n"))
    assert found.frame.segment_id.tolist() == ["a", "b"]
    assert [row for row, why in found.left_out if "another table" in str(why)] == [5, 6, 7]


def test_remarks_under_a_table(saved):
    found = read_segments(saved(TABLE + "\nNotes:\n1,Lengths are as laid\nProvisional\nPrepared by,GIS\n"))
    assert found.frame.segment_id.tolist() == ["a", "b"]
    assert [row for row, _ in found.left_out] == [5, 6, 7, 8]


def test_a_last_row_that_lacks_cells_is_no_remark(refusal):
    assert "row 5" in refusal(read_segments, TABLE + ",,,,\nc,300,,,\n")


@pytest.mark.parametrize("header", ["date,cause", "date,cause,,", "date,cause,,Kept by the depot"])
def test_remarks_beside_a_table(saved, header):
    text = f"{header}\n2021-03-04,corrosion,,see the map\n,,,Provisional\n2022-01-30,ground,,\n"
    found = read_incidents(saved(text))
    assert found.frame.cause.tolist() == ["corrosion", "ground"]
    assert [row for row, _ in found.left_out] == [3]


def test_a_depth_left_on_a_change_of_wall(saved):
    path = saved(
        "Distance [m],Event,WT [mm],Depth [%],Length [mm]\n0,Girth weld,9.5,,\n5,WT change,7.1,25,\n"
        "6,Metal loss,,30,40\n8,WT change,9.5,40,60\n9,WT change with metal loss,9.5,40,\n"
    )
    frame = read_listing(path).frame
    assert frame.kind.tolist() == ["weld", "other", "corrosion", "other_anomaly", "corrosion"]
    assert frame.depth_pct.isna()[1]
    assert frame.wall_mm[2] == 7.1
    assert read_listing(path, Layout(format_1=True)).frame.kind[1] == "other_anomaly"


def test_a_sheets_particulars_are_no_second_table(saved):
    text = "Date,District\n2024-01-31,North\n\ndate,cause,grade\n2021-03-04,corrosion,2\n"
    assert read_incidents(saved(text)).frame.cause.tolist() == ["corrosion"]
