"""Datums, swapped axes and lengths that the map contradicts. The networks are synthetic."""

import math
from pathlib import Path

import pyproj
import pytest
import shapely

from piperisk.errors import InputError
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout
from tests.readers.formats.maps import PIPE, asked, north, write

FIELD = Path(__file__).parents[2] / "reference" / "field" / "files"
BESSEL = (
    'PROJCS["Korea_TM",GEOGCS["GCS_Bessel_1841",DATUM["D_Bessel_1841",SPHEROID["Bessel_1841",6377397.155,299.1528128]],'
    'PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],'
    'PARAMETER["False_Easting",200000],PARAMETER["False_Northing",500000],PARAMETER["Scale_Factor",1],'
    'PARAMETER["Central_Meridian",127.002890277778],PARAMETER["Latitude_Of_Origin",38],UNIT["Meter",1]]'
)


def start(found):
    return shapely.from_wkb(found.frame.geometry[0]).coords[0]


def with_log(folder, register, log, more=""):
    study = f'as_of = 2026-01-01\n[inputs]\nsegments = "{register.name}"\nincidents = "{log.name}"\n'
    (folder / "study.toml").write_text(f"{study}observed_from = 2016-01-01\n{more}")
    return read_inputs(*read_study(folder / "study.toml", "s"), "s", folder.joinpath).logs["incidents"]


def test_a_guessed_datum_is_asked_about_with_the_distance_that_is_at_stake(tmp_path):
    path = write(tmp_path / "a.shp", [north()], crs="EPSG:5174", says=BESSEL)
    found = read_segments(path)
    off_m = pyproj.Geod(ellps="WGS84").inv(*start(found), 127, 37.5)[2]
    question = asked(found)["datum"]
    assert abs(off_m - 362) < 1 and question.keys[0].answers[0] == "EPSG:5174" and ") 362 m" in str(question.text)
    found = read_segments(path, Layout(crs="EPSG:5174"))
    assert start(found) == pytest.approx((127, 37.5)) and not asked(found)
    assert not asked(read_segments(path, Layout(format_1=True)))


def test_so_is_that_of_a_log(tmp_path, saved):
    register = write(tmp_path / "a.gpkg", [north()])
    layer = write(tmp_path / "b.shp", [shapely.Point(127, 37.505)], {"date": "2020-01-01"}, "EPSG:5174", BESSEL)
    assert [one.topic for one in with_log(tmp_path, register, layer).questions] == ["datum"]
    table = saved("date,easting,northing\n2020-01-01,199930,444700\n")
    assert "datum" in asked(with_log(tmp_path, register, table, f"[layout.incidents]\ncrs = '{BESSEL}'"))


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        ("EPSG:31467", 8, 48.5),
        ("EPSG:25832", 9, 48),
        ("EPSG:2263", -74, 40.7),
        ("EPSG:7856", 151, -33.9),
        ("EPSG:4490", 116, 40),
        ("+proj=utm +zone=52 +ellps=GRS80", 127, 37.5),
    ],
)
def test_a_datum_that_is_known_is_not(tmp_path, crs, lon, lat):
    assert not asked(read_segments(write(tmp_path / "a.gpkg", [north(lon, lat)], crs=crs)))


@pytest.mark.parametrize(("crs", "lon", "lat"), [("EPSG:4326", 127, 37.5), ("EPSG:31467", 8, 48.5)])
def test_axes_that_cannot_be_right_are_refused_with_a_cure(tmp_path, crs, lon, lat):
    path = write(tmp_path / "a.shp", [north(lon, lat)], crs=crs, swap=True)
    with pytest.raises(InputError, match='crs = "yx"'):
        read_segments(path)
    for answer in ("yx", f"{crs} yx"):
        found = read_segments(path, Layout(crs=answer))
        assert start(found) == pytest.approx((lon, lat)) and not asked(found)


@pytest.mark.parametrize(("crs", "lon", "lat"), [("EPSG:4326", 9, 48), ("EPSG:5186", 127, 37.5)])
def test_axes_are_asked_about_where_the_lengths_or_the_area_show_it(tmp_path, crs, lon, lat):
    lines = [north(lon, lat, azimuth=azimuth) for azimuth in (0, 45, 90)]
    path = write(tmp_path / "a.gpkg", lines, {**PIPE, "length_m": 1000}, crs, swap=True)
    assert list(asked(read_segments(path))) == ["swapped-axes"]
    found = read_segments(path, Layout(crs=asked(read_segments(path))["swapped-axes"].keys[0].written))
    assert start(found) == pytest.approx((lon, lat)) and not asked(found)


