"""The limit that a kilometre is held to."""

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Floats


def mafp_per_km_yr(pressure_mpa: Floats, diameter_mm: Floats, class_factor: Floats) -> Floats:
    """Highest allowed frequency of large leaks and ruptures, c / (P·D³), with P in bar and D in m.

    ISO 16708, as tabulated by Kim et al. (2019). Meant for steel pipe.

    >>> print(f"{mafp_per_km_yr(14.0, 508.0, 5e-6):.3e}")
    2.724e-07
    """
    return class_factor / (10 * pressure_mpa * (diameter_mm / 1000) ** 3)


def segment_limits(segments: pd.DataFrame, p: Parameters) -> Array:
    factor = p.lookup("mafp.class_factor", segments.safety_class)
    return np.asarray(mafp_per_km_yr(segments.pressure_mpa.to_numpy(), segments.diameter_mm.to_numpy(), factor))
