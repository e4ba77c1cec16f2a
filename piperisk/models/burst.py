"""Burst pressure of a pipe with one patch of metal loss.

D is the outside diameter, t the wall, d the depth and L the axial length, all in mm; y = d/t and z = L²/(D·t). σy is
the yield strength and σu the tensile strength, in MPa like every pressure.

Every model is intact pressure × remaining strength. The two factors are written once, without branches on arrays, so
that NumPy and the compiled engine run the same lines.
"""

import numpy as np

from piperisk.models.types import Array, Floats

BURST_MODELS = ("b31g", "modified_b31g", "pcorrc", "shell92", "dnv")
B31G, MODIFIED_B31G, PCORRC, SHELL92, DNV = range(5)
B31G_LONG_Z = 20.0
FLOW_MARGIN_MPA = 68.95  # Modified B31G's 10,000 psi
RUPTURE_FLOW_FACTOR = 1.8


def model_index(model: str) -> int:
    """A model's place in `BURST_MODELS`, by which compiled code knows it."""
    if model not in BURST_MODELS:
        raise ValueError(f'"{model}" is not a burst model: use one of {", ".join(BURST_MODELS)}')
    return BURST_MODELS.index(model)


def bulging_factor(z: Floats) -> Floats:
    """Modified B31G's Folias factor M, for z ≥ 0. Both have no unit.

    M = √(1 + 0.6275·z − 0.003375·z²) up to z = 50, and 0.032·z + 3.3 beyond, as in Lee et al. (2008).
    """
    short = np.minimum(z, 50.0)
    curved = np.sqrt(1 + short * (0.6275 - 0.003375 * short))
    return curved + (z > 50.0) * (0.032 * z + 3.3 - curved)


def intact_mpa(model: int, diameter_mm: Floats, wall_mm: Floats, yield_mpa: Floats, uts_mpa: Floats) -> Floats:
    """Burst pressure with no defect, in MPa: the first factor of each equation in `burst_mpa`.

    It is Barlow's formula for a thin wall, 2·σ·t/D, with the model's flow stress for σ. `model` is a `model_index`.
    """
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
    """Area factor a and 1/M in the remaining strength (1 − a·y) / (1 − a·y/M). Not for PCORRC.

    a is the lost area over d·L: ⅔ for B31G's parabola, 0.85 for Modified B31G, and 1 for a rectangle. M is the model's
    Folias factor, given in `burst_mpa`. `modified_bulging` is `bulging_factor(z)`.
    """
    if model == B31G:
        return 2 / 3 + (z > B31G_LONG_Z) / 3, (z <= B31G_LONG_Z) / np.sqrt(1 + 0.8 * z)
    if model == MODIFIED_B31G:
        return 0.85, 1 / modified_bulging
    return 1.0, 1 / np.sqrt(1 + (0.805 if model == SHELL92 else 0.31) * z)


def pcorrc_exponent(y: Floats, z: Floats) -> Floats:
    """PCORRC's 0.157·L / √(D·(t − d)/2), which is 0.157·√(2z / (1 − y)), kept finite at y = 1."""
    return 0.157 * np.sqrt(2 * z / np.maximum(1 - y, 1e-12))


def burst_mpa(
    model: str,
    diameter_mm: Floats,
    wall_mm: Floats,
    depth_mm: Floats,
    length_mm: Floats,
    yield_mpa: Floats | None = None,
    uts_mpa: Floats | None = None,
) -> Array:
    """Pressure at which a patch of metal loss bursts, in MPa, by one of `BURST_MODELS`.

        b31g           2.2·σy·t/D · (1 − ⅔y) / (1 − ⅔y/M), M = √(1 + 0.8z); beyond z = 20, 2.2·σy·t/D · (1 − y)
        modified_b31g  2·(σy + 68.95)·t/D · (1 − 0.85y) / (1 − 0.85y/M), M from `bulging_factor`
        pcorrc         2·σu·t/D · (1 − y·(1 − exp(−0.157·L / √(D·(t − d)/2))))
        shell92        1.8·σu·t/D · (1 − y) / (1 − y/M), M = √(1 + 0.805z)
        dnv            2·σu·t/(D − t) · (1 − y) / (1 − y/M), M = √(1 + 0.31z)

    D is the outside `diameter_mm`, t `wall_mm`, d the greatest `depth_mm` and L the axial `length_mm`; y = d/t and
    z = L²/(D·t). The B31G forms need σy, `yield_mpa`, and the others the tensile strength σu, `uts_mpa`. Give numbers
    or arrays: the result has their broadcast shape, and is NaN where a value that it uses is. Raises ValueError for an
    unknown `model`, or if the strength that it needs is left out. Sizes are not checked.

    Meant for blunt metal loss in the body of steel pipe under internal pressure, to 80 % of the wall. Depth is clipped
    to the wall. The B31G forms are as in Lee et al. (2008), PCORRC as in Kim et al. (2019) and Shell-92 as in Noh
    (2015); `dnv` is DNV-RP-F101's capacity without its factor 1.05.

    Example 2 of ASME B31G-1991 is 20 in × 0.25 in pipe of 35,000 psi, with a loss 0.18 in deep and 10 in long, at a
    design factor of 0.5. The standard prints a safe pressure of 284 psi, from a design pressure rounded up to 438.

    >>> burst = burst_mpa("b31g", 508.0, 6.35, 4.572, 254.0, yield_mpa=241.3)
    >>> print(f"{burst:.2f} MPa; {0.5 * burst * 145.04 * 438 / 437.5:.0f} psi")
    3.91 MPa; 284 psi
    """
    index = model_index(model)
    name, strength = ("yield_mpa", yield_mpa) if index in (B31G, MODIFIED_B31G) else ("uts_mpa", uts_mpa)
    if strength is None:
        raise ValueError(f'the burst model "{model}" needs {name}')
    return np.asarray(burst_by_index(index, diameter_mm, wall_mm, depth_mm, length_mm, strength, strength))


