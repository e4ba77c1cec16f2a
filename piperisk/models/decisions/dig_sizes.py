"""The cautious sizes to which the dig rules are applied, on any day after a listing."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from piperisk.models.anomalies import cracks
from piperisk.models.anomalies.metal_loss import growing_years, growth_power
from piperisk.models.burst import burst_mpa
from piperisk.models.inspections.one_listing import from_age, with_tolerance_mm
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Array, Bools, Ints

ENDLESS_MM = 1e9
_GROWTH = {"dig_depth_mm": "mm", "rate_mm_yr": "rate_mm_yr", "rate_cov": "rate_cov", "age_yr": "age_yr"}
_GROWTH |= {"elapsed_yr": "elapsed_yr", "reading_yr": "reading_yr"}
_NUMBERS = ["diameter_mm", "wall_mm", "smys_mpa", "smts_mpa", "pressure_mpa", "length_mm", "cluster_length_mm"]
_NUMBERS += ["dent_depth_mm", "crack_length_mm", "listed_days"]
_NUMBERS += [f"{flaw}_{name}" for flaw in ("loss", "crack") for name in _GROWTH.values()]


def cautious(anomalies: pd.DataFrame, modelled: pd.DataFrame | None, p: Parameters) -> pd.DataFrame:
    """Anomalies with the depth, tolerance included, and the growth of their metal loss and of their crack.

    `modelled` is the metal loss that has its own estimate of growth. The rest grows at the rate from age. So do cracks
    (assumed), since a crack that never grew would be cleared for the whole horizon. Steel whose grade is only our
    default is taken for grade A.
    """
    names, features = ["feature", *_GROWTH], anomalies.feature

    def by_age(rows: pd.DataFrame) -> pd.DataFrame:
        grown = from_age(rows, p)
        return grown.assign(dig_depth_mm=with_tolerance_mm(grown, p))

    loss = [] if modelled is None else [modelled[names]]
    if (others := anomalies.depth_mm.notna() & ~features.isin(loss[0].feature if loss else [])).any():
        loss.append(by_age(anomalies[others])[names])
    crack = []
    if len(cracked := anomalies[anomalies.crack_depth_mm.notna()]):
        grown = by_age(cracked.assign(depth_mm=cracked.crack_depth_mm, line_depth_mm=cracked.line_crack_mm))
        # A crack under metal loss is one reading of depth, so it takes the tolerance once.
        crack.append(
            grown.assign(dig_depth_mm=grown.dig_depth_mm.where(cracked.depth_mm.isna(), grown.depth_mm))[names]
        )
    found: dict[str, Any] = {}
    for flaw, parts in (("loss", loss), ("crack", crack)):
        rows = pd.concat(parts or [pd.DataFrame(columns=names)]).set_index("feature").reindex(features)
        found |= {f"{flaw}_{name}": rows[column].to_numpy(float) for column, name in _GROWTH.items()}
    if anomalies.grade_assumed.any() and not p.entries["segment.grade"].from_study:
        for name in ("smys_mpa", "smts_mpa"):
            found[name] = anomalies[name].mask(anomalies.grade_assumed, p[f"digs.unknown_{name}"])
    return anomalies.assign(**found)


class Sizes:
    """Depths grow at a high percentile of their rate, and lengths take any stated tolerance. Burst pressures are on
    specified minimum strength. `brittle` says which anomalies are on a seam that may be."""

    def __init__(self, anomalies: pd.DataFrame, brittle: Bools, p: Parameters) -> None:
        self._anomalies, self._p = anomalies, p
        self._own = {name: anomalies[name].to_numpy(float) for name in _NUMBERS}
        self._own["loss_length_mm"] = anomalies.cluster_length_mm.fillna(anomalies.length_mm).to_numpy(float)
        for name in ("loss_length_mm", "crack_length_mm"):
            self._own[name] = self._own[name] + np.nan_to_num(anomalies.length_tolerance_mm.to_numpy(float))
        # Corrosion that follows a seam is a sharp groove, and may fail as a crack does.
        self._grooved = (anomalies.seam_anomaly | anomalies.in_seam & brittle).to_numpy(bool) & ~np.isnan(
            self._own["loss_mm"]
        )
        for flaw in ("loss", "crack"):
            sigma = np.sqrt(np.log1p(self._own[f"{flaw}_rate_cov"] ** 2))
            high = np.exp(sigma * (ndtri(p["digs.growth_percentile"] / 100) - sigma / 2))
            self._own[f"{flaw}_rate_mm_yr"] = self._own[f"{flaw}_rate_mm_yr"] * high

    def _depth_mm(self, flaw: str, rows: Ints, days: Array) -> Array:
        start, rate, age, elapsed, reading = (
            self._own[f"{flaw}_{name}"][rows] for name in ("mm", "rate_mm_yr", "age_yr", "elapsed_yr", "reading_yr")
        )
        years = growing_years(elapsed, reading, (self._own["listed_days"][rows] - days) / DAYS_PER_YEAR, self._p)
        power = growth_power(self._p)
        return np.asarray(start + rate * (years if power == 1 else age / power * ((1 + years / age) ** power - 1)))

    def at(self, rows: Ints, days: Array, wanted: Collection[str], no_length_mm: float = np.nan) -> dict[str, Array]:
        """The `wanted` sizes, this many days after the listing. A size that is not known is NaN."""
        own, p = self._own, self._p
        wall, pressure, loss = own["wall_mm"][rows], own["pressure_mpa"][rows], self._depth_mm("loss", rows, days)
        found = {"loss_depth_share": loss / wall}

        def as_crack(chosen: Ints, depth_mm: Array, length: str) -> Array:
            burst = np.full(len(rows), np.nan)
            if len(chosen):
                length_mm = np.nan_to_num(own[length][rows[chosen]], nan=no_length_mm)
                burst[chosen] = cracks.burst_mpa(self._anomalies.iloc[rows[chosen]], depth_mm[chosen], length_mm, p)
            return burst

        if "loss_burst_ratio" in wanted:
            burst = burst_mpa(
                p["burst_model"],
                own["diameter_mm"][rows],
                wall,
                loss,
                np.nan_to_num(own["loss_length_mm"][rows], nan=no_length_mm),
                own["smys_mpa"][rows],
                own["smts_mpa"][rows],
            )
            burst = np.fmin(burst, as_crack(np.flatnonzero(self._grooved[rows]), loss, "loss_length_mm"))
            found["loss_burst_ratio"] = burst / pressure
        if any(name.startswith("crack") for name in wanted):
            depth = self._depth_mm("crack", rows, days) + np.nan_to_num(loss)
            # Under metal loss, a crack of unknown depth is at least as deep as that.
            found["crack_depth_share"] = np.fmax(depth, loss) / wall
            found["crack_burst_ratio"] = as_crack(np.flatnonzero(~np.isnan(depth)), depth, "crack_length_mm") / pressure
        if any(name.startswith("dent") for name in wanted):
            found["dent_mm"] = own["dent_depth_mm"][rows].round(9)
            found["dent_share"] = (own["dent_depth_mm"][rows] / own["diameter_mm"][rows]).round(9)
        return found
