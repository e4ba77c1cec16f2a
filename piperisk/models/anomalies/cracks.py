"""Axial cracks in steel pipe: their burst pressure by the ln-secant equations of NG-18, and their failures a year.

One of low toughness is also held against `brittle_cracks`. The cracks are those that a listing reports. They do not
grow: fatigue is not modelled.

D is the outside diameter, t the wall, d the crack's depth and L = 2c its length, all in mm. σ̄ is the flow stress,
yield + 68.95 MPa, and M is `bulging_factor`. The crack is taken to have its full depth over its whole length.
"""

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from piperisk.models.anomalies import brittle_cracks
from piperisk.models.anomalies.metal_loss import tolerance_sd
from piperisk.models.burst import FLOW_MARGIN_MPA, bulging_factor
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Bools, Floats

_DEPTH_EXPONENT = 0.8  # Kiefner 2008
_TINY = 1e-12
_ROWS_AT_ONCE = 256
_LEAST_SHARE = 1e-30  # keeps the logarithm finite for a crack that holds nothing
# Standard normal points and their weights for depth, length, toughness and model error, each on its own axis. Depth's
# are evenly spaced, since strength falls abruptly as a short crack nears the far side of the wall.
_DEPTHS = np.linspace(-6, 6, 49)
_DEPTH_WEIGHTS = np.exp(-(_DEPTHS**2) / 2) / np.exp(-(_DEPTHS**2) / 2).sum()


def toughness_j(anomalies: pd.DataFrame, p: Parameters) -> Array:
    """The Charpy energy at each crack, in J for a full-size specimen.

    Only a value from the register counts as known, and it is that of the pipe's body. A default (`charpy_assumed`), and
    any value at a seam or a girth weld, is cut to the low values of `[cracks]`: those for a line with or without a
    `crack_history`, or if that is not known by the kind of seam. An unknown seam takes the lowest.
    """
    given = anomalies.charpy_j.to_numpy(float, na_value=np.nan)
    unknown = np.isnan(given) | _true_or_unknown(anomalies.charpy_assumed)
    body, weld = (np.full(len(given), p[f"cracks.{name}_charpy_j"]) for name in ("body", "girth_weld"))
    by_seam = {name: p[f"cracks.seam_charpy_j.{name}"] for name in p.names("cracks.seam_charpy_j")}
    seam = np.array([by_seam.get(name, min(by_seam.values())) for name in anomalies.seam], float)
    for history, name in ((True, "with_history"), (False, "no_history")):
        if (rows := (anomalies.crack_history.astype("boolean") == history).fillna(False).to_numpy(bool)).any():
            body[rows] = p[f"cracks.{name}_charpy_j.body"]
            seam[rows] = weld[rows] = p[f"cracks.{name}_charpy_j.weld"]
    found = np.where(unknown, np.fmin(given, body), given)
    found = np.minimum(found, np.where(_true_or_unknown(anomalies.on_seam), seam, np.inf))
    return np.asarray(np.minimum(found, np.where(_true_or_unknown(anomalies.on_weld), weld, np.inf)))


def _true_or_unknown(flags: pd.Series) -> Array:
    return np.asarray(flags.astype("boolean").fillna(True), bool)


def fracture_toughness_squared(charpy_j: Floats, p: Parameters) -> Floats:
    """K² = E·Cv/A in MPa²·mm, for ductile fracture of steel (Kiefner et al. 1973).

    Cv is the Charpy energy of a full-size specimen in J, A that specimen's area in mm², and E Young's modulus in MPa.
    """
    return charpy_j * 1000 * float(p["dent_gouge.modulus_mpa"] / p["cracks.charpy_area_mm2"])


def _collapse_share(x: Floats) -> Array:
    """(2/π)·arccos(e⁻ˣ), which solves ln sec(π·s/2) = x for s. The arctangent keeps its digits where x is small."""
    return np.asarray(np.arctan2(np.sqrt(-np.expm1(-2 * x)), np.exp(-x)) * 2 / np.pi)


def _toughness_term(length_mm: Floats, flow_mpa: Floats, k_squared: Floats) -> Floats:
    return np.pi * k_squared / (4 * np.maximum(length_mm, _TINY) * flow_mpa**2)


def through_wall_mpa(
    diameter_mm: Floats, wall_mm: Floats, length_mm: Floats, yield_mpa: Floats, k_squared: Floats
) -> Array:
    """Pressure above which a crack right through the wall runs, in MPa (Kiefner, Maxey, Eiber and Duffy 1973).

    P = (2·t·σ̄ / (D·M)) · (2/π)·arccos(e⁻ˣ), with x = π·K² / (8·c·σ̄²). Give sizes in mm, the yield strength in MPa and
    K² in MPa²·mm. It is for ductile failure. With no length it is that of sound pipe:

    >>> print(f"{through_wall_mpa(600.0, 10.0, 0.0, 351.05, 4e7):.1f}")
    14.0
    """
    flow = yield_mpa + FLOW_MARGIN_MPA
    collapse = 2 * wall_mm * flow / (diameter_mm * bulging_factor(length_mm**2 / (diameter_mm * wall_mm)))
    return np.asarray(collapse * _collapse_share(_toughness_term(length_mm, flow, k_squared)))


