"""A whole review beside an empty Prefect flow, both with a private server."""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.timing import EMPTY_FLOW, python
from calibration import SHARED
from piperisk.cli.review import EXAMPLE


def main() -> None:
    real = SHARED / "reference/real/line_24in.toml"
    study = real if real.exists() else EXAMPLE / "study.toml"
    with tempfile.TemporaryDirectory() as folder:
        runs = [("-m", "piperisk", "review", study, "--out", Path(folder, str(n))) for n in range(4)]
        python(*runs.pop())  # compiles the engine, if it is not cached yet
        empty, review = map(median, zip(*((python(*EMPTY_FLOW)[0], python(*run)[0]) for run in runs), strict=True))
    print(f"{study.name}: {review:.1f} s; empty flow: {empty:.1f} s; ratio {review / empty:.2f}")
