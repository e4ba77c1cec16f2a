"""CONTRIBUTING.md's own examples, added to a copy of the package."""

import re
import shutil
from pathlib import Path

import duckdb
import openpyxl
import pandas as pd
import pytest

import piperisk as package
from piperisk.input_tables import NAMED_ONCE
from piperisk.readers.vocabulary import schema
from tests.running import MAIN, piperisk, table, write_study

ROOT = Path(__file__).parents[1]
GUIDE = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")


def extended(folder, env):
    """Adds the examples to a copy in this folder, and gives the options that run it."""
    copy = shutil.copytree(Path(package.__file__).parent, folder / "piperisk")
    examples = re.findall(r"```\w+\n# piperisk/(\S+)\n(.*?)```", GUIDE, re.DOTALL)
    assert len(examples) == 5
    for name, text in examples:
        with (copy / name).open("a", encoding="utf-8") as file:
            file.write(f"\n{text}")
    return {"env": {**env, "PYTHONPATH": str(folder)}, "cwd": folder}


def test_a_threat_and_a_column_need_only_their_own_declarations(tmp_path, prefect_env):
    pipes = [{**MAIN, "length_km": 2, "Water main nearby": "yes"}, {**MAIN, "segment_id": "M2"}]
    study = write_study(
        tmp_path / "in", pipes, basis="papers", incidents=[{"date": "2020-01-01", "cause": "sand blasting"}]
    )
    run, options = tmp_path / "run", extended(tmp_path, prefect_env)
    result = piperisk("review", study, "--out", run, **options)
    assert result.returncode == 0, result.stderr

    prior = [2 * 1e-3, 1 * 1e-5]
    theta = (1 + 1) / (1 + sum(prior) * 3653 / 365.25)
    segments = pd.read_csv(run / "segments.csv", index_col="segment_id")
    assert segments.erosion_per_yr.tolist() == pytest.approx([theta * rate for rate in prior])
    assert (segments.erosion_high_per_yr > segments.erosion_per_yr).all()
    assert segments.assumed.str.contains("near_water_main").tolist() == [False, True]
    assert pd.read_csv(run / "km.csv").erosion_ratio.gt(0).all()
    assert "erosion_per_yr" in next(openpyxl.load_workbook(run / "results.xlsx")["km"].values)
    with duckdb.connect(run / "review.duckdb", read_only=True) as db:
        assert db.sql("FROM km_years WHERE threat = 'erosion'").fetchall()
        assert db.sql("SELECT erosion FROM trend").fetchall()[0][0] == pytest.approx(0.1 * theta * sum(prior))
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "water-jet erosion" in page
    assert 'class="line erosion"' in page
    explained = piperisk("explain", run, "M1", **options).stdout
    assert "Water-jet erosion" in explained
    assert "water main nearby = yes; assumed [erosion.leaks_per_km_yr.yes]" in explained


def test_an_input_table_and_an_amount_need_only_their_own_declarations(tmp_path, prefect_env):
    options, schools = extended(tmp_path, prefect_env), [{"Segment": "M1", "Enrolment": count} for count in (100, 200)]
    pipes = [{**MAIN, "material": "iron"}, {**MAIN, "segment_id": "M2", "material": "iron", "length_km": 1.2}]
    extra = '[[scenarios]]\nname = "PE"\nreplace_pe = true\n[plan]\nbudget = 1.3\ncosts.replace_pe_per_km = 1\n'
    before = write_study(tmp_path / "before", pipes, extra)
    study = write_study(tmp_path / "after", pipes, extra + 'objective = "evacuated"\n', schools=schools)
    assert "schools: schools.csv: 2 rows used" in piperisk("check", study, **options).stdout
    assert table(piperisk("read", "schools", study.with_name("schools.csv"), **options)).pupils.tolist() == [100, 200]
    started = piperisk("init", tmp_path / "new", *study.parent.glob("*.csv"), **options)
    assert "schools.csv: list of schools" in started.stdout
    old, run = tmp_path / "old", tmp_path / "run"
    for one, out in ((before, old), (study, run)):
        result = piperisk("review", one, "--out", out, **options)
        assert result.returncode == 0, result.stderr

    segments, cases = pd.read_csv(run / "segments.csv"), pd.read_csv(run / "scenarios.csv", index_col="kind")
    pupils_per_yr = 300 * segments.loc[0, ["small_leak_per_yr", "large_leak_per_yr", "rupture_per_yr"]].sum()
    assert segments.evacuated_per_yr.tolist() == pytest.approx([pupils_per_yr, 0])
    assert segments.evacuated_low_per_yr[0] < pupils_per_yr < segments.evacuated_high_per_yr[0]
    assert pd.read_csv(run / "km.csv").evacuated_per_yr.sum() == pytest.approx(pupils_per_yr)
    assert cases.evacuated_per_yr.plan == pytest.approx(cases.evacuated_per_yr.scenario)
    assert cases.evacuated_per_yr.scenario < cases.evacuated_per_yr.base == pytest.approx(pupils_per_yr)
    assert pd.read_csv(run / "programme.csv").evacuated[0] == pytest.approx(pupils_per_yr)
    assert pd.read_csv(run / "projects.csv").evacuated_avoided.item() > 0
    assert [pd.read_csv(one / "plan.csv").segment_id.item() for one in (old, run)] == ["M2", "M1"]
    assert "Pupils evacuated a year" in (run / "report.html").read_text(encoding="utf-8")
    assert (run / "inputs/schools.csv").is_file()
    for name, column in (("km", "evacuated_per_yr"), ("scenarios", "evacuated_per_yr"), ("programme", "evacuated")):
        assert pd.read_csv(old / f"{name}.csv")[column].isna().all()
    said = piperisk("diff", old, run, **options).stdout
    assert f"Pupils evacuated a year: – to {pupils_per_yr:.3g}" in said and "schools (schools.csv)" in said


def test_the_manual_describes_every_input_table():
    study, inputs = ((ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("study", "inputs"))
    assert [name for name in NAMED_ONCE if f"| `inputs.{name}` |" not in study] == []
    described = inputs + (ROOT / "docs/programme.md").read_text(encoding="utf-8")
    fields = (field for name in NAMED_ONCE for field in schema(name).fields.values() if field.filled)
    assert [field.name for field in fields if f"`{field.name}`" not in described] == []
