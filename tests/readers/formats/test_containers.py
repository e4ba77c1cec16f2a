"""Geodatabases and archives, and every layer in them. All are synthetic."""

import math
import zipfile
from pathlib import Path

import pytest
import shapely

import piperisk
from piperisk import data
from piperisk.errors import InputError
from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.logs import read_incidents
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout
from piperisk.starting.start import start_study
from piperisk.store import manifest
from piperisk.store.run_folder import Draft
from piperisk.store.runs import kept_input
from tests import running
from tests.readers.formats.maps import PIPE, asked, beside, north, packed, write

TABLE = b"segment_id,length_km,material,diameter_mm,pressure_mpa\nA,2,pe,160,0.4\n"
STUDY = """as_of = 2026-01-01
[inputs]
segments = "gas.gdb"
incidents = "gas.gdb"
observed_from = 2016-01-01
[layout.segments]
sheet = ["mains", "more"]
"""


@pytest.fixture
def database(tmp_path):
    path = tmp_path / "gas.gdb"
    write(path, [north(km=1), north(127.1, km=2)], {"segment_id": ["A", "B"], **PIPE}, "EPSG:5186", layer="mains")
    write(path, [north(127.2, km=4)], {"segment_id": "C", **PIPE}, "EPSG:5179", layer="more")
    write(path, [shapely.box(127, 37, 128, 38)], {"name": "Seoul"}, layer="districts")
    return write(path, None, {"date": ["2020-03-04", "2021-05-06"], "segment_id": ["A", "C"]}, layer="leaks")


def test_a_geodatabase_has_curves_heights_codes_and_subtypes():
    """A half circle of 100 m that climbs, and a straight km, on UTM's central meridian. Feature 2 was deleted. The
    diameter's code is 3 in both, and each subtype has its own domain for it."""
    found = read_segments(Path(__file__).with_name("synthetic_coded.gdb.zip"))
    assert (found.frame.length_km * 0.9996).tolist() == pytest.approx([math.pi / 10, 1], rel=1e-3)
    assert found.frame[["material", "diameter_mm"]].to_numpy().tolist() == [["steel", 219.1], ["pe", 110]]
    own = found.own_columns.table(found.frame.row.to_numpy()).to_pydict()
    assert own["ASSETGROUP"] == ["Steel main", "Plastic main"] and list(map(int, own["OBJECTID"])) == [1, 3]


def test_every_layer_is_accounted_for(database):
    with pytest.raises(InputError, match=r'"mains" \(2\), "more" \(1\)') as caught:
        read_segments(database)
    assert caught.value.problems[0].keys[0].answers == ("mains", "more", ("mains", "more"))
    one = read_segments(database, Layout("mains"))
    question = asked(one)["unread-sheet"]
    assert '"more" (1)' in str(question.text) and question.keys[0].written == ("mains", "more")
    assert any('"districts" (1)' in str(note) for note in one.notes)
    assert not asked(read_segments(database, Layout("mains", sheets_in_use=["more"])))
    write(database, [north()], {"segment_id": "D", **PIPE}, "EPSG:5179", layer="more", append=True)
    assert asked(read_segments(database, Layout("mains")))["unread-sheet"].id == question.id


def test_layers_in_different_systems_are_one_table(database):
    found = read_segments(database, Layout(("mains", "more")))
    assert found.frame.length_km.tolist() == pytest.approx([1, 2, 4], rel=1e-5) and not asked(found)
    assert shapely.from_wkb(found.frame.geometry[2]).bounds[:2] == pytest.approx((127.2, 37.5))
    with pytest.raises(InputError, match="different coordinate systems"):
        read_segments(database, Layout(("mains", "more"), crs="EPSG:5186"))


def test_a_log_may_be_a_table_with_no_geometry_and_is_not_passed_over_for_points(database):
    assert read_incidents(database).frame.segment_id.tolist() == ["A", "C"]
    write(database, [shapely.Point(127, 37.5)], {"date": "1990-01-01"}, layer="valves")
    with pytest.raises(InputError, match="Several layers"):
        read_incidents(database)


def test_a_listing_may_be_a_table_of_a_geodatabase(database):
    write(database, None, {"Distance_m": [5.0, 20.0], "Depth_pct": [20.0, 35.0], "Length_mm": 30.0}, layer="ili")
    assert read_listing(database).frame.depth_pct.tolist() == [20, 35]


def test_a_layer_whose_file_is_lost_is_not_passed_over(database):
    (database / "a0000000a.gdbtable").unlink()
    assert '"more" (?)' in str(asked(read_segments(database, Layout("mains")))["unread-sheet"].text)
    with pytest.raises(InputError, match="cannot be opened"):
        read_segments(database, Layout(("mains", "more")))


def test_a_zipped_geodatabase_with_or_without_its_folder(database, tmp_path):
    for folder in ("sent/GAS.GDB/", ""):
        path = packed(tmp_path / "a.zip", {folder + part.name: part for part in database.iterdir()})
        assert read_segments(path, Layout("more")).frame.segment_id.tolist() == ["C"]


