"""The limit that a kilometre is held to."""

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import STEELS, Array, Bools, Floats


def mafp_per_km_yr(pressure_mpa: Floats, diameter_mm: Floats, class_factor: Floats) -> Floats:
    """Maximum allowable failure probability: the highest allowed frequency of large leaks and ruptures, per km·yr.

    c / (P·D³), from ISO 16708 as tabulated by Kim et al. (2019). P is `pressure_mpa` and D the outside `diameter_mm`;
    they are converted here to the formula's bar and m. `class_factor` is the c of the safety class, in bar·m³ per
    km·yr: the parameter `mafp.class_factor` has 5e-3 for low, 5e-4 normal, 5e-5 high and 5e-6 very high. Give numbers
    or arrays. Meant for steel transmission pipe, at a pressure above 0; nothing is checked.

    Kim's line, of 508 mm at 14 MPa in the very high safety class:

    >>> print(f"{mafp_per_km_yr(14.0, 508.0, 5e-6):.3e}")
    2.724e-07
    """
    return class_factor / (10 * pressure_mpa * (diameter_mm / 1000) ** 3)


def segment_limits(segments: pd.DataFrame, p: Parameters) -> Array:
    """`mafp_per_km_yr` of each segment, from its `pressure_mpa`, `diameter_mm` and `safety_class`."""
    factor = p.lookup("mafp.class_factor", segments.safety_class)
    return np.asarray(mafp_per_km_yr(segments.pressure_mpa.to_numpy(), segments.diameter_mm.to_numpy(), factor))


def limit_applies(segments: pd.DataFrame, p: Parameters) -> Bools:
    """ISO 16708 is for steel transmission lines. An operator whose rules extend it to steel mains names the pressure.

    It applies to all the steel near the boundary with mains, which may be either. On other pipe the ratio and the
    verdict are still given, as an indication.
    """
    mains = (segments.service == "distribution") & (segments.pressure_mpa > p["mafp.steel_mains_above_mpa"])
    pressed = segments.pressure_mpa >= p["mafp.indicative_below_mpa"]
    return (segments.material.isin(STEELS) & pressed & (mains | (segments.transmission_weight > 0))).to_numpy()


def verdicts(ratio: pd.Series) -> pd.Series:
    """A unit exceeds its limit when its large leaks and ruptures per km·yr are more than MAFP."""
    return pd.Series(pd.array(["within", "exceeds"], "str").take((ratio > 1).to_numpy(int)), ratio.index)
