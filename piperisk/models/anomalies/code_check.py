"""The deterministic check that vendors print beside each defect, and the range for which each burst model was made.

Both go by the specified minimum yield strength (SMYS). A defect outside the range is flagged, and still assessed.
"""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.burst import burst_mpa
from piperisk.models.parameters import Parameters


def code_check(defects: pd.DataFrame) -> pd.DataFrame:
    """Both B31G burst pressures in MPa, and the estimated repair factor ERF = P / (design factor × Modified B31G).

    The equations and their range are in `burst_mpa`; the strength is the specified minimum yield. An ERF above 1 means
    that the pressure is above the defect's safe pressure. Unlike `safe_pressure_mpa`, that is not capped at the design
    pressure.
    """
    sizes = [defects[name].to_numpy(float) for name in ("diameter_mm", "wall_mm", "depth_mm", "length_mm", "smys_mpa")]
    out = pd.DataFrame({f"burst_{m}_mpa": burst_mpa(m, *sizes) for m in ("b31g", "modified_b31g")}, defects.index)
    return out.assign(erf=defects.pressure_mpa / (defects.design_factor * out.burst_modified_b31g_mpa))


def outside_range(model: str, depth_share: Any, smys_mpa: Any, charpy_j: Any, p: Parameters) -> Any:
    """For each defect, what is out of range; empty if nothing is. An unknown value (NaN) raises no flag.

    Depth over wall, specified minimum yield in MPa and Charpy energy in J are held against the parameters under
    `validity`. The depth limit is that of ASME B31G-1991; the others are assumed.
    """
    faults = {
        "deeper than the model's range": depth_share > p["validity.depth_share"] + 1e-9,
        "grade above the model's range": smys_mpa > p[f"validity.smys_mpa.{model}"],
        "toughness below the model's range": charpy_j < p["validity.charpy_j"],
    }
    pattern = sum(np.atleast_1d(np.asarray(fault, int)) << i for i, fault in enumerate(faults.values()))
    texts = ["; ".join(name for i, name in enumerate(faults) if bits >> i & 1) for bits in range(2 ** len(faults))]
    return np.array(texts, dtype=object)[pattern]
