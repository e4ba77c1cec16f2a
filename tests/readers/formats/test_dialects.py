"""The shared layer, on synthetic tables: however a table is saved, it reads the same or is refused."""

import csv
import datetime as dt
import io
import random
import re
import tomllib
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest

from piperisk.errors import InputError
from piperisk.readers.formats.decoding import read_text
from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.logs import read_equipment, read_incidents, read_repairs
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout

HEADER = ["segment_id", "length_m", "material", "diameter_mm", "pressure_bar", "district"]
ROWS = [["007", 1250.5, "steel", 406.4, 10, "Süd, 5°C"], ["008", 80, "pe", 160, 0.25, "O'Neil"]]
PLAIN = "id,length_km,material,diameter_mm,pressure_mpa\n"


def assert_the_two_segments(frame):
    assert frame["segment_id"].tolist() == ["007", "008"]
    assert frame["length_km"].tolist() == pytest.approx([1.2505, 0.08])
    assert frame["pressure_mpa"].tolist() == pytest.approx([1.0, 0.025])
    assert frame["district"].tolist() == ["Süd, 5°C", "O'Neil"]


@pytest.mark.parametrize("seed", range(40))
def test_a_table_in_a_random_dialect_reads_back_unchanged(saved, seed):
    pick = random.Random(seed).choice
    marks = str.maketrans(",.", pick([",.", ".,", " ,", "'."]))
    spell = pick(
        [str, str.upper, lambda name: "{} [{}]".format(*name.rsplit("_", 1)) if name[-3:] in "_mm bar" else name]
    )
    above = pick([[], [["Pipe register"], []]])
    body = [[cell if isinstance(cell, str) else f"{cell:,}".translate(marks) for cell in row] for row in ROWS]
    below = pick([[], [[], ["Total", "1330", "", "", "", ""]]])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=pick(",;\t"), lineterminator=pick(["\n", "\r\n", "\r"]), quoting=pick([0, 1]))
    writer.writerows([*above, list(map(spell, HEADER)), *body, *below])
    reading = read_segments(saved(text.getvalue(), pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    assert_the_two_segments(reading.frame)
    assert reading.frame["row"].tolist() == [len(above) + 2, len(above) + 3]
    assert len(reading.left_out) == bool(above) + bool(below)


def test_a_workbook_with_a_cover_sheet_a_title_and_a_units_row(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Synthetic register"])
    sheet = book.create_sheet("Mains")
    names = ["Segment ID", "Length", "Material", "Outside\ndiameter", "MAOP", "District"]
    for row in [["Mains"], [], names, [None, "m", None, "mm", "bar"], *ROWS]:
        sheet.append([None, *row])
    book.save(tmp_path / "book.xlsx")
    reading = read_segments(tmp_path / "book.xlsx")
    assert_the_two_segments(reading.frame)
    assert (reading.sheet, reading.frame["row"].tolist()) == ("Mains", [5, 6])


def test_a_group_title_applies_to_the_columns_under_it(saved):
    text = "Log,Event,Metal loss,,Dent\ndistance [m],,Length [mm],Depth [%],Depth [%]\n5,Dent,40,20,3\n"
    row = read_listing(saved(text)).frame.iloc[0]
    assert (row.kind, row.depth_pct, row.dent_depth_pct, row.length_mm) == ("dent", 20, 3, 40)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-05",
        "2024.3.5",
        "20240305",
        "2024년 3월 5일",
        "45356",
        "5 Mar 2024",
        "March 5th, 2024",
        "2024-03-05T10:00:00",
    ],
)
def test_date_spellings(saved, text):
    assert read_incidents(saved(f'date,cause\n"{text}",부식\n')).frame["date"][0] == pd.Timestamp(2024, 3, 5)


def test_day_and_month_are_proved_stated_or_refused(saved, refusal):
    text = "date,cause\n05/03/2024,other\n"
    assert 'date_order = "..."' in refusal(read_incidents, text)
    assert read_incidents(saved(text), Layout(date_order="mdy")).frame["date"][0] == dt.datetime(2024, 5, 3)
    assert read_incidents(saved(text + "25/03/2024,other\n")).frame["date"][0] == dt.datetime(2024, 3, 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id;length_m;material;diameter_mm;pressure_bar\nA;1.234;pe;160;4\n", "decimal mark is not clear"),
        (PLAIN.replace("diameter_mm", "diameter") + "A,1,pe,160,0.4\n", "has no unit"),
        (PLAIN.replace("_mpa", " [furlong]") + "A,1,pe,160,0.4\n", "not a unit"),
        (PLAIN.replace("_mpa", "_atm") + "A,1,pe,160,0.4\n", "not a unit"),
        (PLAIN.replace("pressure_mpa", "Pressure (test) [bar]") + "A,1,pe,160,4\n", "No column gives pressure_mpa"),
        (PLAIN.replace("\n", ",OD [in]\n") + "A,1,pe,160,0.4,24\n", "disagree"),
        (PLAIN + "A,1,5,pe,160,0.4\n", "6 cells"),
        (PLAIN + "A,1,pe,160,0.4\nB,1,pe,16", "cut off"),
        (PLAIN + 'A,1,pe,160,"0.4\nB,1,pe,160,0.4\n', "quotation mark"),
        (PLAIN + "A,1,clay,160,0.4\n", '[layout.segments.values.material]\nclay = "..."'),
        ((PLAIN + "Северный,1,pe,160,0.4\n").encode("cp1251"), "encoding"),
        ((PLAIN + "北京管道,1,pe,160,0.4\n").encode("gbk"), "encoding"),
        (b"PK\x03\x04 cut off", "damaged"),
        ("", "empty"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(refusal, text, expected):
    assert expected in refusal(read_segments, text)


def test_a_layout_maps_columns_units_and_values(saved):
    layout = Layout(columns={"length_km": "Lg"}, units={"length_km": "ft"}, values={"material": {"K": "pe"}})
    row = read_segments(saved(PLAIN.replace("length_km", "Lg") + "A,1000,k,160,0.4\n"), layout).frame.iloc[0]
    assert (row.length_km, row.material) == (pytest.approx(0.3048), "pe")


def test_the_lines_that_a_refusal_prints_paste_as_one_document(saved, refusal):
    text = "length,diameter,material,pressure_bar\n5,110,Kst,4\n6,110,St 37,4\n"
    pasted = "\n".join(re.findall(r'(?m)^(?:\[.*\]|.* = "\.\.\.")$', refusal(read_segments, text)))
    for key, answer in {"length_km": "m", "diameter_mm": "mm", "Kst": "pe", '"St 37"': "steel"}.items():
        pasted = pasted.replace(f'{key} = "..."', f'{key} = "{answer}"')
    frame = read_segments(saved(text), Layout(**tomllib.loads(pasted)["layout"]["segments"])).frame
    assert frame[["length_km", "material"]].to_numpy().tolist() == [[0.005, "pe"], [0.006, "steel"]]


def test_many_faults_of_one_kind_are_counted(refusal):
    message = refusal(read_equipment, "segment_id,kind,count\n" + "A,flange,x\n" * 50)
    assert "42 more rows" in message


@pytest.mark.parametrize(
    ("reader", "header"),
    [(read_equipment, "segment_id,kind"), (read_incidents, "date,cause"), (read_repairs, "start_km,end_km,date,kind")],
)
def test_a_log_may_be_only_a_header(saved, reader, header):
    assert reader(saved(header)).frame.empty


def test_degrees_and_microns_are_not_mistaken_for_korean(saved):
    assert read_text(saved("20°C, 5µm", "cp1252"), "study.toml") == "20°C, 5µm"
    assert read_text(saved("이름 = 1", "cp949"), "study.toml") == "이름 = 1"


MANGLED = [
    (
        read_segments,
        (
            "id,line,start_km,end_km,material,grade,od_mm,wt_mm,mop_bar,installed\n"
            "A,L,0,1.5,steel,X42,406.4,7.9,10,1985\n"
            "B,L,1.5,2,pe,,160,14.6,4,\n"
        ),
    ),
    (
        read_segments,
        '{"features":[{"properties":{"material":"pe","od_mm":90,"mop_bar":1},'
        '"geometry":{"type":"LineString","coordinates":[[7,50],[7.1,50]]}}]}',
    ),
    (read_incidents, "date,cause\n2024-03-05,other\n25/03/2024,corrosion\n"),
    (
        read_listing,
        (
            "odometer_m,event,joint,wt_mm,depth_pct,length_mm,clock\n"
            "0,weld,10,9,,,\n"
            "1,sleeve start,,,,,\n"
            "2,ML,,,20,30,3:30\n"
            "3,sleeve end,,,,,\n"
            "4,dent,,,2,,\n"
        ),
    ),
]


@pytest.mark.parametrize(("reader", "text"), MANGLED, ids=["register", "geojson", "incidents", "listing"])
def test_mangled_input_only_raises_our_own_error(saved, reader, text):
    chance = random.Random(1)
    for _ in range(120):
        raw = bytearray(text.encode())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(raw))
            raw[at : at + chance.choice([0, 1, 4, 40])] = chance.choice(
                [b"", *(bytes([c]) for c in b',;"\n.-9e[\xff\0')]
            )
        with suppress(InputError):
            reader(saved(bytes(raw)))


def test_a_row_of_the_log_may_stand_for_several_incidents_or_none(saved):
    found = read_incidents(saved("date,cause,건수\n2020-01-01,corrosion,3\n2021-01-01,ground,0\n2022-01-01,other,\n"))
    assert (found.frame.row.tolist(), [row for row, _ in found.left_out]) == ([2, 2, 2, 4], [3])


def test_inch_sizes_may_be_fractions(saved):
    text = "material,length_m,pressure_bar,NPS\nsteel,10,4,3/4\nsteel,10,4,1 1/4\nsteel,10,4,1-1/2\n"
    assert read_segments(saved(text)).frame.diameter_mm.tolist() == pytest.approx([26.7, 42.2, 48.3], abs=0.1)
