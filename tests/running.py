"""Ways to run the product on small synthetic studies."""

import io
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pandas as pd
import psutil

from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.store import manifest, runs
from piperisk.tasks.sequence import reviewed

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
MAIN = {
    "segment_id": "M1",
    "length_km": 1,
    "material": "steel",
    "diameter_mm": 219.1,
    "wall_mm": 6.4,
    "pressure_mpa": 0.4,
}


def piperisk(*arguments, env=None, cwd=None):
    command = [*PIPERISK, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=env, cwd=cwd, timeout=300, check=False)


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


def write_study(folder, segments, extra="", inspections=(), inputs="", basis="papers", **logs):
    """`inspections` are (date, rows) of pipeline T; `logs` are rows of equipment, incidents or repairs.

    The papers' basis has closed forms to check against, so it is the default here. None leaves it to the product.
    """
    if basis:
        line = f'[model]\nbasis = "{basis}"\n'
        extra = extra.replace("[model]\n", line) if "[model]\n" in extra else f"{extra}\n{line}"
    folder.mkdir(parents=True, exist_ok=True)
    text = f'name = "Synthetic"\nas_of = 2026-01-01\n[inputs]\nobserved_from = 2016-01-01\n{inputs}\n'
    for kind, rows in {"segments": segments, **logs}.items():
        pd.DataFrame(rows).to_csv(folder / f"{kind}.csv", index=False)
        text += f'{kind} = "{kind}.csv"\n'
    for day, rows in inspections:
        pd.DataFrame(rows).to_csv(folder / f"{day}.csv", index=False)
        text += f'[[inspections]]\npipeline = "T"\nfile = "{day}.csv"\ndate = {day}\n'
    (folder / "study.toml").write_text(text + extra, encoding="utf-8")
    return folder / "study.toml"


@contextmanager
def in_memory(path):
    study, p = read_study(path, path.name)
    with reviewed(study, p, read_inputs(study, p, path.name, lambda name: path.parent / name)) as review:
        yield review


def views(path, *names):
    with in_memory(path) as review:
        frames = [review.db.frame(f"FROM {name}") for name in names]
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
    command = [*map(str, (*before, *PIPERISK, *arguments))]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8", env=env)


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


def ask(env, path, **query):
    """Query the Prefect server that an environment names."""
    auth = tuple(env["PREFECT_API_AUTH_STRING"].split(":"))
    return (
        httpx.post(env["PREFECT_API_URL"] + path, json=query, auth=auth, trust_env=False, timeout=30)
        .raise_for_status()
        .json()
    )