def test_the_leaks_allow_that_the_register_is_swapped(tmp_path, saved):
    log = saved("date,longitude,latitude\n2020-01-01,9,48.005\n")
    register = write(tmp_path / "a.gpkg", [north(9, 48)], swap=True)
    with pytest.raises(InputError, match=r"here or in the register, a\.gpkg") as caught:
        with_log(tmp_path, register, log)
    assert [key.written for key in caught.value.problems[0].keys] == ["...", "..."]
    for kind, latitude in (("segments", 48.005), ("incidents", 9)):
        found = with_log(tmp_path, register, log, f'[layout.{kind}]\ncrs = "yx"').frame
        assert found.moved_m[0] < 1 and found.latitude[0] == latitude
    log = saved("date,longitude,latitude,segment_id\n2020-01-01,9,48.005,1\n")
    assert "swapped-axes" in asked(with_log(tmp_path, register, log))


def test_leaks_in_degrees_show_a_register_with_its_northing_first(tmp_path, saved):
    log = saved("date,longitude,latitude\n2020-01-01,127,37.505\n")
    register = write(tmp_path / "a.gpkg", [north()], crs="EPSG:5186", swap=True)
    with pytest.raises(InputError, match=r'\[layout.segments\]\ncrs = "EPSG:5186 yx"'):
        with_log(tmp_path, register, log)
    assert with_log(tmp_path, register, log, '[layout.segments]\ncrs = "yx"').frame.moved_m[0] < 1


@pytest.mark.parametrize(
    ("factor", "cure"),
    [(1 / 0.3048, {"units": {"length_km": "ft"}}), (1 / math.cos(math.radians(30)), {"columns": {"length_km": ""}})],
)
def test_lengths_that_differ_from_the_map_as_a_whole(tmp_path, factor, cure):
    lines, stated = [north(-95, 30, km) for km in (1, 2, 3)], [1000 * km * factor for km in (1, 2, 3)]
    path = write(tmp_path / "a.gpkg", lines, {**PIPE, "length_m": stated})
    question = asked(read_segments(path))["length-or-map"]
    assert f"{6 * factor:.4g} km, and the same segments to 6 km" in str(question.text)
    assert {(key := question.keys[0]).table[-1]: {key.key: key.written}} == cure
    found = read_segments(path, Layout(**cure))
    assert found.frame.length_km.sum() == pytest.approx(6) and not found.questions


@pytest.mark.parametrize("header", ["Shape_Length", "Shape__Length", "SHAPE_Leng", "Shape.STLength()"])
def test_the_length_that_a_gis_keeps_gives_way(tmp_path, header):
    found = read_segments(write(tmp_path / "a.gpkg", [north()], {**PIPE, header: 1260.0}, "EPSG:3857"))
    assert found.frame.length_km[0] == pytest.approx(1) and not found.questions
    assert any(header in str(note) for note in found.notes)
    found = read_segments(write(tmp_path / "b.gpkg", [north()], {**PIPE, header: 1260.0, "length_m": 1020.0}))
    assert found.frame.length_km[0] == 1.02


def test_a_length_in_degrees_gives_way_but_no_unit_is_guessed(tmp_path):
    assert read_segments(FIELD / "length_in_degrees.geojson").frame.length_km.sum() == pytest.approx(166, abs=0.5)
    with pytest.raises(InputError, match="has no unit"):
        read_segments(write(tmp_path / "a.gpkg", [north()], {**PIPE, "length": 1000.0}))


def test_a_very_long_line(tmp_path):
    found = read_segments(FIELD / "very_long_line.geojson")
    assert found.frame.length_km.sum() == pytest.approx(1263, abs=0.5) and list(asked(found)) == ["long-line"]
    found = read_segments(write(tmp_path / "a.gpkg", [north(km=1200)], {**PIPE, "length_km": 1210.0}))
    assert found.frame.length_km[0] == 1210 and not asked(found)
    for lines, fields in (([north(km=120)], {"length_km": 1210.0}), ([north(lat=0, km=6000)], {})):
        with pytest.raises(InputError, match="not plausible"):
            read_segments(write(tmp_path / "b.gpkg", lines, PIPE | fields))