def burst_by_index(
    index: int,
    diameter_mm: Floats,
    wall_mm: Floats,
    depth_mm: Floats,
    length_mm: Floats,
    yield_mpa: Floats,
    uts_mpa: Floats,
) -> Floats:
    """The arithmetic of `burst_mpa` without its checks, in a form that Numba compiles."""
    y = np.minimum(np.maximum(depth_mm / wall_mm, 0.0), 1.0)
    z = np.maximum(length_mm, 0.0) ** 2 / (diameter_mm * wall_mm)
    if index == PCORRC:
        remaining = 1 + y * np.expm1(-pcorrc_exponent(y, z))
    else:
        area, inverse_bulging = shape(index, z, bulging_factor(z))
        remaining = (1 - area * y) / np.maximum(1 - area * y * inverse_bulging, 1e-300)
    return intact_mpa(index, diameter_mm, wall_mm, yield_mpa, uts_mpa) * remaining


def rupture_mpa(diameter_mm: Floats, wall_mm: Floats, length_mm: Floats, uts_mpa: Floats) -> Array:
    """Pressure above which a through-wall slit of this length runs, in MPa: 1.8·t·σu / (M·D).

    D is the outside `diameter_mm`, t `wall_mm`, σu the tensile strength `uts_mpa`, and M the `bulging_factor` of
    L²/(D·t), with L the axial `length_mm`. Give numbers or arrays: the result has their broadcast shape. Nothing is
    checked, and a negative length counts as none.

    A burst at this pressure or above is a rupture, and below it a large leak. The rule is common practice for ductile
    steel, and takes no account of toughness. With no length M is 1:

    >>> print(f"{rupture_mpa(600.0, 10.0, 0.0, 500.0):.1f}")  # 1.8 × 10 × 500 / 600
    15.0
    """
    z = np.maximum(length_mm, 0.0) ** 2 / (diameter_mm * wall_mm)
    return np.asarray(RUPTURE_FLOW_FACTOR * wall_mm * uts_mpa / (bulging_factor(z) * diameter_mm))


def safe_pressure_mpa(
    burst: Floats, diameter_mm: Floats, wall_mm: Floats, smys_mpa: Floats, design_factor: Floats
) -> Array:
    """Safe pressure of corroded pipe, in MPa: F · min(burst, 2·SMYS·t/D), as in ASME B31G-1991.

    `burst` is from `burst_mpa`, in MPa, and has that function's range. D is the outside `diameter_mm`, t `wall_mm`,
    SMYS the specified minimum yield strength `smys_mpa`, and F the `design_factor`, between 0 and 1. The result is
    never above the design pressure, F·2·SMYS·t/D, and has the broadcast shape of the arguments. Nothing is checked.

    Example 1 of the standard: 30 in × 0.438 in X52, with a loss 0.1 in deep and 7.5 in long, keeps its
    design pressure of 1,093 psi.

    >>> burst = burst_mpa("b31g", 762.0, 11.125, 2.54, 190.5, yield_mpa=358.5)
    >>> print(f"{safe_pressure_mpa(burst, 762.0, 11.125, 358.5, 0.72) * 145.04:.0f} psi")
    1093 psi
    """
    return np.asarray(design_factor * np.minimum(burst, 2 * smys_mpa * wall_mm / diameter_mm))
