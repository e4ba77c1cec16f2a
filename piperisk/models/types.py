"""Names that every model shares."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

Array: TypeAlias = NDArray[np.float64]
Floats: TypeAlias = float | Array
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Thresholds: TypeAlias = Mapping[str, float]  # data/thresholds.toml, by dotted key

STEELS = ("steel", "bare_steel")
NEW_MATERIALS = ("pe", "steel")  # in which pipe can be replaced
# The causes of leaks by which operators are ranked against each other. A review has its own list, in `threats`.
RANKED_CAUSES = ("corrosion", "excavation", "ground", "equipment", "construction", "other")
MODES = ("small_leak", "large_leak", "rupture")
METAL_LOSS = ("corrosion", "manufacturing")
ANOMALIES = (*METAL_LOSS, "gouge", "dent", "crack", "seam_anomaly", "weld_anomaly", "other_anomaly")
FLAWS = ("metal_loss", "dent", "crack", "gouge", "buckle")  # what an anomaly can have, in any combination
DETECTS = FLAWS[:3]  # what a tool can be said to see
INTERVAL = (0.05, 0.95)  # the quantiles between which every interval is given
SLACK_KM = 1e-5  # a repair covers what reaches no more than a centimetre beyond it
DAYS_PER_YEAR = 365.25
# The limit is per kilometre. A hazard at a point counts over this length at least: otherwise a valve on a 1 m stub
# would top every ranking.
ASSESSED_KM = 1.0


def totals(group: Any, amounts: Any, groups: int) -> Array:
    """The sum of the amounts in each of the groups 0, 1, 2 and so on."""
    return np.bincount(group, amounts, groups).astype(float, copy=False)


def summing(group: Ints, groups: int) -> Any:
    """The sparse matrix that adds up rows by their group."""
    return csc_array((np.ones(len(group)), group, np.arange(len(group) + 1)), (groups, len(group)))
