"""ASME B31G-1991's worked examples, within 1 psi, and an inspection vendor's own pressures, within 1 %."""

import numpy as np
import pandas as pd
import pytest

from tests.running import command, table
from tests.shared import DATA, needs_data
from validation.burst import PSI, example_errors_psi, fitted

pytestmark = needs_data


def test_the_twelve_worked_examples():
    assert abs(example_errors_psi()).max() <= 1


def test_the_shipped_model_errors_are_those_of_the_burst_tests():
    for name, (shipped, found) in fitted().items():
        assert shipped == pytest.approx(found, abs=0.005), name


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
    found = table(command("defects", path, "--sheet", sheet, *pipe)).set_index("row")
    assert len(vendor) == count
    np.testing.assert_allclose(found.loc[vendor.index + 2, ours] / PSI, vendor, rtol=0.01)