def _remaining(diameter_mm: Floats, wall_mm: Floats, depth_mm: Floats, length_mm: Floats) -> Array:
    share, bulging = np.clip(depth_mm / wall_mm, 0, 1), bulging_factor(length_mm**2 / (diameter_mm * wall_mm))
    return np.asarray((1 - share) / np.maximum(1 - share / bulging, _TINY))


def surface_mpa(
    diameter_mm: Floats, wall_mm: Floats, depth_mm: Floats, length_mm: Floats, yield_mpa: Floats, k_squared: Floats
) -> Array:
    """Pressure at which a crack breaks through the wall, in MPa, by the modified ln-secant equation (Kiefner 2008).

    P = (2·t·σ̄/D) · (1 − d/t)/(1 − d/(t·M)) · arccos(e⁻ˣ)/arccos(e⁻ʸ), with y = x / (1 − (d/t)^0.8), and x and the
    units as in `through_wall_mpa`. The 1973 equation has π/2 for the last divisor, and so finds a long crack weak even
    if it has no depth. Both are for ductile failure. A crack as deep as the wall holds nothing.

    >>> print(f"{surface_mpa(600.0, 10.0, 0.0, 2000.0, 351.05, 4e7):.1f}")
    14.0
    """
    flow, share = yield_mpa + FLOW_MARGIN_MPA, np.clip(depth_mm / wall_mm, 0, 1)
    remaining = _remaining(diameter_mm, wall_mm, depth_mm, length_mm)
    x = _toughness_term(length_mm, flow, k_squared)
    y = x / np.maximum(1 - share**_DEPTH_EXPONENT, _TINY)
    return np.asarray(2 * wall_mm * flow / diameter_mm * remaining * _collapse_share(x) / _collapse_share(y))


def _or_by_diagram(
    ductile_mpa: Array,
    sizes_mm: tuple[Floats, Floats, Floats, Floats],
    yield_mpa: Floats,
    charpy_j: Floats,
    brittle: Bools,
    p: Parameters,
) -> Array:
    """Where the steel may be `brittle`, the lower of this `surface_mpa` and the pressure by the failure assessment
    diagram, for this diameter, wall, depth and length."""
    diameter_mm, wall_mm = sizes_mm[:2]
    intensity = brittle_cracks.stress_intensity_root_m(*sizes_mm[1:])
    toughness = brittle_cracks.toughness_mpa_root_m(charpy_j, p)
    stress_mpa = brittle_cracks.failure_stress_mpa(intensity, _remaining(*sizes_mm), yield_mpa, toughness)
    return np.where(brittle, np.minimum(ductile_mpa, 2 * wall_mm * stress_mpa / diameter_mm), ductile_mpa)


def burst_mpa(anomalies: pd.DataFrame, depth_mm: Array, length_mm: Array, p: Parameters) -> Array:
    """The pressure at which cracks of these sizes fail, on specified minimum yield strength and `toughness_j`.

    `anomalies` are rows of `anomaly_inputs`. The result is NaN where a size or the strength is.
    """
    diameter, wall, smys = (anomalies[name].to_numpy(float) for name in ("diameter_mm", "wall_mm", "smys_mpa"))
    sizes_mm = (diameter, wall, np.asarray(depth_mm, float), np.asarray(length_mm, float))
    charpy_j = toughness_j(anomalies, p)
    found = surface_mpa(*sizes_mm, smys, fracture_toughness_squared(charpy_j, p))
    brittle = charpy_j < p["cracks.brittle.under_charpy_j"]
    return _or_by_diagram(found, sizes_mm, smys, charpy_j, brittle, p) if brittle.any() else found


def _normal_points(count: int) -> tuple[Array, Array]:
    points, weights = hermegauss(count)
    return points, weights / weights.sum()


_AXES = [(_DEPTHS, _DEPTH_WEIGHTS), _normal_points(5), _normal_points(3), _normal_points(7)]
_DEPTH, _LENGTH, _TOUGHNESS, _ERROR = np.ix_(*(points for points, _ in _AXES))
_WEIGHTS = np.einsum("i,j,k,l->ijkl", *(weights for _, weights in _AXES))


