"""The burst models against a vendor, the code's own examples, and full-scale tests."""

import numpy as np
import pandas as pd

from calibration import DATA
from calibration.burst import UTS_OVER_YIELD
from piperisk.models.anomalies.code_check import code_check
from piperisk.models.burst import BURST_MODELS, burst_mpa, safe_pressure_mpa
from piperisk.models.types import Array
from piperisk.parameters import load_parameters
from piperisk.readers.listings.listing import read_metal_loss
from piperisk.readers.types import Layout
from validation.page import compared, figure, table

PSI = 0.00689475729


def example_errors_psi() -> Array:
    cases = pd.read_csv(DATA / "burst/b31g_1991_examples.csv")
    diameter, wall, depth, length = (cases[f"{name}_in"] * 25.4 for name in ("diameter", "wall", "depth", "length"))
    burst = burst_mpa("b31g", diameter, wall, depth, length, cases.smys_psi * PSI)
    return np.asarray(
        safe_pressure_mpa(burst, diameter, wall, cases.smys_psi * PSI, cases.design_factor) / PSI
        - cases.safe_pressure_psi
    )


def vendor_ratios(sheet: str, model: str) -> pd.Series:
    found = read_metal_loss(DATA / "ili/three_runs_24in.xlsx", Layout(sheet), "24 in", "X65", "1025 psi", None).frame
    return (code_check(found.assign(design_factor=1.0))[f"burst_{model}_mpa"] / found[f"vendor_{model}_mpa"]).dropna()


def model_errors(model: str) -> pd.Series:
    """Test pressure over predicted, indexed by depth over wall."""
    t = pd.read_csv(DATA / "burst/burst_tests.csv")
    predicted = burst_mpa(model, t.OD_mm, t.t_mm, t.d_mm, t.L_mm, t.yield_MPa, UTS_OVER_YIELD * t.yield_MPa)
    return (t.burst_MPa / predicted).set_axis(t.d_mm / t.t_mm)


def fitted() -> dict[str, tuple[float, float]]:
    p, found = load_parameters(), {}
    for model in BURST_MODELS:
        errors = model_errors(model)
        found[f"{model}, mean"] = p[f"corrosion.model_error_mean.{model}"], errors.mean()
        found[f"{model}, CoV"] = p[f"corrosion.model_error_cov.{model}"], errors.std() / errors.mean()
    return found


def section() -> str:
    rows = [("ASME B31G-1991, worked examples", 12, f"{abs(example_errors_psi()).max():.2f} psi")]
    for sheet, model in (("2022", "modified_b31g"), ("2015", "modified_b31g"), ("2015", "b31g")):
        ratios = vendor_ratios(sheet, model)
        rows.append(
            (f"Vendor's `{model}`, {sheet} listing of a 24 in line", len(ratios), f"{abs(ratios - 1).max():.2%}")
        )
    with figure("burst_tests", 2) as axes:
        for panel, model in zip(axes, BURST_MODELS, strict=False):
            panel.plot(model_errors(model), ".", label="75 tests")
            panel.set(xlabel="Depth / wall", ylabel="Test / predicted", title=model)
    return f"""## Burst pressures

{table(["Source", "Values", "Largest difference"], rows)}
The model errors are test pressure over predicted, in 75 full-scale tests (a third party's transcription, from the
pitcast project). It has no tensile strengths, so the three models that need one are fitted with σu = 1.2·σy, assumed.

{compared(fitted()).replace("Published", "Shipped").replace("Ours", "Fitted")}
![Model error against depth](images/burst_tests.svg)
"""
