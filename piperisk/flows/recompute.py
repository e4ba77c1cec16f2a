"""Making a run again from its own copies of the inputs."""

import re
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

from piperisk import data
from piperisk.flows.launch import RunOptions, run_ranking, run_review
from piperisk.flows.server.api import Api
from piperisk.store import manifest, past_runs, runs
from piperisk.store.folders import removed_afterwards

# Another processor stops the fits at slightly other values, and can move a due date by a day. The answer must stand.
_ANSWERS, _ELSEWHERE = ("km.csv", "segments.csv", "operators.csv"), 1e-3
_MOST_COLUMNS = 5


@dataclass(frozen=True)
class Recomputed:
    reproduces: bool
    lines: list[str]


def recompute(api: Api, run: Path, record: Mapping[str, Any], progress: Callable[[str], None]) -> Recomputed:
    """With the same code and machine the bytes must be the same. Elsewhere the answers must, very nearly."""
    kept = partial(runs.kept_input, run, record)
    folder = Path(tempfile.mkdtemp(prefix="piperisk-"))
    with removed_afterwards(folder):
        out, shown = folder / "run", {"lang": record["lang"], "units": record["units"]}
        if record["kind"] == "review":
            options = RunOptions(
                out,
                as_of=date.fromisoformat(record["as_of"]),
                previous=past_runs.kept_in(run, record),
                locate=kept,
                run_format=record["format_version"],
                **shown,
            )
            run_review(api, kept(record["study"]), options, progress)
        else:
            run_ranking(api, [kept(name) for name in record["files"]], out, progress, **shown)
        again = manifest.read(out)
        then, now = map(_conditions, (record, again))
        moved = [f"{name} {then.get(name)} then, {value} now" for name, value in now.items() if then.get(name) != value]
        lines, same = [f"Made under other conditions: {'; '.join(moved)}."] if moved else [], True
        moved_files = set()
        unequal = [name for name, digest in record["sha256"].items() if again["sha256"].get(name) != digest]
        for name in (name for name in unequal if name.endswith(".csv") and not name.startswith("inputs/")):
            found = [*runs.differences(run / name, out / name)] if (out / name).exists() else [("gone", inf)]
            moved_files |= {name} if any(size > _ELSEWHERE for _, size in found) else set()
            found.sort(key=lambda difference: -difference[1])
            lines += [f"{name}: {text}" for text, _ in found[:_MOST_COLUMNS]]
            if len(found) > _MOST_COLUMNS:
                lines.append(f"{name}: {len(found) - _MOST_COLUMNS} more columns differ, by no more")
            if not moved and not found:
                lines.append(f"{name}: differs")
            same &= bool(moved) and (name not in _ANSWERS or all(size <= _ELSEWHERE for _, size in found))
        for name in ("report.html", "segments.geojson"):
            if name in unequal and not moved:
                lines.append(f"{name}: differs")
                same = False
    if moved_files and record["version"] != again["version"]:
        lines += _since(record["version"], moved_files)
    if same:
        nearly = f"Reproduced: the same verdicts and ranks, and rates within {_ELSEWHERE:.1%}."
        lines.append(nearly if moved else "Reproduced from its own inputs, byte for byte.")
    return Recomputed(same, lines)


def _conditions(record: Mapping[str, Any]) -> dict[str, str]:
    return {"piperisk": manifest.made_by(record), "machine": record["machine"], **record["dependencies"]}


def _since(version: str, files: set[str]) -> list[str]:
    """The later corrections that can have moved these files, and how to get the version that made the run."""
    releases = data.load("releases.toml")
    lines = [
        f"Corrected in {one['version']}, and can move {', '.join(sorted(files & {*one['files']}))}: {one['what']}"
        for one in releases.get("corrections", ())
        if files & {*one["files"]} and _numbered(one["version"]) > _numbered(version)
    ]
    commit = releases["commits"].get(version, f"<the commit of {version}>")
    return [*lines, f"To install version {version}, in a clone of piperisk: git checkout {commit} && pip install ."]


def _numbered(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]
