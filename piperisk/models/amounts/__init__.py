"""The amounts. Each module here lists its own in `DECLARED`, and `AMOUNTS` is the one list of them all.

Sums, intervals, result columns, scenarios, the programme, `diff` and their labels all follow from that list.
CONTRIBUTING.md shows how to add to it.
"""

from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules

import numpy as np
import pandas as pd

from piperisk.models.amounts.amount import Amount
from piperisk.models.parameters import Parameters
from piperisk.models.types import MODES, Array

_MODULES = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
_DECLARED: list[Amount] = [amount for module in _MODULES for amount in getattr(module, "DECLARED", ())]

AMOUNTS: dict[str, Amount] = {amount.name: amount for amount in sorted(_DECLARED, key=lambda amount: amount.position)}
# All but the failures themselves, which are kept by mode.
PER_FAILURE = tuple(name for name, amount in AMOUNTS.items() if amount.per_failure)
# Of those, the expected counts.
COUNTS = tuple(name for name in PER_FAILURE if not AMOUNTS[name].screening)
RANKS = {name: amount.rank for name, amount in AMOUNTS.items() if amount.rank}
INPUTS = tuple(dict.fromkeys(name for amount in AMOUNTS.values() for name in amount.inputs))


def of_one_failure(threats: Sequence[str], segments: pd.DataFrame, p: Parameters) -> Array:
    """How much of each of `AMOUNTS` one failure brings [threat, segment, mode, amount]. NaN is not known."""
    found = np.full((len(threats), len(segments), len(MODES), len(AMOUNTS)), np.nan)
    for i, amount in enumerate(AMOUNTS.values()):
        if amount.per_failure is None:
            found[..., i] = 1.0
        elif p.basis in amount.bases:
            own = threats if amount.by_threat else threats[:1]
            found[..., i] = [amount.per_failure(threat, segments, p) for threat in own]
    return found
