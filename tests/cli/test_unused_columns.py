"""What `check` says of columns that bear on risk and are not read. All tables are synthetic."""

import pytest

from piperisk.cli.inputs import check
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout
from tests.running import MAIN, write_study


def checked(study, capsys):
    check(study)
    return capsys.readouterr().out


def test_they_come_first_and_their_lines_work_when_pasted(tmp_path, capsys):
    pipe = {name: value for name, value in MAIN.items() if name != "wall_mm"}
    pipe |= {"Yr laid (est)x": 1961, "QA wall reading": 0.25, "Wrap on record": "FBE", "Surveyor": "A"}
    leaks = [{"date": "2021-03-04", "Suspected cause": word} for word in ("corrosion", "Z9")]
    study = write_study(tmp_path, [pipe], incidents=leaks)
    said = checked(study, capsys)
    assert "No problems found" not in said
    assert said.index("may give installed") < said.index("rows used")
    lines = said[said.index("[layout.") :].partition("\n\n")[0]
    study.write_text(f"{study.read_text()}\n{lines}\n")
    assert "No problems found" in checked(study, capsys)
    files = read_inputs(*read_study(study, "study.toml"), "study.toml", lambda name: tmp_path / name)
    frames = {kind: reading.frame for kind, reading in files.sources()}
    row = frames["segments"].iloc[0]
    assert (row.installed, row.wall_mm, row.coated) == (1961, 6.35, True)
    assert frames["incidents"].cause.fillna("").tolist() == ["corrosion", ""]


def register(tmp_path, header, cell, **layout):
    path = tmp_path / "mains.csv"
    path.write_text(f"length_m,material,diameter_mm,pressure_bar,{header}\n100,steel,114.3,4,{cell}\n")
    return read_segments(path, Layout(**layout))


def test_a_unit_in_doubt_is_left_open(tmp_path):
    (found,) = register(tmp_path, "Main_Cover_Depth", 3).questions
    assert found.keys[1].written == "..."
    assert {"m", "ft"} <= set(found.keys[1].answers)
    assert not register(tmp_path, "Main_Cover_Depth", 3, columns={"cover_m": ""}).questions


@pytest.mark.parametrize(
    ("header", "cell"), [("Casing wall", 6), ("Installed by", "Depot"), ("Coating thickness", 3), ("State", "Ohio")]
)
def test_other_columns_are_not_urged(tmp_path, header, cell):
    assert not register(tmp_path, header, cell).questions
