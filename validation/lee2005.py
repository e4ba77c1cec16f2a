"""Lee and Kim (2005), Table 2: a gouge in a dent."""

from typing import Any

import numpy as np

from piperisk.models.anomalies.dent_gouge import AssessmentDiagram
from piperisk.models.reliability import form, importance_sampling
from piperisk.models.types import Array
from piperisk.parameters import load_parameters
from validation.lee2008 import normals
from validation.page import compared, figure

DIAGRAM = AssessmentDiagram.of(load_parameters())
TABLE_2 = {
    "pressure_mpa": (7, 0.01),
    "modulus_mpa": (207000, 0.04),
    "charpy_reference_j": (112.3, 0.02),
    "charpy_area_mm2": (53.55, 0.03),
    "charpy_j": (55.2, 0.025),
    "yield_mpa": (445.9, 0.029),
    "uts_mpa": (593.4, 0.024),
    "radius_mm": (457.2, 0.016),
    "wall_mm": (12.8, 0.023),
    "dent_depth_mm": (2, 0.015),
    "gouge_depth_mm": (2, 0.015),
    "gouge_length_mm": (120, 0.01),
}
# Each runs from safe to failing. With it, Table 3's mean difference between FORM and simulation, in %.
SWEEPS = {
    "dent_depth_mm": (24, 34, 8.005),
    "gouge_depth_mm": (7, 8.6, 9.811),
    "pressure_mpa": (11.8, 14, 8.847),
    "radius_mm": (780, 920, 6.022),
    "wall_mm": (8.1, 7, 4.515),
}


def sweep(name: str, solver: Any = form, **means: float) -> tuple[Array, Array]:
    values = np.linspace(*SWEEPS[name][:2], 7)
    return values, solver(DIAGRAM.margin, normals(TABLE_2, **{name: values}, **means)).probability


def difference_pct(name: str) -> float:
    return float(100 * np.mean(abs(1 - sweep(name)[1] / sweep(name, importance_sampling)[1])))


def section() -> str:
    with figure("lee2005", 5) as axes:
        for panel, name in zip(axes, SWEEPS, strict=True):
            for length, style in ((90, ":"), (120, "-"), (150, "--")):
                panel.semilogy(*sweep(name, gouge_length_mm=length), style, label=f"L = {length} mm")
            panel.semilogy(*sweep(name, importance_sampling), "k.", label="simulation")
            panel.set(xlabel=name, ylim=(1e-8, 1.5))
        axes[0].set(ylabel="Probability of failure (Figs. 5 and 6)")
    pairs = {
        f"FORM against simulation over {name}, %": (span[2], difference_pct(name)) for name, span in SWEEPS.items()
    }
    collapse, fracture = DIAGRAM.point(**{name: mean for name, (mean, _) in TABLE_2.items()})
    return f"""## Lee and Kim 2005: dent and gouge

{compared(pairs)}
![Sweeps of five variables, for three gouge lengths](images/lee2005.svg)

The base case is at Sr = {collapse:.3f}, Kr = {fracture:.3f}. We read the Charpy energies' "MJ" as mJ, and the exponent
as 1/(2b). Our simulation is importance sampling, and our sweeps span the range in which the pipe begins to fail.

**Not reproduced.** Every trend is the paper's, but its knees (dent 10 mm, gouge 6 mm, 8.5 MPa, radius 600 mm, wall
12 mm) cannot be had from its printed inputs: ours come later, as the figure shows.
"""
