"""Making a run again from its own copies of the inputs."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from piperisk.flows.launch import Options, run_review
from piperisk.flows.operators import run_ranking
from piperisk.flows.server import Api
from piperisk.store import audit, manifest

_ROUNDING = 1e-6  # what another processor or library may do to a result


@dataclass(frozen=True)
class Recomputed:
    reproduces: bool
    lines: list[str]


def recompute(api: Api, run: Path, record: Mapping[str, Any], progress: Callable[[str], None]) -> Recomputed:
    """On the same version and machine the bytes must be the same. Elsewhere the numbers must, but for rounding."""
    kept = partial(audit.kept_input, run, record)
    with tempfile.TemporaryDirectory(prefix="piperisk-") as folder:
        out, shown = Path(folder, "run"), {"lang": record["lang"], "units": record["units"]}
        if record["kind"] == "review":
            options = Options(out, as_of=date.fromisoformat(record["as_of"]), locate=kept, **shown)
            run_review(api, kept(record["study"]), options, progress)
        else:
            run_ranking(api, [kept(name) for name in record["files"]], out, progress, **shown)
        again = manifest.read(out)
        then, now = ({"piperisk": r["version"], "machine": r["machine"], **r["dependencies"]} for r in (record, again))
        moved = [f"{name} {then.get(name)} then, {value} now" for name, value in now.items() if then.get(name) != value]
        lines, largest = [f"Made under other conditions: {'; '.join(moved)}."] if moved else [], 0.0
        unequal = [name for name, digest in record["sha256"].items() if again["sha256"].get(name) != digest]
        for name in (name for name in unequal if name.endswith(".csv") and not name.startswith("inputs/")):
            for text, size in audit.differences(run / name, out / name) if (out / name).exists() else [("gone", 1.0)]:
                lines.append(f"{name}: {text}")
                largest = max(largest, size)
    # A scheduled run's report also shows the run before it, which is no input of its own.
    if "report.html" in unequal and not moved and "changes" not in record:
        lines.append("report.html: differs")
        largest = max(largest, _ROUNDING / 2)
    return Recomputed(largest <= (_ROUNDING if moved else 0.0), lines)
