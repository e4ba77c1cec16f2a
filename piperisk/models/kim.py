"""Kim et al. (2019) as published: FOSM on PCORRC, with depth and length growing linearly from installation.

Its life runs until the *cumulative* chance of a leak or a burst reaches MAFP × length. Small leaks govern that, and
MAFP is not meant to limit them, so the review shows it beside its own remaining life and bases no verdict on it.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.corroding import Corroding
from piperisk.models.parameters import Parameters
from piperisk.models.reliability import Variable, fosm
from piperisk.models.reliability.results import either_fails, tail_probability
from piperisk.models.reliability.search import dot
from piperisk.models.types import Array

_SCATTERED = ("uts_mpa", "diameter_mm", "wall_mm", "pressure_mpa")
_BISECTIONS = 10


def probabilities(
    defects: Mapping[str, Any], age_yr: Any, p: Parameters, growth_power: float = 1.0, correlated: bool = False
) -> tuple[Array, Array]:
    """Composite and burst-only probability when the pipe is `age_yr` old.

    `defects` holds uts_mpa, diameter_mm, wall_mm, pressure_mpa, and depth_mm and length_mm as measured at
    `pipe_age_yr`. The paper takes ρ = 0 and linear growth; `correlated` takes ρ from the two design directions.
    """
    grown = (age_yr / defects["pipe_age_yr"]) ** growth_power
    wall, share = defects["wall_mm"], p["corrosion.leak_depth_share"]
    # At the wall PCORRC is flat and FOSM has no slope to use; the defect has long since leaked by then.
    sizes = {
        "depth_mm": np.minimum(defects["depth_mm"] * grown, 0.999 * wall),
        "length_mm": defects["length_mm"] * grown,
    }
    cov = {name: p[f"corrosion.{name.split('_')[0]}_cov"] for name in _SCATTERED}
    variables = {name: Variable("normal", defects[name], defects[name] * cov[name]) for name in _SCATTERED}
    variables.update({name: Variable("normal", size, size * p["kim.size_cov"]) for name, size in sizes.items()})
    states = Corroding("pcorrc", share)
    burst = fosm(states.burst, variables)
    depth_mm = defects["depth_mm"] * grown
    leak_beta = (share * wall - depth_mm) / np.hypot(
        share * wall * cov["wall_mm"], depth_mm * p["kim.size_cov"]
    )  # eq. 28
    rho = dot(fosm(states.leak, variables).direction, burst.direction) if correlated else 0.0
    return either_fails(leak_beta, burst.beta, rho), tail_probability(burst.beta)


def line_total(probability: Array, line: Any = None) -> Array:
    """1 − ∏(1 − p) for each line (eq. 30), in logarithms so that small terms are not lost.

    >>> print(f"{line_total(np.array([1e-20, 2e-20]))[0]:.1e}")
    3.0e-20
    """
    line = np.zeros(len(probability), int) if line is None else line
    return np.asarray(-np.expm1(np.bincount(line, np.log1p(-np.minimum(probability, 1 - 1e-16)))))


def age_at_limit(probability: Callable[[Array], Array], limit: Array, p: Parameters) -> Array:
    """The first age at which a rising probability reaches its limit; NaN if not within the paper's 80 years."""
    age, step = np.zeros(len(limit)), float(p["kim.horizon_yr"])
    reached = probability(age + step) >= limit
    for _ in range(_BISECTIONS):
        step /= 2
        age += step * (probability(age + step) < limit)
    return np.where(reached, age + step / 2, np.nan)


def remaining_lives(defects: pd.DataFrame, line_limit: pd.Series, p: Parameters) -> tuple[Array, pd.DataFrame]:
    """Years from the review date, for each defect and for each line. `line_limit` is MAFP × length by pipeline."""
    x = {name: defects[name].to_numpy(float) for name in (*_SCATTERED[1:], "depth_mm", "length_mm", "pipe_age_yr")}
    x["uts_mpa"] = p["corrosion.strength_over_minimum"] * defects.smts_mpa.to_numpy(float)
    line, names = pd.factorize(defects.pipeline)
    limit, now = line_limit[names].to_numpy(), x["pipe_age_yr"] + defects.elapsed_yr.to_numpy()

    def at(age_yr: Array, rows: Any = slice(None)) -> tuple[Array, Array]:
        part, ages = {name: values[rows] for name, values in x.items()}, age_yr[rows]
        blocks = [slice(first, first + 16384) for first in range(0, len(ages), 16384)]
        found = [probabilities({name: v[block] for name, v in part.items()}, ages[block], p) for block in blocks]
        return np.concatenate([one[0] for one in found]), np.concatenate([one[1] for one in found])

    own = np.maximum(age_at_limit(lambda age: at(age)[0], limit[line], p) - now, 0.0)
    lines = pd.DataFrame({"pipeline": names, "kim_limit": limit})
    youngest = pd.Series(now).groupby(line).min().to_numpy()
    for column, which in (("kim_remaining_life_yr", 0), ("kim_burst_only_life_yr", 1)):

        def total(age: Array, which: int = which) -> Array:
            return line_total(at((age - youngest)[line] + now)[which], line)

        # A line that is past its limit today needs no search, and most badly corroded ones are.
        passed = total(youngest) >= limit
        lines[column] = 0.0 if passed.all() else np.maximum(age_at_limit(total, limit, p) - youngest, 0.0).round(1)
    return own.round(1), lines
