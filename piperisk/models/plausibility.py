"""Whether a register's or a listing's numbers can be believed. Most that cannot are in the wrong unit.

Each test is true where the numbers are at fault, and false where one of them is unknown. `t` holds the values of
data/thresholds.toml, all of which are assumed.
"""

from typing import Any

import numpy as np

from piperisk.models.types import Array, Floats, Thresholds


def hoop_stress_mpa(pressure_mpa: Floats, diameter_mm: Floats, wall_mm: Floats) -> Any:
    """Barlow's formula, P·D / 2t, on the outside diameter, as in 49 CFR 192.105. For thin-walled pipe.

    >>> hoop_stress_mpa(7.0, 508.0, 10.0)
    177.8
    """
    return pressure_mpa * diameter_mm / (2 * wall_mm)


def bursts_when_new(hoop_mpa: Array, smts_mpa: Array, t: Thresholds) -> Any:
    """The hoop stress is well above the specified tensile strength or, with none given, above any line pipe's."""
    most_mpa = t["register.most_hoop_over_tensile"] * smts_mpa
    return hoop_mpa > np.where(np.isnan(smts_mpa), t["register.most_hoop_mpa"], most_mpa)


def pressure_too_high_for_material(material: Any, pressure_mpa: Array, t: Thresholds) -> Any:
    """Plastic or iron pipe is at a pressure for which only steel is used."""
    return material.isin(["pe", "iron"]) & (pressure_mpa > t["register.most_mpa_unless_steel"])


def wall_fills_bore(wall_mm: Array, diameter_mm: Array) -> Any:
    """The wall is at least the radius: t ≥ D / 2."""
    return wall_mm >= diameter_mm / 2


def wall_contradicts_sdr(wall_mm: Array, diameter_mm: Array, sdr: Array, t: Thresholds) -> Any:
    """The wall is far from D / SDR, which the standard dimension ratio defines it to be."""
    allowed_mm = np.maximum(t["register.wall_off_sdr_share"] * wall_mm, t["register.wall_off_sdr_mm"])
    return np.abs(wall_mm - diameter_mm / sdr) > allowed_mm


def yield_contradicts_grade(stated_mpa: Any, grade_mpa: Any, t: Thresholds) -> Any:
    """A stated yield strength is further from its grade's than the grade's metric and US figures are apart."""
    return abs(stated_mpa - grade_mpa) > t["register.yield_off_grade_share"] * grade_mpa


def length_contradicts_chainage(stated_km: Array, chainage_km: Array, t: Thresholds) -> Any:
    """A stated length is far from `chainage_km`, which is the segment's end less its start."""
    allowed_km = np.maximum(t["register.length_off_chainage_share"] * chainage_km, t["register.length_off_chainage_km"])
    return (chainage_km > 0) & (np.abs(stated_km - chainage_km) > allowed_km)


def length_differs_from_map(stated_km: Array, drawn_km: Array, t: Thresholds) -> Any:
    """A stated length is far from that of the segment's line on the map."""
    share_km = t["register.length_off_map_share"] * np.minimum(stated_km, drawn_km)
    return np.abs(stated_km - drawn_km) > np.maximum(share_km, t["register.length_off_map_km"])


def map_out_of_scale(stated_over_drawn: float, t: Thresholds) -> bool:
    """The register's median ratio of stated to drawn length is too far from 1 for any error of drawing."""
    return not 1 / t["register.most_map_scale_error"] < stated_over_drawn < t["register.most_map_scale_error"]


def length_agrees_with_map(stated_km: Array, drawn_km: Array, t: Thresholds) -> Any:
    """A stated length is as near to the map's as one that was measured on it."""
    return np.abs(stated_km - drawn_km) <= t["register.length_on_map_share"] * drawn_km


def agrees_only_if_swapped(stated_km: Array, drawn_km: Array, swapped_km: Array, t: Thresholds) -> bool:
    """With the map's axes swapped most stated lengths agree with it, and under half as many fail to."""
    now, then = (np.sum(~length_agrees_with_map(stated_km, km, t)) for km in (drawn_km, swapped_km))
    return bool(2 * then < now)


def common_factor(stated_km: Array, drawn_km: Array, t: Thresholds) -> float | None:
    """The median ratio of stated to drawn length, if the register as a whole differs from its map: widely, or by a
    little but alike in most segments. Web Mercator gives 1 / cos(latitude), which is 1.15 at 30°."""
    factor = float(np.median(stated_km / drawn_km))
    alike = np.sum(length_agrees_with_map(stated_km, factor * drawn_km, t))
    steady = alike >= t["register.fewest_for_common_factor"] and 2 * alike > len(stated_km)
    allowed = t["register.common_factor_share" if steady else "register.length_off_map_share"]
    return factor if max(factor, 1 / factor) > 1 + allowed else None


def wall_far_from_register(listed_mm: Any, register_mm: Array, t: Thresholds) -> Any:
    """A listing's wall is thicker or thinner than the register's by more than heavy wall at a crossing would be."""
    ratio = listed_mm / register_mm
    return (ratio > t["listing.most_wall_ratio"]) | (ratio < 1 / t["listing.most_wall_ratio"])


def diameter_not_in_line(listed_mm: Any, register_mm: Any, t: Thresholds) -> bool:
    """A listing gives diameters, and none is near any of its pipeline's."""
    share = t["listing.diameter_off_register_share"]
    return len(listed_mm) > 0 and not any(np.isclose(size, register_mm, rtol=share).any() for size in listed_mm)


def deeper_than_wall(depth_mm: Any, wall_mm: Any, t: Thresholds) -> Any:
    """Metal loss is deeper than the wall, by more than rounding."""
    return depth_mm > t["listing.most_depth_over_wall"] * wall_mm


def too_deep_for_a_dent(depth_pct: Array, t: Thresholds) -> Any:
    """A depth that could be a dent's, or that of a flaw in it, is more likely a share of the wall."""
    return depth_pct >= t["listing.least_flaw_in_dent_pct"]


def depths_disagree(depth_pct: Array, depth_mm: Array, wall_mm: Array, t: Thresholds) -> Any:
    """One depth, given in per cent of the wall and in mm, differs by more than rounding."""
    allowed_mm = t["listing.depth_rounding_share"] * wall_mm + t["listing.depth_rounding_mm"]
    return np.abs(depth_pct * wall_mm / 100 - depth_mm) > allowed_mm


def implausible_typical_length_mm(lengths_mm: Array, t: Thresholds) -> float | None:
    """The median length of a listing's metal loss, if no tool would report it. A few lengths are not judged."""
    if len(lengths_mm) < t["listing.fewest_lengths"]:
        return None
    typical = float(np.median(lengths_mm[:: len(lengths_mm) // 10_000 + 1]))
    return None if t["listing.least_typical_length_mm"] <= typical <= t["listing.most_typical_length_mm"] else typical


def beyond_joint(from_weld_m: Array, joint_length_m: Array, t: Thresholds) -> Any:
    """A feature is too far from the weld upstream to be in its joint, unless the joint is stated to be that long."""
    within_stated = from_weld_m <= joint_length_m + t["listing.joint_overrun_m"]
    return (from_weld_m > t["listing.longest_joint_m"]) & ~within_stated
