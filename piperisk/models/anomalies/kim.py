"""Kim et al. (2019) as published: FOSM on PCORRC, with depth and length growing linearly from installation.

Its life runs until the *cumulative* chance of a leak or a burst reaches MAFP × length. Small leaks govern that, and
MAFP is not meant to limit them, so the review shows it beside its own remaining life and bases no verdict on it.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models.anomalies.limit_states import Corroding
from piperisk.models.parameters import Parameters
from piperisk.models.reliability import Variable, fosm
from piperisk.models.reliability.results import either_fails, tail_probability
from piperisk.models.reliability.search import dot
from piperisk.models.types import Array

_SCATTERED = ("uts_mpa", "diameter_mm", "wall_mm", "pressure_mpa")
_BISECTIONS, _BLOCK = 10, 16384


def _leak_beta(depth_mm: Any, wall_mm: Any, p: Parameters) -> Array:
    """Eq. 28."""
    leak_mm = p["corrosion.leak_depth_share"] * wall_mm
    return np.asarray((leak_mm - depth_mm) / np.hypot(leak_mm * p["corrosion.wall_cov"], depth_mm * p["kim.size_cov"]))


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
    burst = fosm(states.burst, variables, seek_steps=False)
    leak_beta = _leak_beta(defects["depth_mm"] * grown, wall, p)
    rho = dot(fosm(states.leak, variables, seek_steps=False).direction, burst.direction) if correlated else 0.0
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


def _listed(defects: pd.DataFrame, p: Parameters) -> tuple[dict[str, Array], Array]:
    """The paper's variables, from the sizes as listed; and the pipe's age on the review date."""
    x = {name: defects[name].to_numpy(float) for name in (*_SCATTERED[1:], "length_mm", "pipe_age_yr")}
    x["depth_mm"] = defects.listed_depth_mm.fillna(defects.depth_mm).to_numpy(float)
    x["uts_mpa"] = p["corrosion.strength_over_minimum"] * defects.smts_mpa.to_numpy(float)
    return x, x["pipe_age_yr"] + defects.listed_elapsed_yr.to_numpy()


def with_limit(defects: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """The defects with `kim_limit`, the cumulative probability at which a life ends.

    The paper takes MAFP × the line's length. Here it is each `pipeline`'s `allowed_per_yr`: Σ MAFP (per km and year) ×
    length (km) over its inspected pipe, since no defects are known elsewhere. All its listed defects share that limit.
    """
    limit = defects.pipeline.map(lines.set_index("pipeline").allowed_per_yr).astype(float)
    return defects.assign(kim_limit=limit.where(defects.origin == "listing"))


def defect_remaining_life_yr(defects: pd.DataFrame, p: Parameters) -> Array:
    """Years from the review date until each reaches its line's `kim_limit`, which is MAFP × length."""
    x, now = _listed(defects, p)
    limit, rate, horizon = defects.kim_limit.to_numpy(), x["depth_mm"] / x["pipe_age_yr"], p["kim.horizon_yr"]
    # Leaks nearly always govern, and cost little. Bursts are searched for only where they bring the age forward.
    age = age_at_limit(lambda age: -_leak_beta(rate * age, x["wall_mm"], p), ndtri(np.minimum(limit, 1)), p)
    just_before = np.where(np.isnan(age), horizon, np.maximum(age - horizon / 2 ** (_BISECTIONS + 1), 1e-6))
    if (sooner := probabilities(x, just_before, p)[0] >= limit).any():
        some = {name: values[sooner] for name, values in x.items()}
        age[sooner] = age_at_limit(lambda age: probabilities(some, age, p)[0], limit[sooner], p)
    return np.asarray(np.maximum(age - now, 0.0).round(1))


def line_remaining_life(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The same for each pipeline's total, composite and burst-only."""
    x, now = _listed(defects, p)
    line, names = pd.factorize(defects.pipeline)
    limit = defects.kim_limit.groupby(line).first().to_numpy()
    youngest = pd.Series(now).groupby(line).min().to_numpy()

    def each(age: Array, rows: Any) -> Array:
        found = [np.zeros((2, 0))]
        for block in np.split(rows, range(_BLOCK, len(rows), _BLOCK)) if len(rows) else ():
            part = {name: values[block] for name, values in x.items()}
            found.append(np.array(probabilities(part, (age - youngest)[line[block]] + now[block], p)))
        return np.hstack(found)

    def totals(age: Array, rows: Any, which: int) -> Array:
        return line_total(np.append(each(age, rows)[which], 0.0), np.append(line[rows], len(names) - 1))

    lines, everything = pd.DataFrame({"pipeline": names, "kim_limit": limit}), np.arange(len(line))
    today = each(youngest, everything)
    for which, column in enumerate(("kim_remaining_life_yr", "kim_burst_only_life_yr")):
        # A line that is past its limit today needs no search, and most badly corroded ones are.
        passed = line_total(today[which], line) >= limit
        age = age_at_limit(partial(totals, rows=everything[~passed[line]], which=which), limit, p)
        lines[column] = np.where(passed, 0.0, np.maximum(age - youngest, 0.0).round(1))
    return lines
