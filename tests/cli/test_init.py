"""`init` from a user's own files: one answer to each question must give a study that can be read."""

import re
import tomllib

import pytest
from typer.testing import CliRunner

from piperisk.cli import app
from piperisk.cli.review import EXAMPLE, Example
from piperisk.errors import InputError
from piperisk.readers.inputs.gather import read_inputs, read_study
from tests.shared import DATA, needs_data
from tests.test_cures import LISTED, MAINS, TRUNK, workbook

BARE = "ID,Length,Material,Diameter,Pressure\nA,120,Qq,160,4\nB,1850,PE,110,4\n"
LEAKS = "Date,Cause,Segment ID\n03/04/2019,corrosion,A\n05/06/2024,Zz,B\n"


def init(folder, *paths):
    return CliRunner().invoke(app, ["init", str(folder), *map(str, paths)], catch_exceptions=False).stdout


def started(tmp_path, files):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return init(tmp_path / "mine", *(tmp_path / name for name in files)), tmp_path / "mine/study.toml"


def answered(study, pick=0):
    """The study's files, once the # is taken off one answer to each question."""

    def answer(found):
        lines = found[2].splitlines(keepends=True)
        lines[pick] = lines[pick].removeprefix("# ")
        return found[1] + "".join(lines)

    text = re.sub(r"(?m)(^# QUESTION.*\n(?:#   .*\n)*)((?:# \S.*\n)+)", answer, study.read_text(encoding="utf-8"))
    tomllib.loads(text)
    (path := study.with_name("answered.toml")).write_text(text, encoding="utf-8")
    return read_inputs(*read_study(path, path.name), path.name, lambda name: path.parent / name)


def test_the_example_s_files_are_told_apart_whatever_their_names(tmp_path):
    names = ["repairs.csv", "trunk_2024.csv", "incidents.csv", "segments.geojson", "equipment.csv"]
    _, study = started(tmp_path, {f"{i}.dat": (EXAMPLE / name).read_bytes() for i, name in enumerate(names)})
    sure = tomllib.loads(study.read_text())
    assert sure["inputs"] == {"repairs": "0.dat", "incidents": "2.dat", "segments": "3.dat", "equipment": "4.dat"}
    assert sure["inspections"] == [{"file": "1.dat"}]
    assert answered(study).listings[0].spec.pipeline == "Trunk"


@pytest.mark.parametrize("pick", [0, -1])
def test_units_words_and_dates_are_asked_and_never_chosen(tmp_path, pick):
    said, study = started(tmp_path, {"a.csv": BARE, "b.csv": LEAKS})
    text = study.read_text()
    assert not re.search(r"(?m)^(length_km|diameter_mm|pressure_mpa|Qq|Zz|date_order|observed_from)", text)
    assert '"Length" runs from 120 to 1850' in text and "piperisk check" in said
    assert re.findall(r'# length_km = "(.*)"', text) == ["m", "ft"]
    assert '# pressure_mpa = "bar"' in text and '# pressure_mpa = "MPa"' not in text
    files = answered(study, pick)
    assert files.segments.frame.length_km.sum() == pytest.approx(1.97 * (0.3048 if pick else 1))


def test_columns_that_are_not_found_are_asked_with_their_units_and_a_default(tmp_path):
    _, study = started(tmp_path, {"a.csv": "Length [m],Material,Xq\n50,PE,160\n70,PE,110\n"})
    assert '# diameter_mm = "Xq"' in study.read_text() and "[defaults]" in study.read_text()
    assert list(answered(study).segments.frame.diameter_mm) == [160, 110]


def test_sheets_are_sorted_and_a_listing_s_own_questions_go_to_it(tmp_path):
    bare = LISTED.replace("Length [mm]", "Length")
    book = workbook(Notes="Synthetic", Pipe=TRUNK, **{"2019-05-06": bare, "2023": LISTED})
    said, study = started(tmp_path, {"all.xlsx": book})
    assert 'Not used: all.xlsx, sheet "Notes"' in said
    assert [(one.spec.sheet, str(one.spec.date)) for one in answered(study).listings] == [
        ("2019-05-06", "2019-05-06"),
        ("2023", "2023-01-01"),
    ]


