"""A city's review with a ten-year programme and its comparisons, beside the same review without."""

import tempfile
from pathlib import Path

from benchmarks.studies import city
from benchmarks.timing import in_turn, reviewed

PLAN = """
[plan]
budget = 11_000_000
years = 10
[plan.costs]
per_project = 15_000
replace_pe_per_km = 550_000
protection_plate_per_km = 300_000
markers_per_km = { signs = 400, line_marks = 1_500 }
patrol_per_km = { weekly = 300, daily = 1_500, twice_daily = 2_800 }
attended_per_km = 2_000
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        plain = city(Path(folder, "city"), 100_000)
        planned = plain.with_name("planned.toml")
        planned.write_text(plain.read_text() + PLAN)
        without, whole = in_turn(lambda: reviewed(plain), lambda: reviewed(planned), rounds=2)
    print(f"100,000 segments: {whole:.1f} s with a programme, {without:.1f} s without; ratio {whole / without:.2f}")
