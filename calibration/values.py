"""Fitted values, the estimators that they share, and the file that they are shipped in."""

import json
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from piperisk.models.parameters import Parameters
from piperisk.models.types import INTERVAL, MODES, Array
from piperisk.parameters import load_parameters

# Raise the last part whenever a refit changes a value.
VERSION = "2023.3"
Z = float(special.ndtri(INTERVAL[1]))
_HEAD = f"""# The record basis: the papers' rates, updated on PHMSA's files. `make calibrate` writes this file.
# Each value has its source, the number of events behind it, and the 90 % interval of the national figure.

version = "{VERSION}"
"""


@dataclass(frozen=True)
class Value:
    value: float
    low: float
    high: float
    events: float
    source: str = ""
    most: float | None = None
    least: float | None = None

    def times(self, factor: float) -> "Value":
        return replace(self, value=self.value * factor, low=self.low * factor, high=self.high * factor)

    def inverse(self) -> "Value":
        return replace(self, value=1 / self.value, low=1 / self.high, high=1 / self.low)


class Fit(dict[str, Value]):
    """Values by parameter key. Later ones are fitted with the product's own models, given the earlier."""

    def put(self, source: str, values: dict[str, Value]) -> None:
        self.update({key: replace(value, source=source) for key, value in values.items()})

    def toml(self) -> str:
        lines, owner = [_HEAD], None
        for key, one in sorted(self.items(), key=lambda item: item[0].rpartition(".")[::2]):
            table, _, name = key.rpartition(".")
            if table != owner:
                lines.append(f"\n[{table}]\n")
                owner = table
            # Shares of the modes keep more digits, so that they add up to 1.
            value = f"{one.value:.8g}" if table.endswith(".modes") else f"{one.value:.4g}"
            parts = [f"value = {value}", f"interval = [{one.low:.4g}, {one.high:.4g}]", f"events = {one.events:.0f}"]
            parts += [f"min = {one.least:g}"] if one.least else []
            parts += [*([f"max = {one.most:g}"] if one.most else []), f"source = {json.dumps(one.source)}"]
            lines.append(f"{name} = {{ {', '.join(parts)} }}\n")
        return "".join(lines)

    def parameters(self) -> Parameters:
        return load_parameters(fitted=tomllib.loads(self.toml()))


def rate(events: float, exposure: float, prior: float, dispersion: float = 1.0, weight: float = 1.0) -> Value:
    """The gamma-Poisson posterior (Og + Os) / (Eg + Es) of Lee et al. (2003), eq. 8. The prior weighs `weight` events.

    Counts that come in clusters of about `dispersion`, as casualties do, weigh that much less.
    """
    shape, per = weight + events / dispersion, weight / prior + exposure / dispersion
    low, high = special.gammaincinv(shape, INTERVAL) / per
    return Value(shape / per, low, high, events)


def share(count: float, total: float, prior: float, weight: float = 1.0) -> Value:
    """The beta-binomial posterior, with a prior that weighs `weight` events."""
    a, b = count + weight * prior, total - count + weight * (1 - prior)
    low, high = special.betaincinv(a, b, INTERVAL)
    return Value(a / (a + b), low, high, count, most=1)


def modes(table: str, per_yr: Sequence[float], events: Sequence[float]) -> dict[str, Value]:
    """Shares of the three modes, from their rates and the counts behind those."""
    found = {}
    for mode, own, count in zip(MODES, per_yr, events, strict=True):
        others = sum(per_yr) - own
        low, high = own * special.gammaincinv(count + 1, INTERVAL) / (count + 1)
        found[f"{table}.{mode}"] = Value(own / sum(per_yr), low / (low + others), high / (high + others), count, most=1)
    return found


def most_likely(cost: Callable[[Array], Any], start: Sequence[float], bounds: Any = None) -> tuple[Array, Array]:
    """The minimum of a negative log posterior, and the covariance that its curvature gives."""
    options = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 2000}
    best = optimize.minimize(cost, start, method="L-BFGS-B", jac="3-point", bounds=bounds, options=options).x
    steps = 1e-3 * np.eye(len(best))
    bend = [
        [cost(best + i + j) - cost(best + i - j) - cost(best - i + j) + cost(best - i - j) for i in steps]
        for j in steps
    ]
    return best, np.linalg.inv(np.array(bend) / 4e-6)


def slope(best: float, variance: float, events: float) -> Value:
    """One that cannot be negative."""
    return Value(best, max(best - Z * variance**0.5, 0.0), best + Z * variance**0.5, events)


def from_log(best: float, variance: float, events: float) -> Value:
    value, low, high = np.exp(best + np.array([0, -Z, Z]) * variance**0.5)
    return Value(value, low, high, events)