def test_zipped_shapefiles_with_litter_and_korean_names(tmp_path):
    first, second = write(tmp_path / "a.shp", [north()]), write(tmp_path / "b.shp", [north(km=3)], crs="EPSG:5186")
    members = {name.upper(): part for name, part in beside(first, "sub/XXXX").items()} | beside(second, "../low")
    path = packed(tmp_path / "gas.zip", {**members, "__MACOSX/SUB/._XXXX.SHP": b"x", "read me.txt": b"Hello"})
    path.write_bytes(path.read_bytes().replace(b"/XXXX.", "/중압.".encode("cp949")))
    found = read_segments(path, Layout(("중압", "low")))
    assert found.frame.length_km.tolist() == pytest.approx([1, 3])
    assert 'These files in the archive were not read: "read me.txt".' in map(str, found.notes)
    assert not list(tmp_path.parent.glob("low.*"))
    second.with_suffix(".prj").unlink()
    path = packed(path, beside(first, "a") | beside(second, "b"))
    with pytest.raises(InputError, match='"b" has no coordinate system'):
        read_segments(path, Layout(("a", "b")))
    assert read_segments(path, Layout(("a", "b"), crs="EPSG:5186")).frame.length_km.tolist() == pytest.approx([1, 3])


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.csv"])
def test_any_file_may_be_zipped_alone_or_with_others(tmp_path, name):
    content = TABLE if name == "a.csv" else write(tmp_path / name, [north(km=2)])
    for others in ({}, {"leaks.csv": b"date,cause\n2020-01-01,other\n"}):
        path = packed(tmp_path / "a.zip", {name: content, **others})
        assert read_segments(path).frame.length_km.tolist() == pytest.approx([2])
    assert len(read_incidents(path).frame) == 1


def test_an_archive_that_cannot_be_read_is_refused(tmp_path, monkeypatch):
    def refusal(raw):
        (tmp_path / "b.zip").write_bytes(raw)
        with pytest.raises(InputError) as caught:
            read_segments(tmp_path / "b.zip")
        return str(caught.value)

    good = packed(tmp_path / "a.zip", {"a.csv": TABLE * 20}).read_bytes()
    entry = good.index(b"PK\x01\x02")
    assert "damaged or cut off" in refusal(good[:-30])
    assert "damaged or cut off" in refusal(good[:50] + b"\xff\xff" + good[52:])
    assert "password" in refusal(good[: entry + 8] + b"\x01" + good[entry + 9 :])
    assert '"a.vrt"' in refusal(packed(tmp_path / "a.zip", {"a.vrt": b"<OGRVRTDataSource/>"}).read_bytes())
    assert "damaged" in refusal(packed(tmp_path / "a.zip", {"a.shp": b"x", "b.csv": TABLE}).read_bytes())
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.csv", TABLE)
    assert "Deflate" in refusal((tmp_path / "a.zip").read_bytes())
    monkeypatch.setitem(data.thresholds(), "archive.most_unpacked_bytes", 1000)
    assert "when unpacked" in refusal(good)
    assert "damaged" in refusal(good[: entry + 24] + (10).to_bytes(4, "little") + good[entry + 28 :])  # a false size
    monkeypatch.setitem(data.thresholds(), "archive.most_files", 0)
    assert "more than 0 files" in refusal(good)


def test_a_run_keeps_all_of_a_geodatabase_but_its_locks(database, tmp_path):
    def kept(folder):
        draft = Draft(tmp_path / folder)
        draft.keep("gas.gdb", database)
        record = {"paths": draft.copies, "sha256": manifest.hashes(draft.path)}
        assert len(read_incidents(kept_input(draft.path, record, "gas.gdb")).frame) >= 2
        return manifest.input_digests(record)

    before = kept("1")
    (database / "_gdb.PC.1.sr.lock").touch()
    assert kept("2") == before
    write(database, None, {"date": ["2022-01-01"], "segment_id": ["B"]}, layer="leaks", append=True)
    assert kept("3") != before


def test_init_copies_a_geodatabase_and_finds_its_tables(database, tmp_path):
    said = "\n".join(start_study(tmp_path / "new", [database]))
    assert 'sheet "leaks": incident log' in said
    assert len(read_incidents(tmp_path / "new" / "gas.gdb").frame) == 2


@pytest.mark.system
def test_a_review_of_a_geodatabase_is_made_again_from_its_copy(database, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    with piperisk.assess(tmp_path / "study.toml") as now:
        assert now.segments.length_km.sum() == pytest.approx(7, rel=1e-5)
    assert running.piperisk("review", tmp_path / "study.toml", "--out", tmp_path / "run").returncode == 0
    database.rename(tmp_path / "gone")
    assert "byte for byte" in running.piperisk("verify", tmp_path / "run", "--recompute").stdout