def test_other_products_are_offered_to_be_left_out(tmp_path):
    rows = ["A,1,steel,219,2,Crude Oil", "B,1,steel,219,2,Crude Oil", "C,2,pe,160,0.4,Natural Gas"]
    _, study = started(tmp_path, {"a.csv": "\n".join([MAINS.split("\n")[0] + ",Substance", *rows])})
    assert list(answered(study).segments.frame.segment_id) == ["C"]


def test_a_user_s_text_stays_text(tmp_path):
    word = 'Q""\\ #\x7f\n[model]\nseed = 2 ' + "x " * 70
    _, study = started(tmp_path, {'a"b\\ #.csv': MAINS.replace(",pe,", f',"{word}",')})
    assert "model" not in tomllib.loads(study.read_text())
    assert len(answered(study).segments.frame) == 1


def test_nothing_is_overwritten_and_a_file_in_the_folder_stays_there(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/a.csv").write_text("mine")
    _, study = started(tmp_path, {"a.csv": MAINS, "mine/log.csv": "date,cause\n2020-01-01,corrosion\n"})
    assert (tmp_path / "mine/a.csv").read_text() == "mine"
    assert tomllib.loads(before := study.read_text())["inputs"] == {"segments": "2/a.csv", "incidents": "log.csv"}
    with pytest.raises(InputError, match="exists already"):
        init(study.parent, tmp_path / "a.csv")
    assert study.read_text() == before


@pytest.mark.parametrize("content", [None, b"", b"\0\1\2", b"PK\x03\x04", b"SQLite format 3\0"])
def test_a_file_that_is_no_table_leaves_nothing_behind(tmp_path, content):
    if content is not None:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError):
        init(tmp_path / "mine", tmp_path / "a")
    assert not (tmp_path / "mine").exists()


@needs_data
@pytest.mark.parametrize(
    "names",
    [
        ["history/incidents.csv", "history/segments.csv"],
        ["network/town_pe_mains.geojson", "phmsa/incident_gas_distribution_jan2010_present.txt"],
    ],
)
def test_real_registers_and_logs(tmp_path, names):
    init(tmp_path, *(DATA / name for name in names))
    assert len(answered(tmp_path / "study.toml").logs["incidents"].frame) > 0


@needs_data
def test_a_real_listing(tmp_path):
    (tmp_path / "a.csv").write_text(TRUNK.replace(",0,3,", ",0,55.1,").replace("508", "812.8"))
    init(tmp_path, tmp_path / "a.csv", DATA / "ili/line_32in_2014.csv")
    assert answered(tmp_path / "study.toml").listings[0].to_km == pytest.approx(55, abs=0.2)


def test_surveys_test_points_and_digs_are_known_by_their_korean_headers(tmp_path):
    names = {"indications": "피복손상.csv", "cp_readings": "방식전위.csv", "repairs": "직접검사.csv"}
    names |= {"incidents": "누출대장.csv", "segments": "배관대장.geojson"}
    files = {f"{i}.dat": (Example.korea.folder / name).read_bytes() for i, name in enumerate(names.values())}
    _, study = started(tmp_path, files)
    assert tomllib.loads(study.read_text("utf-8"))["inputs"] == dict(zip(names, files, strict=True))
    assert set(answered(study).unlisted.origin) == {"survey", "ditch"}


def test_a_log_of_digs_with_measured_pits_is_not_taken_for_a_listing(tmp_path):
    files = {
        "a.csv": TRUNK,
        "b.csv": "Pipeline,Chainage [km],Survey date,%IR\nT,1.2,2025-06-01,40\n",
        "c.csv": "Segment ID,Test point,Date,Off potential [mV]\nT1,TP1,2025-05-01,-900\n",
        "d.csv": "Pipeline,Chainage [km],Dig date,Action,Pit depth [%],Length [mm]\nT,1.2,2025-08-01,recoat,30,40\n",
    }
    study = tomllib.loads(started(tmp_path, files)[1].read_text("utf-8"))
    assert study["inputs"] == dict(zip(["segments", "indications", "cp_readings", "repairs"], files, strict=True))
    assert "inspections" not in study


def test_an_example_is_written_whole_and_takes_no_files(tmp_path):
    with pytest.raises(InputError, match="its own files"):
        init(tmp_path / "korea", "--example", "korea", EXAMPLE / "incidents.csv")
    init(tmp_path / "korea", "--example", "korea")
    assert {one.name for one in (tmp_path / "korea").iterdir()} == {one.name for one in Example.korea.folder.iterdir()}
