"""Names that every model shares."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Floats: TypeAlias = float | Array
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

THREATS = ("corrosion", "excavation", "ground", "equipment")
MODES = ("small_leak", "large_leak", "rupture")
METAL_LOSS = ("corrosion", "manufacturing")
DAYS_PER_YEAR = 365.25
