"""Years with no day, and columns that have the right name and the wrong cells. All synthetic."""

import datetime as dt
from pathlib import Path

import openpyxl
import pytest

from piperisk.errors import InputError
from piperisk.readers.records.logs import read_incidents, read_repairs
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout

FILES = Path(__file__).parents[2] / "reference" / "field" / "files"
PIPE = "material,diameter_mm,pressure_bar,length_m,installed\n"


def days(reading):
    return reading.frame.date.dt.strftime("%Y-%m-%d").tolist()


def test_a_year_in_a_date_cell_is_a_leak_of_that_year():
    reading = read_incidents(FILES / "year_as_date.xlsx")
    assert days(reading) == ["2018-05-04", "2019-01-01", "2021-09-30"]
    assert "bare years" in str(reading.notes[0]) and "row 3" in str(reading.notes[0])


# Excel's day 2019 is 1905-07-11, and on an old Mac 1909-07-12.
@pytest.mark.parametrize("cell", ["2019", "2019.0", "1905-07-11", "7/11/1905", "11 Jul 1905", "1909-07-12"])
def test_however_that_year_is_saved(saved, cell):
    assert days(read_incidents(saved(f"date,cause\n3/25/2018,other\n{cell},other\n"))) == ["2018-03-25", "2019-01-01"]


def test_a_year_laid_in_a_date_cell_is_not_1905(tmp_path):
    book = openpyxl.Workbook()
    for row in (PIPE.strip().split(","), ["PE", 110, 2, 10, 1985], ["PE", 110, 2, 10, dt.date(1999, 5, 4)]):
        book.active.append(row)
    book.active["E2"].number_format = "yyyy-mm-dd"
    book.save(tmp_path / "pipe.xlsx")
    assert read_segments(tmp_path / "pipe.xlsx").frame.installed.tolist() == [1985, 1999]


def test_pipe_that_is_really_of_1905_stays_so(saved):
    reading = read_segments(saved(f"{PIPE}CI,110,0.03,10,1905-06-07\nCI,110,0.03,10,1907-02-01\n"))
    assert reading.frame.installed.tolist() == [1905, 1907]
    assert any("taken as written" in str(note) for note in reading.notes)
    assert read_segments(saved(f"{PIPE}CI,110,0.03,10,1905-06\nCI,110,0.03,10,1905\n")).frame.installed.max() == 1905


def test_a_repair_needs_its_day(saved):
    with pytest.raises(InputError, match="gives only the year 2019"):
        read_repairs(saved("start_km,end_km,date,kind\n1,1.001,1905-07-11,sleeve\n"))


def test_the_day_of_the_month_gives_way_to_the_whole_date(saved):
    text = "fullDate,month,date\n1000000000000,9,9\n946684800000,1,1\n200403051000,3,5\n"  # Unix time's landmarks
    assert days(read_incidents(saved(text))) == ["2001-09-09", "2000-01-01", "2004-03-05"]


def test_a_length_of_nought_gives_way_to_a_header_that_a_shapefile_cut_short(saved):
    path = saved("LENGTH,MAIN_LENGT,MAIN_DIAME,material,pressure_bar\n0,100,200,steel,4\n")
    with pytest.raises(InputError, match=r'(?s)diameter_mm = "MAIN_DIAME".*length_km = "MAIN_LENGT"'):
        read_segments(path)
    layout = Layout(columns={"length_km": "MAIN_LENGT"}, units={"length_km": "m", "diameter_mm": "mm"})
    assert read_segments(path, layout).frame[["length_km", "diameter_mm"]].to_numpy().tolist() == [[0.1, 200]]


def test_a_zone_is_not_offered_as_the_pressure(saved):
    with pytest.raises(InputError) as caught:
        read_segments(saved("length_m,material,diameter_mm,Pressure zone\n10,PE,110,North 4\n"))
    assert "[defaults]" in str(caught.value) and 'pressure_mpa = "Pressure zone"' not in str(caught.value)


def test_a_last_leak_with_only_its_date_is_no_remark(saved):
    assert days(read_incidents(saved("date,cause\n5 March 2018,other\n11 Jul 2019,\n"))) == ["2018-03-05", "2019-07-11"]
