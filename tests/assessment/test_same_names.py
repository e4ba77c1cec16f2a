"""Files of one name in different folders are different files. The line is synthetic."""

import shutil

import pandas as pd
import pytest

from piperisk import assess
from tests.assessment.inspected import LINE, pit, run
from tests.readers.reading import workbook
from tests.running import command, confirm, table, write_study

FOLDERS = {"2019": "2019-06-01", "2024": "2024-06-01"}


def two_runs(folder, sheets, written="{}/run.xlsx"):
    """Each workbook has a sheet that is read, and another listing beside it."""
    path = write_study(folder, [LINE])
    parts = {name: pd.DataFrame(run(pit(joint, 30))).to_csv(index=False) for name, joint in (("A", 5), ("B", 9))}
    for (name, day), sheet in zip(FOLDERS.items(), sheets, strict=False):
        (folder / name).mkdir(exist_ok=True)
        (folder / name / "run.xlsx").write_bytes(workbook(**parts))
        keys = f"pipeline = 'T'\nfile = '{written.format(name)}'\ndate = {day}\nsheet = '{sheet}'"
        path.write_text(f"{path.read_text()}\n[[inspections]]\n{keys}\n")
    return path


def unread(path):
    with assess(path) as found:
        rows = found.questions
    return rows[rows.id.str.startswith("unread-sheet")].set_index("file").id.to_dict()


@pytest.mark.parametrize("sheets", ["AB", "AA"])
def test_each_is_asked_about_and_confirmed_by_itself(tmp_path, sheets):
    asked = unread(path := two_runs(tmp_path, sheets))
    assert list(asked) == ["2019/run.xlsx", "2024/run.xlsx"]
    confirm(path, asked.pop("2019/run.xlsx"))
    assert unread(path) == asked


def test_a_new_file_does_not_take_over_last_years_answer(tmp_path):
    (before,) = unread(two_runs(tmp_path, "A")).values()
    confirm(path := two_runs(tmp_path, "AA"), before)
    assert "2024/run.xlsx" in unread(path)


def test_an_id_does_not_depend_on_how_its_path_is_spelt(tmp_path):
    plain = unread(two_runs(tmp_path / "here", "AA"))
    assert [*unread(two_runs(tmp_path / "there", "AA", ".\\{}\\run.xlsx")).values()] == [*plain.values()]


def test_one_file_by_itself_has_the_questions_that_it_has_in_its_study(tmp_path):
    asked = unread(path := two_runs(tmp_path, "AB"))

    def read(folder):
        words = ["listing", tmp_path / folder / "run.xlsx", "--sheet", "B", "--study", path, "--questions"]
        return table(command("read", *words)).id.tolist()

    assert read("2024") == [asked["2024/run.xlsx"]]
    confirm(path, asked["2024/run.xlsx"])
    shutil.copytree(tmp_path / "2024", tmp_path / "2029")
    assert (read("2024"), len(read("2029"))) == ([], 1)
