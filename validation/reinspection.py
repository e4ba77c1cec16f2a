"""Synthetic listings, and a second run of any listing with known growth."""

import numpy as np
import pandas as pd

from piperisk.models.inspections.growth import LineGrowth, Readings
from piperisk.models.inspections.matching import Match
from piperisk.models.types import METAL_LOSS

YEARS, WALL_MM, SIZING_SD_PCT = 7.0, 8.74, 5.0


def synthetic_listing(defects: int, seed: int = 0) -> pd.DataFrame:
    """Two defects to a joint on average, crowded into a tenth of the joints."""
    rng, joints = np.random.default_rng(seed), max(defects // 2, 50)
    lengths = np.where(rng.random(joints) < 0.1, rng.uniform(3, 12, joints), rng.normal(12.2, 0.06, joints))
    welds = np.cumsum(lengths) - lengths
    joint = rng.choice(rng.choice(joints - 1, joints // 10), defects)
    sizes = {"length_mm": rng.lognormal(3.5, 0.6, defects), "width_mm": rng.lognormal(3.5, 0.5, defects)}
    pits = pd.DataFrame(
        {"distance_m": welds[joint] + rng.random(defects) * lengths[joint], "kind": "corrosion", **sizes}
    )
    pits = pits.assign(clock_deg=rng.normal(180, 60, defects) % 360, depth_pct=10 + rng.exponential(8, defects))
    listing = pd.concat([pd.DataFrame({"distance_m": welds, "kind": "weld"}), pits])
    return listing.assign(repaired=False, repair_end_m=np.nan, weld_distance_m=np.nan).sort_values(
        "distance_m", ignore_index=True
    )


def reinspect(old: pd.DataFrame, seed: int = 0, rate_cov: float = 0.5) -> pd.DataFrame:
    """0.3 % odometer error, 1 % of welds and 15 % of defects missed, 20 % new, a clock offset and sizing noise.

    `origin` is a defect's index in `old`, or −1 if it is new. `old`'s depths are taken as the truth.
    """
    rng = np.random.default_rng(seed)
    pits, welds = old[old.kind.isin(METAL_LOSS)], old[old.kind == "weld"]
    fresh = pits.sample(len(pits) // 5, random_state=rng).assign(origin=-1)
    fresh = fresh.assign(
        distance_m=fresh.distance_m + rng.uniform(-6, 6, len(fresh)),
        clock_deg=rng.permutation(fresh.clock_deg.to_numpy()),
    )
    pits = pd.concat([pits.assign(origin=pits.index)[rng.random(len(pits)) > 0.15], fresh])
    count, rate = len(pits), rng.lognormal(np.log(0.1), np.sqrt(np.log1p(rate_cov**2)), len(pits))
    pits = pits.assign(
        true_rate_mm_yr=rate,
        depth_pct=pits.depth_pct + 100 * rate * YEARS / WALL_MM + rng.normal(0, SIZING_SD_PCT, count),
        distance_m=pits.distance_m + rng.normal(0, 0.03, count),
        clock_deg=(pits.clock_deg + 40 + rng.normal(0, 5, count)) % 360,
        length_mm=pits.length_mm * rng.lognormal(0, 0.2, count),
    )
    new = pd.concat([welds[rng.random(len(welds)) > 0.01].assign(origin=-1), pits])
    wander_m = 1.5 * np.sin(new.distance_m / 700) + rng.normal(0, 0.01, len(new))
    return new.assign(distance_m=new.distance_m * 1.003 + 4 + wander_m).sort_values("distance_m", ignore_index=True)


def precision_and_recall(found: Match, new: pd.DataFrame) -> tuple[float, float]:
    pairs = found.defects[found.defects.status == "matched"]
    right = int((new.origin[pairs.new].to_numpy() == pairs.old.to_numpy()).sum())
    return right / len(pairs), right / int((new.origin >= 0).sum())


def with_fast_defects(
    seed: int, listings: int, clustered: bool, mean_mm_yr: float = 0.05, sd_pct: float = SIZING_SD_PCT
) -> tuple[Readings, pd.DataFrame, LineGrowth]:
    """Readings of 2,000 defects in 400 joints; their true `depth_mm` and `rate_mm_yr`, and whether they are of the 2 %
    that are `fast`, at ten times the others' rate; and the line's true parameters.

    The fast ones are scattered, or fill whole joints. Each tool has a bias, with a standard deviation of 2.5 % of the
    wall, and the rate from age is off by about 30 %. Defects that would be through the wall by the end are left out.
    """
    rng, count, joints = np.random.default_rng([seed, listings, clustered]), 2000, 400
    joint = rng.integers(joints, size=count)
    fast = joint < 0.02 * joints if clustered else np.arange(count) < 0.02 * count
    s = np.sqrt(np.log1p(0.5**2))
    rate = np.where(fast, 10, 1) * mean_mm_yr * rng.lognormal(-(s**2) / 2, s, count)
    before, ones = YEARS * np.arange(listings), np.ones(count)
    true = (10 + rng.exponential(5, (count, 1))) / 100 * WALL_MM + np.outer(rate, before[::-1])
    bias_pct = rng.normal(0, 2.5, listings)
    read = true + (bias_pct + rng.normal(0, sd_pct, true.shape)) / 100 * WALL_MM
    sd, from_age = np.full(true.shape, sd_pct / 100 * WALL_MM), mean_mm_yr * rng.lognormal(0, 0.3) * ones
    found = Readings(read, sd, np.outer(ones, before), np.zeros(listings, bool), WALL_MM * ones, from_age, ones, joint)
    whole = true[:, 0] < WALL_MM
    classes = {"fast_share": 0.02, "fast_factor": 10, "fast_log_sd": s, "clustered_share": float(clustered)}
    return (
        found.take(whole),
        pd.DataFrame({"depth_mm": true[whole, 0], "rate_mm_yr": rate[whole], "fast": fast[whole]}),
        LineGrowth(mean_mm_yr, s, 1.0, bias_pct / 100, 0.0, 0.0, **classes),
    )
