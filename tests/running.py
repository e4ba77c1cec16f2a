"""Ways to run the product on small synthetic studies."""

import io
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache, reduce
from operator import or_
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import httpx
import pandas as pd
import psutil
import pytest

from piperisk import assess, interrupts, open_run
from piperisk.assessment.calculation import Store
from piperisk.assessment.network import Loaded
from piperisk.assessment.previous import previous_of
from piperisk.assessment.results import NetworkResults
from piperisk.assessment.stages import begin
from piperisk.cli import main
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.store import manifest, runs
from piperisk.store.database import DATABASE, Database
from piperisk.store.run_folder import Draft
from piperisk.study import Study
from piperisk.tasks.publish import ResultFiles, record_parameters

PIPERISK = [sys.executable, "-m", "piperisk"]
TRUNK = {
    "segment_id": "T1",
    "pipeline": "T",
    "start_km": 0,
    "end_km": 3,
    "material": "steel",
    "grade": "X65",
    "diameter_mm": 508,
    "wall_mm": 9.5,
    "pressure_mpa": 7,
    "installed": 1990,
    "safety_class": "normal",
    "area": "green",
}
SEES_METAL_LOSS = 'detects = ["metal_loss"]'
MAIN = {
    "segment_id": "M1",
    "length_km": 1,
    "material": "steel",
    "diameter_mm": 219.1,
    "wall_mm": 6.4,
    "pressure_mpa": 0.4,
}


def piperisk(*arguments, env=None, cwd=None):
    words = [*PIPERISK, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, encoding="utf-8", env=env, cwd=cwd, timeout=300, check=False)


def command(*arguments):
    """The same in this process, which spares the imports. Not for a command that starts a flow."""
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as out,
        patch.multiple(sys, argv=["piperisk", *map(str, arguments)], stdout=out, stderr=(errors := io.StringIO())),
        patch.object(interrupts, "prepare_process"),
    ):
        with pytest.raises(SystemExit) as ended:
            main()
        out.seek(0)
        return SimpleNamespace(returncode=ended.value.code, stdout=out.read(), stderr=errors.getvalue())


def without_prefect():
    """The environment, less any Prefect server or setting."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}


def table(result):
    assert result.returncode == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))


def feature(distance_m, depth_pct=None, length_mm=None, event="Metal loss", **more):
    return {"Distance [m]": distance_m, "Event": event, "Depth [%]": depth_pct, "Length [mm]": length_mm, **more}


def listing(*features, to_m=3000):
    return [feature(0, event="Girth weld"), *features, feature(to_m, event="Girth weld")]


def write_study(folder, segments, extra="", inspections=(), inputs="", basis=None, **logs):
    """`inspections` are (date, rows, any more lines) of pipeline T; `logs` are rows of equipment, incidents or repairs.

    With no `basis` it is left to the product. The papers' has closed forms to check against.
    """
    if basis:
        line = f'[model]\nbasis = "{basis}"\n'
        extra = extra.replace("[model]\n", line) if "[model]\n" in extra else f"{extra}\n{line}"
    folder.mkdir(parents=True, exist_ok=True)
    text = f'name = "Synthetic"\nas_of = 2026-01-01\n[inputs]\nobserved_from = 2016-01-01\n{inputs}\n'
    for kind, rows in {"segments": segments, **logs}.items():
        pd.DataFrame(rows).to_csv(folder / f"{kind}.csv", index=False)
        text += f'{kind} = "{kind}.csv"\n'
    for day, rows, *more in inspections:
        pd.DataFrame(rows).to_csv(folder / f"{day}.csv", index=False)
        text += f'[[inspections]]\npipeline = "T"\nfile = "{day}.csv"\ndate = {day}\n'
        text += "".join(f"{line}\n" for line in more)
    (folder / "study.toml").write_text(text + extra, encoding="utf-8")
    return folder / "study.toml"


def confirm(study, *ids):
    answers = (f'[[answers]]\nquestion = "{one}"\nanswer = "confirmed"\nby = "<QA>"\nreason = "seen"\n' for one in ids)
    study.write_text(study.read_text() + "".join(answers))


@cache
def _makers():
    """For each table and view, the result of the stage that makes it."""
    with tempfile.TemporaryDirectory() as folder, assess(write_study(Path(folder), [MAIN])) as found:
        made = {kind: found._calculation[kind] for kind in found._calculation.stages}
        names = """SELECT table_name AS name FROM information_schema.tables WHERE table_schema = $1
                   UNION SELECT 'segment_sensitivities' WHERE $2"""
        return {
            name: kind
            for kind, result in reversed(made.items())
            if hasattr(result, "tables")
            for name in result.tables.frame(
                names, result.tables.schemas[0].name.split(".")[1], kind is NetworkResults
            ).name
        }


class Inside:
    """An assessment's inner tables, for what its public frames do not show. Only what a query names is worked out."""

    def __init__(self, assessment):
        self.calculation = assessment._calculation
        self.study, self.p, self.inputs = (self.calculation[kind] for kind in (Study, Parameters, Inputs))

    def _tables(self, query):
        named = {_makers().get(word) for word in re.findall(r"(?:FROM|JOIN|,)\s+(\w+)", query)} | {Loaded}
        return reduce(
            or_, (self.calculation[kind].tables for kind in reversed(self.calculation.stages) if kind in named)
        )

    def frame(self, query, *arguments):
        return self._tables(query).frame(query, *arguments)

    def arrow(self, query, *arguments):
        return self._tables(query).arrow(query, *arguments)


