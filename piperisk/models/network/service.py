"""Whether steel is transmission pipe or a main, and the band between the two where the register does not say.

The two have models of their own, which can differ a hundredfold for the same pipe. So within the band each result is a
blend of both, and none jumps at the boundary.
"""

import numpy as np
import pandas as pd

from piperisk.models.parameters import Parameters
from piperisk.models.types import STEELS, Array, Bools, Floats, Ints

MAINS, TRANSMISSION, SERVICES = NETWORKS = range(3)  # which learn from a log apart


def hoop_share(segments: pd.DataFrame) -> Array:
    """Hoop stress P·D / (2·t) as a share of SMYS, by Barlow's formula. NaN for pipe that is not steel."""
    return np.asarray(segments.pressure_mpa * segments.diameter_mm / (2 * segments.wall_mm * segments.smys_mpa), float)


def inferred(segments: pd.DataFrame, p: Parameters) -> Array:
    """Steel whose hoop stress is a fifth of SMYS or more is transmission pipe (49 CFR 192.3)."""
    stressed = segments.material.isin(STEELS) & (hoop_share(segments) >= p["segment.transmission_hoop_share"] - 1e-12)
    return np.asarray(np.where(stressed, "transmission", "distribution"))


def is_transmission_steel(segments: pd.DataFrame) -> Bools:
    """Whether each segment is steel pipe in transmission service, which has rates of its own."""
    return ((segments.service == "transmission") & segments.material.isin(STEELS)).to_numpy()


def network_of(segments: pd.DataFrame) -> Ints:
    """Which of the `NETWORKS` each segment is in."""
    others = np.where(segments.service == "service_line", SERVICES, MAINS)
    return np.where(is_transmission_steel(segments), TRANSMISSION, others).astype(np.int64)


def transmission_weight(segments: pd.DataFrame, is_inferred: Bools, p: Parameters, bands_lower: int = 0) -> Array:
    """The weight of the transmission model for each segment. On the papers' basis it is 0 or 1.

    Where the service `is_inferred`, it rises with the logarithm of the hoop stress across `service.band` (assumed) on
    either side of the boundary: from 15 to 25 % of SMYS. One of `bands_lower` is from 9 to 15 %.
    """
    weight = is_transmission_steel(segments).astype(float)
    rows = is_inferred & segments.material.isin(STEELS).to_numpy()
    if p.on_record and rows.any() and (band := p["service.band"]) and (middle := p["segment.transmission_hoop_share"]):
        ends = np.log(middle * np.array([1 - band, 1 + band]) * ((1 - band) / (1 + band)) ** bands_lower)
        weight[rows] = np.interp(np.log(hoop_share(segments[rows])), ends, [0, 1]).round(12)
    return weight


def in_band(segments: pd.DataFrame) -> Bools:
    """The segments that take a blend of the two models."""
    weight = segments.transmission_weight.to_numpy()
    return np.asarray((weight > 0) & (weight < 1))


def as_both(segments: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The segments, with those `in_band` as mains; and after them those again, as transmission pipe.

    They hold a main's defaults for cover and protection. As transmission pipe they take its own for any that is still
    only assumed, and that no trial has changed.
    """
    band = in_band(segments)
    lines = segments[band].assign(service="transmission")
    for name in (name for name in p.names("segment.transmission") if name in lines):
        untouched = lines.assumed.str.contains(rf"\b{name}\b") & (lines[name] == p[f"segment.{name}"])
        lines[name] = lines[name].mask(untouched, p[f"segment.transmission.{name}"])
    return pd.concat([segments.assign(service=segments.service.mask(band, "distribution")), lines], ignore_index=True)


def blend(of_mains: Floats, of_lines: Floats, weight: Floats) -> Array:
    """a¹⁻ʷ × bʷ, which blends their logarithms. Where one is zero, and has none, it is (1 − w)·a + w·b.

    >>> blend(np.array([1.0, 0.0]), 100.0, 0.5).tolist()
    [10.0, 50.0]
    """
    mean = of_mains ** (1 - weight) * of_lines**weight
    return np.asarray(np.where(mean == 0, (1 - weight) * of_mains + weight * of_lines, mean))


def blend_modes(of_mains: Array, of_lines: Array, weight: Array) -> Array:
    """Rates [segment, mode]. Small leaks are blended, and so are ultimate failures. The share of those that are
    ruptures goes evenly from one model's to the other's, since a main's can be zero."""
    both = (of_mains, of_lines)
    ultimate = [modes[:, 1] + modes[:, 2] for modes in both]
    shares = [modes[:, 2] / np.maximum(total, 1e-300) for modes, total in zip(both, ultimate, strict=True)]
    share, total = (1 - weight) * shares[0] + weight * shares[1], blend(ultimate[0], ultimate[1], weight)
    return np.column_stack([blend(of_mains[:, 0], of_lines[:, 0], weight), total * (1 - share), total * share])
