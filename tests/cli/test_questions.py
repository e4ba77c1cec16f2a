"""Questions from readers and from stages, and their answers. All tables are synthetic."""

import pickle
import re
import shutil

import pandas as pd
import pytest

from piperisk import InputError, assess, open_run, review
from tests.running import MAIN, command, confirm, piperisk, table, write_study

COLUMNS = ["id", "file", "sheet", "column", "question"]
PIPE = {**MAIN, "Yr laid (est)x": 1961}
EARLY_LEAKS = [{"date": f"2016-{month:02}-01", "cause": "corrosion"} for month in range(1, 9)]
NO_UNIT = {("Length" if name == "length_km" else name): value for name, value in MAIN.items()}


def test_questions_are_listed_until_they_are_answered_and_only_strict_refuses(tmp_path):
    study = write_study(tmp_path, [PIPE], incidents=EARLY_LEAKS)
    asked = table(command("check", study, "--questions"))
    assert list(asked) == COLUMNS
    assert asked[["file", "column"]].to_numpy().tolist() == [
        ["segments.csv", "Yr laid (est)x"],
        ["incidents.csv", "date"],
    ]
    assert table(command("read", "segments", tmp_path / "segments.csv", "--questions")).id.tolist() == [asked.id[0]]
    confirm(study, asked.id[0], "gone-12345678")
    assert table(command("read", "segments", tmp_path / "segments.csv", "--questions", "--study", study)).empty
    strict = command("check", study, "--strict")
    assert (strict.returncode, asked.id[0] in strict.stderr, asked.id[1] in strict.stderr) == (2, False, True)
    assert "gone-12345678 meets no question" in strict.stdout and "No problems found" not in strict.stdout
    confirm(study, asked.id[1])
    done = command("check", study, "--strict")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "No problems found.")


def test_an_answer_lasts_while_the_facts_do(tmp_path):
    study = write_study(tmp_path / "in", [MAIN], incidents=EARLY_LEAKS)
    confirm(study, *assess(study).questions.id)
    moved = shutil.copytree(study.parent, tmp_path / "moved") / study.name
    assert assess(moved).questions.empty
    assert "2027-01-01" in assess(moved, as_of="2027-01-01").questions.question.item()


def test_a_confirmation_counts_only_once_its_dots_are_filled_in(tmp_path):
    study = write_study(tmp_path, [MAIN], incidents=EARLY_LEAKS)
    printed = re.search(r"\[\[answers]]\n(.*\n){4}", command("check", study).stdout)[0]
    study.write_text(study.read_text() + printed)
    assert len(assess(study).questions) == 1
    study.write_text(study.read_text().replace('"..."', '"QA"'))
    assert assess(study).questions.empty


def test_a_question_that_refuses_a_review_is_listed_and_cannot_be_confirmed_away(tmp_path):
    study = write_study(tmp_path, [NO_UNIT, {**NO_UNIT, "segment_id": "M2", "Length": 2}])
    asked = table(command("check", study, "--questions"))
    assert asked.column.tolist() == ["Length"] and "In which unit?" in asked.question[0]
    confirm(study, asked.id[0])
    with pytest.raises(InputError, match="has no unit") as refusal:
        assess(study)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_a_fault_that_is_no_question_is_still_bad_input(tmp_path):
    done = command("check", write_study(tmp_path, [MAIN, {**MAIN, "segment_id": "M2", "wall_mm": 150}]), "--questions")
    assert (done.returncode, done.stdout) == (2, "")


@pytest.mark.system
def test_a_refusal_from_the_reviews_own_process_keeps_its_cure(tmp_path):
    with pytest.raises(InputError) as refusal:
        review(write_study(tmp_path, [NO_UNIT]), out=tmp_path / "run")
    assert str(refusal.value).endswith('[layout.segments.units]\nlength_km = "..."')


def test_a_run_keeps_its_questions_and_a_strict_review_makes_none(tmp_path, prefect_env):
    study = write_study(tmp_path / "in", [PIPE], incidents=EARLY_LEAKS)
    ids = assess(study).questions.id.tolist()
    for open_id in ids:  # a reader's, and then a stage's
        refused = piperisk("review", study, "--out", tmp_path / "run", "--strict", env=prefect_env)
        assert (refused.returncode, open_id in refused.stderr, "Traceback" in refused.stderr) == (2, True, False)
        assert [path.name for path in tmp_path.iterdir()] == ["in"]
        confirm(study, ids[0])
    done = piperisk("review", study, "--out", tmp_path / "run", env=prefect_env)
    assert "Open questions: 1." in done.stdout
    written = pd.read_csv(tmp_path / "run/questions.csv")
    assert (list(written), written.id.tolist()) == (COLUMNS, ids[1:])
    assert open_run(tmp_path / "run").questions.id.tolist() == ids[1:]
    assert "confirmed; &lt;QA&gt;; seen" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