@contextmanager
def assessed(path):
    with assess(path) as found:
        yield Inside(found)


@contextmanager
def as_in_a_run(path):
    """A database with every table of a run, made with no Prefect."""
    study, p = read_study(path, path.name)
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder, DATABASE)) as db:
        inputs = read_inputs(study, p, path.name, lambda name: path.parent / name, previous_of(study, path))
        calculation = begin(Store(db, of_run=True), study, p, inputs)
        for kind in calculation.stages:
            calculation[kind]
        record_parameters(db, calculation)
        yield SimpleNamespace(db=db, frame=db.frame, inputs=inputs, p=p)


def stored(path, out):
    """The folder of a run with its database and its manifest, made with no Prefect. It serves as a previous run."""
    (out / "inputs").mkdir(parents=True)
    (study, p), draft = read_study(path, path.name), Draft(out)
    draft.keep(path.name, path)
    inputs = read_inputs(
        study, p, path.name, lambda name: draft.keep(name, path.parent / name), previous_of(study, path)
    )
    with Database(out / DATABASE) as db:
        calculation = begin(Store(db, of_run=True), study, p, inputs)
        for kind in calculation.stages:
            calculation[kind]
        facts = {"as_of": str(study.as_of), "study": path.name, "lang": "en", "units": "si", "basis": p.basis}
        record = ResultFiles(db, draft, {"plan.csv": "plan"}).finish(
            record_parameters(db, calculation), kind="review", **facts
        )
        db.checkpoint()
    manifest.finish(out, record)
    return open_run(out)


def views(path, *names):
    with assessed(path) as review:
        frames = [review.frame(f"FROM {name}") for name in names]
    return frames if len(frames) > 1 else frames[0]


def eventually(condition, seconds=15):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def start(*arguments, env=None, before=()):
    """The command, left running. `before` is a command to run it under."""
    words = [*map(str, (*before, *PIPERISK, *arguments))]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8", env=env)


def until(stream, words):
    """The first line that holds these words."""
    seen = []
    for line in stream:
        if words in line:
            return line
        seen.append(line)
    raise AssertionError(f"it ended without saying {words!r}: {seen}")


def verifies(run):
    return not runs.faults(run, manifest.read(run))


def ask(env, path, method="POST", **query):
    """Query the Prefect server that an environment names. Its 503 means that the database is locked: ask again."""
    auth = tuple(env["PREFECT_API_AUTH_STRING"].split(":"))
    for pause in (0, 0.5, 1, 2, 4):
        time.sleep(pause)
        reply = httpx.request(method, env["PREFECT_API_URL"] + path, json=query, auth=auth, trust_env=False, timeout=30)
        if reply.status_code != 503:
            break
    return reply.raise_for_status().content and reply.json()
