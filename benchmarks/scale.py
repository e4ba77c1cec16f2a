"""Whole reviews of a national network and of a large city, each beside one a tenth of its size."""

import shutil
import tempfile
from pathlib import Path

from benchmarks import engine
from benchmarks.studies import city, trunk_lines
from benchmarks.timing import EMPTY_FLOW, best_of, python


def _review(study: Path) -> tuple[float, str]:
    out = study.parent / "run"
    seconds, gib = python("-m", "piperisk", "review", study, "--out", out)
    megabytes = (out / "report.html").stat().st_size / 1e6
    shutil.rmtree(out)
    return seconds, f"{seconds:.1f} s, {gib:.2f} GiB, report {megabytes:.1f} MB"


def main() -> None:
    engine.engine(1)
    own, empty = best_of(lambda: engine.engine(1_000_000), 1), python(*EMPTY_FLOW)[0]
    with tempfile.TemporaryDirectory() as folder:
        for make, size, what in ((trunk_lines, 1_000_000, "defects"), (city, 500_000, "segments")):
            (small, _), (large, facts) = (_review(make(Path(folder, f"{what}{n}"), n)) for n in (size // 10, size))
            print(f"{size:,} {what}: {facts}; {large / small:.1f} times as long as a tenth of them", flush=True)
            if make is trunk_lines:
                print(
                    f"  engine alone {own:.1f} s, empty flow {empty:.1f} s: {large / (own + empty):.2f} times their sum"
                )
