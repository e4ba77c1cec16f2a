"""ASME B31G-1991's worked examples, within 1 psi, and an inspection vendor's own pressures, within 1 %."""

import numpy as np
import pandas as pd
import pytest

from piperisk.models.burst import burst_mpa, safe_pressure_mpa
from tests.running import piperisk, table
from tests.shared import DATA, needs_data

PSI = 0.00689475729
pytestmark = needs_data


def test_the_twelve_worked_examples():
    cases = pd.read_csv(DATA / "burst/b31g_1991_examples.csv")
    diameter, wall, depth, length = (cases[f"{name}_in"] * 25.4 for name in ("diameter", "wall", "depth", "length"))
    burst = burst_mpa("b31g", diameter, wall, depth, length, cases.smys_psi * PSI)
    safe = safe_pressure_mpa(burst, diameter, wall, cases.smys_psi * PSI, cases.design_factor)
    np.testing.assert_allclose(safe / PSI, cases.safe_pressure_psi, atol=1, rtol=0)


@pytest.mark.parametrize(
    ("sheet", "theirs", "ours", "count"),
    [
        ("2022", "Mod B31G Pburst [PSI]", "burst_modified_b31g_mpa", 2636),
        ("2015", "B31G Pburst [PSI]", "burst_b31g_mpa", 1137),
    ],
)
def test_the_vendors_burst_pressures(sheet, theirs, ours, count):
    path = DATA / "ili/three_runs_24in.xlsx"
    vendor = pd.read_excel(path, sheet, engine="calamine")[theirs].dropna()
    pipe = ["--diameter", "24 in", "--grade", "X65", "--pressure", "1025 psi"]
    found = table(piperisk("defects", path, "--sheet", sheet, *pipe)).set_index("row")
    assert len(vendor) == count
    np.testing.assert_allclose(found.loc[vendor.index + 2, ours] / PSI, vendor, rtol=0.01)
