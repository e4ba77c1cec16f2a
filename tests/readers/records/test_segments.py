"""Registers. All are synthetic but the town's."""

import json

import pytest

from piperisk.errors import InputError
from piperisk.readers.records.defaults import read_defaults
from piperisk.readers.records.segments import read_segments
from piperisk.readers.tables.quantities import parse_grade, parse_quantity
from tests.shared import DATA, needs_data

HEADER = "segment_id,pipeline,start_km,end_km,material,diameter_mm,wall_mm,pressure_mpa\n"


def geojson(geometry, crs=None):
    feature = {"properties": {"material": "PE 100", "diameter_mm": 110, "pressure_bar": 1}, "geometry": geometry}
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": [feature], **named})


def test_a_korean_register(saved):
    text = (
        "배관번호,연장(m),관경,배관재질,압력,설치년도,보호판,지역\n"
        "A,120,300A,PLP,중압,1995년,O,상업\n"
        "B,5,100A,SP,2.5kPa,2001.3.5,X,녹지\n"
    )
    frame = read_segments(saved(text, "cp949")).frame
    assert frame["diameter_mm"].tolist() == [318.5, 114.3]
    assert frame["material"].tolist() == ["steel", "bare_steel"]
    assert frame["pressure_mpa"].tolist() == pytest.approx([1.0, 0.0025])
    assert frame["assumed"].tolist() == ["pressure_mpa", ""]
    assert frame["installed"].tolist() == [1995, 2001]
    assert frame["protection_plate"].tolist() == [True, False]


def test_high_pressure_needs_a_number(refusal):
    assert "needs a number" in refusal(read_segments, "연장(m),외경(mm),재질,압력\n5,508,PLP,고압\n")


def test_units_in_cells_nominal_sizes_and_stations(saved):
    text = "From,To,Material,Size,MAOP\n12+345,13+000,steel,NPS 12,1000 psi\n13+000,13+050,pe,DN 200,4 bar\n"
    frame = read_segments(saved(text)).frame
    assert frame["length_km"].tolist() == pytest.approx([0.655, 0.05])
    assert frame["diameter_mm"].tolist() == pytest.approx([323.85, 200])
    assert frame["pressure_mpa"].tolist() == pytest.approx([6.894757, 0.4])


def test_all_faults_are_told_at_once_with_their_rows(saved):
    rows = (
        "A,L,0,2,steel,500,8,1\n"
        "A,l,1,3,steel,500,8,1\n"
        "C,L,5,4,steel,500,8,1\n"
        "D,M,0,1,steel,100,60,1\n"
        "E,N,0,1,pe,90,8,4\n"
    )
    with pytest.raises(InputError) as caught:
        read_segments(saved(HEADER + rows))
    assert sorted((problem.row, problem.column) for problem in caught.value.problems) == [
        (3, "segment_id"),
        (3, "start_km"),
        (4, "end_km"),
        (5, "wall_mm"),
        (6, "pressure_mpa"),
    ]


def test_a_length_that_contradicts_the_chainage_is_refused(refusal):
    assert "chainage gives 2 km" in refusal(read_segments, "length_m," + HEADER + "2,A,L,0,2,steel,500,8,1\n")


def test_defaults_fill_gaps_and_are_named(saved):
    defaults = read_defaults({"pressure_bar": 4, "grade": "Gr. B", "wall_mm": 6}, "study.toml")
    frame = read_segments(saved("length_m,material,od_mm,sdr\n5,pe,110,11\n5,steel,114.3,\n"), defaults=defaults).frame
    assert frame["wall_mm"].tolist() == [10, 6]
    assert frame["smys_mpa"].isna().tolist() == [True, False]
    assert frame["defaulted"].tolist() == ["pressure_mpa", "pressure_mpa,grade,smys_mpa,smts_mpa,wall_mm"]


def test_an_unknown_default_suggests_the_nearest():
    with pytest.raises(InputError, match='Did you mean "cover_m"'):
        read_defaults({"covr_m": 1}, "study.toml")


def test_length_is_measured_on_the_ground_without_the_gaps_between_parts(saved):
    # On WGS 84 a degree along the equator is 111.3195 km.
    parts = {"type": "MultiLineString", "coordinates": [[[0, 0], [0.01, 0]], [[1, 0], [1.01, 0]]]}
    assert read_segments(saved(geojson(parts))).frame["length_km"][0] == pytest.approx(2.22639, rel=1e-5)
    # At 60° north, Web Mercator stretches lengths to about twice their size.
    line = {"type": "LineString", "coordinates": [[0, 8399738], [2000, 8399738]]}
    assert read_segments(saved(geojson(line, "EPSG:3857"))).frame["length_km"][0] == pytest.approx(1, rel=0.005)


def test_projected_coordinates_need_their_system(refusal):
    assert "crs =" in refusal(read_segments, geojson({"type": "LineString", "coordinates": [[4e5, 5e6], [4e5, 6e6]]}))


@pytest.mark.parametrize("text", ["X65", "x-65", "API 5L X65 PSL2", "L450MB", "L450/X65", "65000 psi"])
def test_spellings_of_a_grade(text):
    assert parse_grade(text, "--grade") == pytest.approx((448.16, 530.9), abs=0.01)


def test_a_converted_value_is_exactly_the_one_that_would_be_typed():
    assert parse_quantity("7 bar", "pressure_mpa", "--pressure") == 0.7


def test_a_quantity_needs_its_unit():
    assert parse_quantity("24 in", "diameter_mm", "--diameter") == pytest.approx(609.6)
    assert parse_quantity("10 kgf/cm²", "pressure_mpa", "--pressure") == pytest.approx(0.980665)
    with pytest.raises(InputError, match="no unit"):
        parse_quantity("24", "diameter_mm", "--diameter")


@needs_data
def test_the_town_reads_as_delivered():
    frame = read_segments(DATA / "network" / "town_pe_mains.geojson").frame
    assert len(frame) == 1053
    assert frame[["geometry", "wall_mm"]].notna().all(axis=None)
