"""Materials, grades, equipment and dates as operators write them. All tables are synthetic."""

from pathlib import Path

import pytest

from piperisk.readers.records.defaults import read_defaults
from piperisk.readers.records.logs import read_incidents
from piperisk.readers.records.segments import read_segments
from piperisk.readers.tables.quantities import parse_grade
from piperisk.readers.types import Layout
from tests.running import MAIN, views, write_study

FILES = Path(__file__).parents[2] / "reference/field/files"


def days(reading):
    return reading.frame.date.dt.strftime("%Y-%m-%d").tolist()


def test_materials_in_use():
    found = read_segments(FILES / "materials.csv")
    frame = found.frame
    assert frame.material.tolist() == ["steel", "bare_steel", "steel", "pe", "bare_steel", "pe", "pe"]
    assert frame.other_material.fillna("").tolist() == ["", "", "", "old_plastic", "copper", "fibreglass", "pvc"]
    assert frame.diameter_mm.tolist() == [114.3, 60.5, 101.6, 60, 22, 89, 63]
    assert frame.grade[:3].tolist() == ["SPPG", "SPP", "STPG370"]
    assert sum("with a caution" in str(note) for note in found.notes) == 4


def test_format_1_keeps_its_reading_of_a_grade_and_a_size(saved):
    path = saved("length_m,material,diameter,pressure_bar\n100,SPP,DN 90,1\n")
    frame = read_segments(path, Layout(format_1=True)).frame
    assert frame.diameter_mm[0] == 90
    assert frame.smys_mpa.isna().all()


def test_a_default_or_a_mapped_word_keeps_its_kind(saved):
    path = saved("length_m,material,diameter_mm,pressure_bar\n1,,63,1\n1,V,63,1\n1,PE,63,1\n")
    defaults = read_defaults({"material": "Aldyl-A"}, "study.toml")
    frame = read_segments(path, Layout(values={"material": {"V": "pvc"}}), defaults=defaults).frame
    assert frame.other_material.fillna("").tolist() == ["old_plastic", "pvc", ""]


@pytest.mark.parametrize(
    ("text", "smys"),
    [("290", 290), ("2901", 290), ("3592.0", 359), ("CSA Z245.1 Gr. 359 Cat II", 359), ("Gr 483", 483)],
)
def test_a_csa_grade_is_its_yield_strength(text, smys):
    assert parse_grade(text, "grade")[0] == smys


def test_the_nearest_rates_are_taken_with_a_caution(tmp_path):
    pipe = {**MAIN, "material": "pe"}
    segments = [pipe, {**pipe, "segment_id": "M2", "material": "PVC"}, {**pipe, "segment_id": "M3"}]
    kinds = {"M1": "ball valve", "M2": "ball valve", "M3": "Butterfly"}
    equipment = [{"segment_id": name, "kind": kind} for name, kind in kinds.items()]
    study = write_study(tmp_path, segments, equipment=equipment)
    found, kms = views(study, "results WHERE level = 'segment' ORDER BY unit", "results WHERE level = 'km'")
    assert found.mafp_ratio.tolist() == pytest.approx([found.mafp_ratio[0]] * 3)
    assert found.cautions.str.contains("material on the nearest").tolist() == [False, True, False]
    assert found.cautions.str.contains("equipment on the nearest").tolist() == [False, False, True]
    assert kms.cautions.str.contains("nearest").sum() == 2


def test_a_log_without_causes():
    frame = read_incidents(FILES / "log_without_cause.csv").frame
    assert frame.cause.isna().all()
    assert frame.grade.tolist() == ["1", "3", "2"]
    assert frame.district.tolist() == ["Northfield", "Northfield", "Southfield"]


def test_a_shortened_header_gives_the_year_laid():
    layout = Layout(units={"diameter_mm": "mm"})
    assert read_segments(FILES / "unit_in_each_row.csv", layout).frame.installed.tolist() == [1998, 1931, 1972]


def test_time_zones():
    assert days(read_incidents(FILES / "time_zones.csv")) == ["2021-03-04", "2021-08-19", "2022-01-30"]


@pytest.mark.parametrize(
    "text",
    [
        "2021-10-24 23:50 PST",
        "2021/10/24 00:10:00+09",
        "10/24/2021 11:50 p.m. Mountain",
        "Sun Oct 24 23:50:00 EDT 2021",
        "Sun Oct 24 2021 23:50:00 GMT-0400 (Eastern Daylight Time)",
        "2021-10-24T23:50:00-06:00[America/Edmonton]",
        "24 Oct 2021 00:10 (KST)",
        "2021-10-24+09:00",
        "2021-10-24 AEDT",
        "2021 24 Oct",
    ],
)
def test_the_day_is_the_local_one(saved, text):
    assert days(read_incidents(saved(f"date,cause\n{text},corrosion\n"))) == ["2021-10-24"]
