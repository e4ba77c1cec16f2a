"""A network's mains beside the national record."""

from collections.abc import Mapping

import pandas as pd
from scipy import special

from piperisk.models.parameters import Parameters
from piperisk.models.types import INTERVAL

QUANTITIES = ("leaks", "reportable", "casualties")


def comparison(km_by_material: pd.Series, own: Mapping[str, float], p: Parameters) -> pd.DataFrame:
    """For each quantity a year: `own`, and what the same lengths of each material have at the `national` rate.

    Operators' leak rates scatter about the national one as a gamma distribution with a fitted shape. `low` and `high`
    hold nine operators in ten. Incidents are too few to show a spread of their own, and take that of the leaks.
    """
    shape = p["national.operator_shape"]
    low, high = special.gammaincinv(shape, INTERVAL) / shape
    rates = [p.lookup(f"national.{name}_per_km_yr", km_by_material.index) for name in QUANTITIES]
    found = pd.DataFrame({"quantity": QUANTITIES, "own": [own[name] for name in QUANTITIES]})
    found["national"] = [rate @ km_by_material.to_numpy() for rate in rates]
    return found.assign(low=low * found.national, high=high * found.national, length_km=km_by_material.sum())
