"""A what-if beside the first assessment of the same study, and the memory of both on a million defects."""

import tempfile
import time
from pathlib import Path
from typing import Any

import piperisk
from benchmarks.studies import city, trunk_lines
from benchmarks.timing import python
from piperisk import data

_BOTH = """
import sys, piperisk
with piperisk.assess(sys.argv[1]) as now:
    lower = now.what_if(pressure_at_most="5.5 MPa")
    assert lower.km.mafp_ratio.sum() < now.km.mafp_ratio.sum()
    assert len(lower.defects) == len(now.defects) == 1_000_000 and len(lower.digs) < len(now.digs)
"""


def _times(study: Path, table: str, keys: dict[str, Any]) -> tuple[float, float]:
    """Seconds from the files to this table, and from there to the same table of the what-if."""
    start = time.perf_counter()
    with piperisk.assess(study) as now:
        before, middle = getattr(now, table), time.perf_counter()
        after, end = getattr(now.what_if(**keys), table), time.perf_counter()
    assert after.casualties_per_yr.sum() < before.casualties_per_yr.sum()
    return middle - start, end - middle


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        streets = city(Path(folder, "city"), 100_000, named_streets=True)
        cases: dict[str, tuple[Path, dict[str, Any]]] = {
            "a street of 100,000 segments": (streets, {"where": {"street": "Street 100"}, "pressure_at_most": "1 psi"}),
            "a district of the example": (
                data.FOLDER / "example/study.toml",
                {"where": {"district": "Old Town"}, "replace_pe": True},
            ),
        }
        for name, (study, keys) in cases.items():
            for table in ("km", "segments"):
                # The best of three, so that loading the libraries does not count for the first assessment.
                first, what_if = map(min, zip(*(_times(study, table, keys) for _ in range(3)), strict=True))
                print(f"{name}, {table}: {what_if:.2f} s after {first:.1f} s; ratio {what_if / first:.3f}", flush=True)
        seconds, gib = python("-c", _BOTH, trunk_lines(Path(folder, "lines"), 1_000_000))
    print(f"1,000,000 defects, and a what-if on all of them: {seconds:.0f} s, {gib:.2f} GiB")
