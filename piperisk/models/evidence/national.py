"""A network's mains beside the national record."""

import pandas as pd
from scipy import special

from piperisk.models.parameters import Parameters
from piperisk.models.types import INTERVAL, MODES

QUANTITIES = ("leaks", "reportable", "casualties")


def comparison(mains: pd.DataFrame, material: pd.Series, p: Parameters) -> pd.DataFrame:
    """For each quantity a year: the sum of the mains' `own` results, and what the same lengths of each material have at
    the `national` rate.

    Operators' leak rates scatter about the national one as a gamma distribution with a fitted shape. `low` and `high`
    hold nine operators in ten. Incidents are too few to show a spread of their own, and take that of the leaks.
    """
    km_by_material, leaks = mains.length_km.groupby(material).sum(), sum(mains[f"{m}_per_yr"].sum() for m in MODES)
    own = [leaks, *(mains[f"{name}_per_yr"].sum() for name in QUANTITIES[1:])]
    shape = p["national.operator_shape"]
    low, high = special.gammaincinv(shape, INTERVAL) / shape
    rates = [p.lookup(f"national.{name}_per_km_yr", km_by_material.index) for name in QUANTITIES]
    found = pd.DataFrame({"quantity": QUANTITIES, "own": own})
    found["national"] = [rate @ km_by_material.to_numpy() for rate in rates]
    return found.assign(low=low * found.national, high=high * found.national, length_km=km_by_material.sum())
