"""Whole reviews of a national network and of a large city, each beside one a tenth of its size."""

import shutil
import tempfile
from pathlib import Path

from benchmarks import engine
from benchmarks.studies import city, trunk_lines
from benchmarks.timing import EMPTY_FLOW, in_turn, python


def _review(study: Path) -> tuple[float, str]:
    out = study.parent / "run"
    seconds, gib = python("-m", "piperisk", "review", study, "--out", out)
    megabytes = (out / "report.html").stat().st_size / 1e6
    shutil.rmtree(out)
    return seconds, f"{seconds:.1f} s, {gib:.2f} GiB, report {megabytes:.1f} MB"


def main() -> None:
    engine.engine(1)
    with tempfile.TemporaryDirectory() as folder:
        for make, size, what in ((trunk_lines, 1_000_000, "defects"), (city, 500_000, "segments")):
            (small, _), (large, facts) = (_review(make(Path(folder, f"{what}{n}"), n)) for n in (size // 10, size))
            print(f"{size:,} {what}: {facts}; {large / small:.1f} times as long as a tenth of them", flush=True)
        study = Path(folder, "defects1000000", "study.toml")
        whole, own, empty = in_turn(
            lambda: _review(study), lambda: engine.engine(1_000_000), lambda: python(*EMPTY_FLOW), rounds=3
        )
    print(f"review {whole:.1f} s, engine {own:.1f} s, empty flow {empty:.1f} s: {whole / (own + empty):.2f} times")
