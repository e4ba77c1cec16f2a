"""The package as a script or a notebook uses it."""

import importlib
import json
import os
import re
import signal
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import pandas as pd
import psutil
import pytest

import piperisk
from piperisk.store import manifest
from tests import running
from tests.running import MAIN, gone, without_prefect, write_study

ROOT = Path(__file__).parents[1]


def script(folder, text, env=None):
    """A plain script, with no __main__ guard."""
    (folder / "script.py").write_text(text, encoding="utf-8")
    command = [sys.executable, "script.py"]
    result = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=300, check=False)
    assert result.returncode == 0, result.stderr
    return result


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(ROOT / "tests/fixtures/run-format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "run"


def test_everything_that_stays_stable_imports():
    section = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## What stays stable")[1]
    rows = re.findall(r"^\| `(piperisk[\w.]*)` \|(.*)\|$", section.split("\n## ")[0], re.MULTILINE)
    promised = {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}
    assert promised >= {("piperisk", name) for name in piperisk.__all__} | {("piperisk.models.burst", "burst_mpa")}
    assert [pair for pair in promised if not hasattr(importlib.import_module(pair[0]), pair[1])] == []


def test_the_import_loads_no_library_and_a_stored_run_no_prefect(stored):
    text = """
import sys, piperisk
print(sorted({"numpy", "pandas", "duckdb", "typer", "prefect"} & set(sys.modules)))
print(len(piperisk.open_run("run").km) > 0, "prefect" in sys.modules)
"""
    assert script(stored.parent, text).stdout == "[]\nTrue False\n"


def test_a_run_in_format_1_gives_its_csv_files_and_stays_as_it_was(stored):
    before = manifest.hashes(stored)
    run = piperisk.open_run(str(stored))
    for name in ("km", "segments", "defects", "digs", "plan"):
        written, frame = pd.read_csv(stored / f"{name}.csv"), getattr(run, name)
        assert set(written) <= set(frame) and len(frame) == len(written)
        for column in written.dropna(axis=1).select_dtypes("number"):
            assert frame[column].tolist() == pytest.approx(written[column].tolist(), rel=1e-9, abs=0)
    km = pd.read_csv(stored / "km.csv")
    assert run.over_km == pytest.approx(km.length_km[km.verdict == "exceeds"].sum())
    assert run.sql("SELECT DISTINCT year FROM km_years WHERE year = ?", 2030).year.tolist() == [2030]
    assert "corrosion" in run.sql("PIVOT km_years ON threat USING sum(rupture_per_yr) GROUP BY year")
    assert (run.report, run.as_of) == (stored / "report.html", date(2026, 1, 1))
    for query in (
        "FROM nowhere",
        "SELEC 1",
        "",
        None,
        "DROP VIEW km_results",
        f"COPY plan TO '{stored}/km.csv'; FROM plan",
    ):
        with pytest.raises(piperisk.InputError, match=r"^query: "):
            run.sql(query)
    assert manifest.hashes(stored) == before


def test_a_folder_that_is_no_run_is_bad_input_and_a_damaged_run_is_not(stored):
    with pytest.raises(piperisk.InputError, match="this is no run"):
        piperisk.open_run(stored / "inputs")
    (stored / "review.duckdb").write_bytes(b"damaged")
    with pytest.raises(piperisk.RunError, match="cannot be read"):
        piperisk.open_run(stored)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("study", None),
        ("out", 2026),
        ("as_of", "31/01/2026"),
        ("as_of", 20260131),
        ("as_of", pd.NaT),
        ("lang", "de"),
        ("units", ["us"]),
        ("dask", True),
        ("fail_on_exceed", "no"),
        ("progress", True),
    ],
)
def test_a_bad_argument_is_named(keyword, value):
    with pytest.raises(piperisk.InputError, match=f"^{keyword}: "):
        piperisk.review(**{"study": "study.toml", keyword: value})


@pytest.mark.system
def test_a_bad_file_raises_the_commands_message_also_in_a_thread(tmp_path):
    study = write_study(tmp_path, [{**MAIN, "wall_mm": "두께"}])
    with ThreadPoolExecutor() as pool, pytest.raises(piperisk.InputError) as raised:
        pool.submit(piperisk.review, study, out=tmp_path / "run").result()
    assert (
        f"Reading the inputs\n{raised.value}\n" == running.piperisk("review", study, "--out", tmp_path / "run").stderr
    )
    assert (raised.value.problems[0].row, raised.value.problems[0].column) == (2, "wall_mm")
    assert not (tmp_path / "run").exists()


def test_a_script_reviews_twice_like_the_command_and_is_left_as_it_was(tmp_path, example, prefect_env):
    write_study(tmp_path, [MAIN])
    text = f"""
import asyncio, datetime, gc, logging, os, pathlib, signal, threading
import pandas, prefect.settings, piperisk

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    logs = logging.root.level, logging.root.handlers[:], logging.raiseExceptions
    collector = gc.get_threshold(), gc.get_freeze_count(), gc.isenabled()
    return dict(os.environ), handlers, logs, collector, threading.enumerate(), prefect.settings.get_current_settings()

async def cell():
    out, day = pathlib.Path("second"), datetime.date(2027, 2, 3)
    return piperisk.review(pathlib.Path("study.toml"), out=out, as_of=day, lang="ko", units="us")

before = state()
try:
    piperisk.review({str(example.folder / "study.toml")!r}, out="first", fail_on_exceed=True)
except piperisk.LimitExceededError as error:
    print(error.run.path.name)
print(asyncio.run(cell()).as_of, state() == before)
"""
    result = script(tmp_path, text, {**prefect_env, "OPENBLAS_NUM_THREADS": "2"})
    assert (result.stdout, result.stderr) == ("first\n2027-02-03 True\n", "")
    ours, commands = (manifest.hashes(folder) for folder in (tmp_path / "first", example.run))
    assert {**ours, "review.duckdb": ""} == {**commands, "review.duckdb": ""}
    second = json.loads((tmp_path / "second/manifest.json").read_bytes())
    assert (second["lang"], second["units"]) == ("ko", "us")


@pytest.mark.system
@pytest.mark.parametrize(("killed", "raised"), [(False, KeyboardInterrupt), (True, piperisk.RunError)])
def test_a_review_that_is_stopped_leaves_nothing(tmp_path, monkeypatch, killed, raised):
    study, temporary = write_study(tmp_path / "study", [MAIN]), tmp_path / "temporary"
    temporary.mkdir()
    for name in os.environ.keys() - without_prefect().keys():
        monkeypatch.delenv(name)
    monkeypatch.setenv("TMPDIR", str(temporary))
    others, started = psutil.Process().children(), []

    def stop(stage):
        if stage == "Starting Prefect":
            (child,) = set(psutil.Process().children()) - set(others)
            started.extend([child, *child.children(recursive=True)])
            child.kill() if killed else signal.raise_signal(signal.SIGINT)

    def tidy():
        return all(map(gone, started)) and not (tmp_path / "runs").exists() and not any(temporary.iterdir())

    # A shell starts a background job with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(raised):
        piperisk.review(study, out=tmp_path / "runs/run", progress=stop)
    signal.signal(signal.SIGINT, before)
    assert len(started) > 1
    assert running.eventually(tidy) if killed else tidy()