def sized(anomalies: pd.DataFrame) -> pd.DataFrame:
    """The cracks that have a size and a strength, with any metal loss on the same row added to their depth.

    Where that metal loss has no depth the crack's own is all that is known, and `complete` is false. It is false too
    for a crack in a dent, gouge or buckle, whose bending stress the fracture model leaves out.
    """
    found = anomalies[(anomalies.crack_depth_mm + anomalies.crack_length_mm + anomalies.smys_mpa).notna()]
    deformed = found.has_dent | found.has_gouge | found.has_buckle
    return found.assign(
        crack_depth_mm=found.crack_depth_mm + found.depth_mm.fillna(0),
        complete=~deformed & ~(found.has_metal_loss & found.depth_mm.isna()),
    )


def _chances(rows: pd.DataFrame, p: Parameters) -> Array:
    """The chance that each crack is too weak for its pressure, and the chance that it would also run.

    Capacity is that of sound pipe × sᵏ, where s is the share that the crack leaves and k is lognormal about 1. So the
    model's error grows with the damage. Strength, wall, pressure and the error for sound pipe make one lognormal
    factor, which is integrated exactly; the other four variables are summed over fixed points.

    The failure assessment diagram rests on a lower bound of toughness, so it holds only with `cracks.brittle.chance`.
    """

    def column(values: pd.Series | Array) -> Array:
        return np.asarray(values, float).reshape(-1, 1, 1, 1, 1)

    diameter, wall, pressure = column(rows.diameter_mm), column(rows.wall_mm), column(rows.pressure_mpa)
    strength = column(rows.smys_mpa) * p["corrosion.strength_over_minimum"]
    confidence = p["corrosion.tolerance_confidence"]
    tolerance_mm = column(rows.depth_tolerance_pct.fillna(p["corrosion.depth_tolerance_pct"])) / 100 * wall
    depth = column(rows.crack_depth_mm) + _DEPTH * tolerance_sd(tolerance_mm, confidence)
    listed = column(rows.crack_length_mm)
    length = np.maximum(listed + _LENGTH * tolerance_sd(column(rows.length_tolerance_mm), confidence), 0)
    length = np.where(np.isnan(length), listed * np.exp(_LENGTH * p["corrosion.length_cov"]), length)
    nominal_j = column(toughness_j(rows, p))
    charpy = nominal_j * np.exp(_TOUGHNESS * p["cracks.charpy_log_sd"])
    k_squared = fracture_toughness_squared(charpy, p)

    sound = surface_mpa(diameter, wall, 0.0, 0.0, strength, k_squared)
    runs = np.log(through_wall_mpa(diameter, wall, length, strength, k_squared) / pressure)
    scatter = [p[f"corrosion.{name}"] for name in ("yield_cov", "wall_cov", "pressure_cov", "shallow_model_error.cov")]
    log_sd = max(float(np.linalg.norm(scatter)), 1e-9)

    def chances(burst: Array) -> Array:
        lost = np.log(np.maximum(burst / sound, _LEAST_SHARE)) * np.exp(_ERROR * p["cracks.model_error_log_sd"])
        fails = ndtr(-(np.log(sound / pressure) + lost) / log_sd)
        both = (fails, np.minimum(fails, ndtr(-runs / log_sd)))
        return np.column_stack([(chance * _WEIGHTS).sum(axis=(1, 2, 3, 4)) for chance in both])

    sizes_mm, share = (diameter, wall, depth, length), p["cracks.brittle.chance"]
    ductile, brittle = surface_mpa(*sizes_mm, strength, k_squared), nominal_j < p["cracks.brittle.under_charpy_j"]
    if not brittle.any():
        return chances(ductile)
    lower = _or_by_diagram(ductile, sizes_mm, strength, charpy, brittle, p)
    return np.asarray(share * chances(lower) + (1 - share) * chances(ductile))


def annual_share(pressure_mpa: Array, proven_mpa: Array, p: Parameters) -> Array:
    """The share of a crack's failure probability that counts in each year (assumed).

    A crack that is holding fails only in a year that loads it harder than any before, so `cracks.annual_share` counts.
    Holding proves less of a higher pressure: the share climbs to 1 over a rise of `cracks.unproven_rise`.
    """
    rise = np.clip((pressure_mpa / proven_mpa - 1) / p["cracks.unproven_rise"], 0, 1)
    return np.asarray(p["cracks.annual_share"] + (1 - p["cracks.annual_share"]) * rise)


def failures(rows: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """For `sized` cracks, `p_failure` and the failures a year by mode. One that does not run is a large leak.
    One that is `in_longer_crack` fails with that."""
    parts = [_chances(rows.iloc[at : at + _ROWS_AT_ONCE], p) for at in range(0, len(rows), _ROWS_AT_ONCE)]
    fails, runs = np.minimum(np.concatenate(parts), 1).T * ~rows.in_longer_crack.to_numpy(bool)
    share = annual_share(rows.pressure_mpa.to_numpy(float), rows.proven_mpa.to_numpy(float), p)
    modes = {"small_leak": 0.0, "large_leak": share * np.maximum(fails - runs, 0), "rupture": share * runs}
    return rows[["feature", "complete"]].assign(p_failure=fails, **modes)
