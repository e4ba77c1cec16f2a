"""Headers as databases write them. All tables are synthetic."""

import pytest

from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.logs import read_incidents
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout

BASE = "length_m,material,diameter_mm,pressure_bar"
ROW = "100,steel,114.3,4"
LICENCES = """Pipeline_Licence_Segment_Id,Segment_Length,Segment_Status,From_Location,To_Location,\
Pipe_Outside_Diameter,Pipe_Wall_Thickness,Pipe_Type,Pipe_Grade,Pipe_Material,Pipe_Max_Operating_Pressure,Stress
101,1.25,Operating,01-02-003-04W4,05-02-003-04W4,114.3,3.2,Z245.1,2901,Steel,4960,31
102,0.5,Operating,05-02-003-04W4,09-11-003-04W4,168.3,4.0,Z245.1,3592,Steel,8450,50
103,2.0,Operating,09-11-003-04W4,16-11-003-04W4,88.9,4.0,Star,1500,Fibreglass,9930,0
"""


def test_a_regulators_list_needs_only_its_units(saved, refusal):
    message = refusal(read_segments, LICENCES)
    assert "Pipe_Max_Operating_Pressure" in message
    assert '"location" is not a unit' not in message
    units = {"length_km": "km", "diameter_mm": "mm", "wall_mm": "mm", "pressure_mpa": "kPa"}
    found = read_segments(saved(LICENCES), Layout(units=units))
    assert found.frame.segment_id.tolist() == ["101", "102", "103"]
    assert found.frame.pressure_mpa.tolist() == [4.96, 8.45, 9.93]
    assert found.frame.smys_mpa[:2].tolist() == [290, 359]
    assert found.frame.start_km.isna().all()


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("inst_date", "1998-04-01", "installed", 1998),
        ("YR_INST", "1972", "installed", 1972),
        ("MainInstallYear", "1972", "installed", 1972),
        ("PIPEINSTALLDATE", "3/14/1961", "installed", 1961),
        ("가스배관설치년도", "1995", "installed", 1995),
        ("Gas_Main_Wall_Thk_in", "0.25", "wall_mm", 6.35),
        ("Pipe Segment Depth of Cover (ft)", "3", "cover_m", 0.9144),
        ("PipeCoatingTypeDesc", "FBE", "coated", True),
    ],
)
def test_a_known_name_inside_a_longer_header(saved, header, cell, field, value):
    path = saved(f"{BASE},{header}\n{ROW},{cell}\n")
    found = read_segments(path)
    assert found.frame[field][0] == pytest.approx(value)
    assert any(header in str(note) for note in found.notes)
    assert read_segments(path, Layout(format_1=True)).unused == [header]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Casing_Wall_Thickness_mm", "9"),
        ("Previous_Pipe_Diameter_mm", "60.3"),
        ("CasingMaterial", "iron"),
        ("Valve_Install_Date", "2001-01-01"),
        ("Pipe_Coating_Thickness_mm", "3"),
        ("Pipe_Install_Method", "Open cut"),
        ("Main_Inst_Date", "Open cut"),
        ("Gas_Main_Wall_Thk", "6"),
        ("Pressure_Zone", "2"),
        ("From_Location", "01-02-003-04W4"),
    ],
)
def test_what_is_not_the_pipes_own_or_has_no_unit_is_not_read(saved, header, cell):
    assert read_segments(saved(f"{BASE},{header}\n{ROW},{cell}\n")).unused == [header]


def test_a_test_pressure_is_never_the_maximum(saved, refusal):
    text = "length_m,material,diameter_mm,Pipe_Test_Pressure_kPa\n100,steel,114.3,900\n"
    assert "No column gives pressure_mpa" in refusal(read_segments, text)


def test_the_maximum_pressure_comes_before_the_operating_one(saved):
    text = "length_m,material,diameter_mm,Main_Oper_Press_kPa,Main_Max_Oper_Press_kPa\n100,steel,114.3,300,400\n"
    row = read_segments(saved(text)).frame.iloc[0]
    assert (row.pressure_mpa, row.operating_mpa) == (0.4, 0.3)


def test_a_prefix_of_the_whole_table(saved, refusal):
    text = "Synthetic export\n" + ",".join(f"GDM_{name}" for name in BASE.split(",")) + f"\n{ROW}\n"
    assert read_segments(saved(text)).frame.diameter_mm.tolist() == [114.3]
    assert "No column gives material" in refusal(read_segments, text.partition("\n")[2].replace("GDM", "CASING"))


def test_korean_headers_without_spaces(saved):
    text = "가스배관재질명,배관호칭경(mm),배관연장(m),최고사용압력(MPa),평균매설심도(m),보호관재질\n"
    text += "SPPG,100,120,0.4,1.2,PVC\n"
    found = read_segments(saved(text))
    assert found.frame[["material", "diameter_mm"]].iloc[0].tolist() == ["steel", 114.3]
    assert [key.key for one in found.questions for key in one.keys] == ["cover_m"]


def test_a_log_with_long_headers(saved):
    text = "Leak_Repair_Date,Leak_Discovered_Dt,Leak_Cause_Desc,Grade\n2021-05-01,2021-03-04,Corrosion,Grade 2\n"
    row = read_incidents(saved(text)).frame.iloc[0]
    assert (str(row.date.date()), row.cause, row.grade) == ("2021-03-04", "corrosion", "2")


def test_a_tally_with_long_headers(saved):
    text = "ILI_Feature_Odometer_m,Event,ILI_Reported_Peak_Depth_pct,MFL_Length_mm\n12.5,Metal loss,31,40\n"
    row = read_listing(saved(text)).frame.iloc[0]
    assert (row.distance_m, row.depth_pct, row.length_mm) == (12.5, 31, 40)
