"""Burst pressure of a pipe with one patch of metal loss.

Every model is intact pressure × remaining strength. The two factors are written once, without branches on arrays,
so that NumPy and the compiled engine run the same lines. y = depth / wall, z = length² / (diameter · wall).
"""

import numpy as np

from piperisk.models.types import Array, Floats

BURST_MODELS = ("b31g", "modified_b31g", "pcorrc", "shell92", "dnv")
B31G, MODIFIED_B31G, PCORRC, SHELL92, DNV = range(5)
B31G_LONG_Z = 20.0
FLOW_MARGIN_MPA = 68.95  # Modified B31G's 10,000 psi
RUPTURE_FLOW_FACTOR = 1.8


def bulging_factor(z: Floats) -> Floats:
    """Modified B31G's Folias factor M, with its straight branch beyond z = 50."""
    short = np.minimum(z, 50.0)
    curved = np.sqrt(1 + short * (0.6275 - 0.003375 * short))
    return curved + (z > 50.0) * (0.032 * z + 3.3 - curved)


def intact_mpa(model: int, diameter_mm: Floats, wall_mm: Floats, yield_mpa: Floats, uts_mpa: Floats) -> Floats:
    """Burst pressure with no defect."""
    if model == B31G:
        return 2 * 1.1 * yield_mpa * wall_mm / diameter_mm
    if model == MODIFIED_B31G:
        return 2 * (yield_mpa + FLOW_MARGIN_MPA) * wall_mm / diameter_mm
    if model == PCORRC:
        return 2 * uts_mpa * wall_mm / diameter_mm
    if model == SHELL92:
        return 1.8 * uts_mpa * wall_mm / diameter_mm
    return 2 * uts_mpa * wall_mm / (diameter_mm - wall_mm)


def shape(model: int, z: Floats, modified_bulging: Floats) -> tuple[Floats, Floats]:
    """Area factor a and 1/M in the remaining strength (1 − a·y) / (1 − a·y/M). Not for PCORRC."""
    if model == B31G:
        return 2 / 3 + (z > B31G_LONG_Z) / 3, (z <= B31G_LONG_Z) / np.sqrt(1 + 0.8 * z)
    if model == MODIFIED_B31G:
        return 0.85, 1 / modified_bulging
    return 1.0, 1 / np.sqrt(1 + (0.805 if model == SHELL92 else 0.31) * z)


def pcorrc_exponent(y: Floats, z: Floats) -> Floats:
    """0.157·L / √(D·(t − d)/2), kept finite at the wall."""
    return 0.157 * np.sqrt(2 * z / np.maximum(1 - y, 1e-12))


def burst_mpa(
    model: str,
    diameter_mm: Floats,
    wall_mm: Floats,
    depth_mm: Floats,
    length_mm: Floats,
    yield_mpa: Floats = np.nan,
    uts_mpa: Floats = np.nan,
) -> Array:
    """Pressure at which a patch of metal loss bursts, by one of `BURST_MODELS`.

    The B31G forms need `yield_mpa`, the others `uts_mpa`. Valid to 80 % of the wall; depth is clipped to the wall.
    Equations as in Lee et al. (2008), Kim et al. (2019) and Noh (2015); `dnv` is DNV-RP-F101's without its 1.05.

    >>> print(f"{burst_mpa('modified_b31g', 600.0, 10.0, 0.0, 100.0, yield_mpa=431.05):.3f}")
    16.667
    """
    sizes = (diameter_mm, wall_mm, depth_mm, length_mm)
    return np.asarray(burst_by_index(BURST_MODELS.index(model), *sizes, yield_mpa, uts_mpa))


def burst_by_index(
    index: int,
    diameter_mm: Floats,
    wall_mm: Floats,
    depth_mm: Floats,
    length_mm: Floats,
    yield_mpa: Floats,
    uts_mpa: Floats,
) -> Floats:
    y = np.minimum(np.maximum(depth_mm / wall_mm, 0.0), 1.0)
    z = np.maximum(length_mm, 0.0) ** 2 / (diameter_mm * wall_mm)
    if index == PCORRC:
        remaining = 1 + y * np.expm1(-pcorrc_exponent(y, z))
    else:
        area, relief = shape(index, z, bulging_factor(z))
        remaining = (1 - area * y) / np.maximum(1 - area * y * relief, 1e-300)
    return intact_mpa(index, diameter_mm, wall_mm, yield_mpa, uts_mpa) * remaining


def rupture_mpa(diameter_mm: Floats, wall_mm: Floats, length_mm: Floats, uts_mpa: Floats) -> Array:
    """Pressure above which a through-wall slit of this length runs: 1.8·t·σu / (M·D).

    >>> print(f"{rupture_mpa(600.0, 10.0, 0.0, 500.0):.1f}")
    15.0
    """
    z = np.maximum(length_mm, 0.0) ** 2 / (diameter_mm * wall_mm)
    return np.asarray(RUPTURE_FLOW_FACTOR * wall_mm * uts_mpa / (bulging_factor(z) * diameter_mm))


def safe_pressure_mpa(
    burst: Floats, diameter_mm: Floats, wall_mm: Floats, smys_mpa: Floats, design_factor: Floats
) -> Array:
    """Design factor × burst pressure, capped at the design pressure as in ASME B31G-1991.

    >>> print(f"{safe_pressure_mpa(20.0, 600.0, 10.0, 450.0, 0.72):.1f}")
    10.8
    """
    return np.asarray(design_factor * np.minimum(burst, 2 * smys_mpa * wall_mm / diameter_mm))
