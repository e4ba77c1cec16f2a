"""How much more a main leaks with each year that passes: rate × exp(g × years).

The contrast between decades is mostly how pipe was made then, and would overshoot if carried forward. So g comes from
the trend in time alone, under a prior that keeps it modest.
"""

import numpy as np
import pandas as pd
from scipy import special

from piperisk.models.evidence.history import LeakHistory
from piperisk.models.evidence.incidents import weighted_years
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.types import Array

_SCORES = np.linspace(-4, 3, 57)
_LEAST_YEARS = 3


def ages(pipe: pd.DataFrame, threats: list[str]) -> Array:
    """The share of each rate that ages [segment, threat]. That of transmission steel does not: where it is inspected,
    its defects grow instead."""
    return np.outer(1 - pipe.transmission_weight, [THREATS[name].ages for name in threats])


def from_trend(past: LeakHistory, per_yr: Array, ageing: Array, p: Parameters) -> float:
    """The posterior median of g, from the log's count in each year against the pipe then in service.

    `per_yr[segment, threat]` are the fitted rates. Hard winters and survey rounds make years differ by more than
    chance, so the counts weigh less by that much.
    """
    centre, period = float(p["ageing.per_yr"]), past.period
    if period.years < _LEAST_YEARS or centre == 0 or p.entries["ageing.per_yr"].from_study or not ageing.any():
        return centre
    days = pd.DataFrame({"old": period.ago_yr(past.pipe.first_day), "new": period.ago_yr(past.pipe.last_day)})
    rates = days.assign(aged=(per_yr * ageing).sum(axis=1), steady=(per_yr * (1 - ageing)).sum(axis=1))
    old, new, aged, steady = rates.groupby(["old", "new"], as_index=False).sum().to_numpy().T
    edges = days.new.min() + np.linspace(0, period.years, round(period.years) + 1)
    seen = np.histogram(period.ago_yr(past.log.date).clip(edges[0], edges[-1]), edges)[0]
    years = weighted_years(np.minimum(old, edges[1:, None]), np.maximum(new, edges[:-1, None]), 0.0)
    grid = centre * np.exp(p["ageing.log_sd"] * _SCORES)
    expected = np.exp(-np.outer(grid, (edges[1:] + edges[:-1]) / 2)) * (years @ aged) + years @ steady + 1e-300
    expected *= seen.sum() / expected.sum(axis=1, keepdims=True)
    dispersion = max(((seen - expected) ** 2 / expected).sum(axis=1).min() / (len(seen) - 2), 1.0)
    below = np.cumsum(weight := special.softmax(np.log(expected) @ seen / dispersion - _SCORES**2 / 2))
    return float(np.interp(0.5, below - weight / 2, grid))
