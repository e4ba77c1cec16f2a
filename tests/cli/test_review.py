import hashlib
import json
import subprocess
import sys

import duckdb
import pandas as pd
import pytest

from tests.running import MAIN, TRUNK, command, feature, listing, piperisk, write_study
from tests.shared import SHARED, needs_data


def test_the_example_has_kilometres_on_both_sides_of_the_limit(example):
    folder, result = example.folder, example.result
    assert result.returncode == 3, result.stderr
    assert set(pd.read_csv(folder / "run/km.csv").verdict) == {"within", "exceeds"}
    assert str(folder / "run/report.html") in result.stdout
    assert "Flow run" not in result.stderr
    assert "Warning" not in result.stderr


def test_the_manifest_hashes_every_file_and_the_inputs_are_kept_as_they_were(example):
    folder = example.folder
    record = json.loads((folder / "run/manifest.json").read_text())
    files = {p.relative_to(folder / "run").as_posix(): p for p in (folder / "run").rglob("*") if p.is_file()}
    del files["manifest.json"]
    assert record["sha256"] == {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}
    for written, copy in record["paths"].items():
        assert files[copy].read_bytes() == (folder / written).read_bytes()


def test_the_database_answers_a_users_query(example):
    folder = example.folder
    with duckdb.connect(folder / "run/review.duckdb", read_only=True) as db:
        total = db.sql("SELECT sum(rupture_per_yr) FROM km_years WHERE year = 2026").fetchall()[0][0]
        years = db.sql("SELECT count(DISTINCT year) FROM defect_years").fetchall()[0][0]
    assert total == pytest.approx(pd.read_csv(folder / "run/segments.csv").rupture_per_yr.sum())
    assert years == 30


def test_a_run_and_a_study_are_never_overwritten(example):
    folder = example.folder
    before = (folder / "run/manifest.json").read_bytes()
    assert piperisk("review", folder / "study.toml", "--out", folder / "run").returncode == 2
    assert command("init", folder).returncode == 2
    assert (folder / "run/manifest.json").read_bytes() == before


def test_bad_input_lists_every_problem_and_leaves_nothing(tmp_path):
    study = write_study(
        tmp_path / "in",
        [TRUNK],
        inspections=[("2025-01-01", listing(feature(9000, 20, 30), to_m=9100))],
        equipment=[{"segment_id": "T9", "kind": "flange"}],
        incidents=[{"date": "2020-01-01", "cause": "gremlins"}],
    )
    result = piperisk("review", study, "--out", tmp_path / "new/run")
    assert result.returncode == 2
    for place in ('equipment.csv, row 2, column "segment_id"', "incidents.csv, row 2", "2025-01-01.csv, row 3"):
        assert place in result.stderr
    assert "Traceback" not in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_check_says_what_was_assumed(tmp_path):
    result = command("check", write_study(tmp_path, [MAIN], "[defaults]\ncover_m = 0.9", basis="papers"))
    assert "Assumed: cover_m for 1 segments (1.0 km), from the study's default" in result.stdout
    assert "Equipment is not assessed" in result.stdout


@pytest.mark.parametrize(
    "command", ["--help", "defects {}/2025-01-01.csv --diameter 20in --grade X65 --pressure 7MPa --wall 9mm"]
)
def test_light_commands_do_not_import_prefect(tmp_path, command):
    write_study(tmp_path, [TRUNK], inspections=[("2025-01-01", listing(feature(5, 20, 30)))])
    arguments = [sys.executable, "-X", "importtime", "-m", "piperisk", *command.format(tmp_path).split()]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "piperisk.cli" in result.stderr
    assert " prefect" not in result.stderr


@needs_data
@pytest.mark.parametrize(("name", "length_km", "defects"), [("line_24in", 17.51, 2636), ("town", 10.44, 0)])
def test_real_files_give_a_whole_run(tmp_path, prefect_env, name, length_km, defects):
    result = piperisk("review", SHARED / f"reference/real/{name}.toml", "--out", tmp_path / "run", env=prefect_env)
    assert result.returncode == 0, result.stderr
    kms = pd.read_csv(tmp_path / "run/km.csv")
    assert kms.length_km.sum() == pytest.approx(length_km, abs=0.01)
    assert kms.length_km.max() < 1.6
    assert len(pd.read_csv(tmp_path / "run/defects.csv")) == defects
