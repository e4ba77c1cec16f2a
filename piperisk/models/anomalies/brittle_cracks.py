"""The pressure at which an axial surface crack of low toughness fails, by a failure assessment diagram.

The ln-secant equations are for ductile failure, and hardly feel a toughness under about 20 J. The diagram does.
Symbols are those of `cracks`.
"""

import numpy as np

from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Floats

# The assessment line of API 579-1's level 2: the toughness ratio Kr at each load ratio Lr. Along a ray from the origin
# Lr/Kr stays the same, so the failing Lr is read off against that.
_LOAD = np.linspace(0, 2, 2001)
_RAY = _LOAD / ((1 - 0.14 * _LOAD**2) * (0.3 + 0.7 * np.exp(-0.65 * _LOAD**6)))


def toughness_mpa_root_m(charpy_j: Floats, p: Parameters) -> Array:
    """A lower bound on fracture toughness in the transition range, K = 8.47·Cv^0.63 with Cv in J (Roberts and Newton
    1981), and no less than that of any ferritic steel. At 4 ft·lb it is 22.4 ksi·√in:

    >>> from piperisk.parameters import load_parameters
    >>> print(f"{toughness_mpa_root_m(4 * 1.3558, load_parameters()) / 1.0988:.1f}")
    22.4
    """
    bound = p["cracks.brittle.factor"] * np.asarray(charpy_j) ** p["cracks.brittle.exponent"]
    return np.asarray(np.maximum(bound, p["cracks.brittle.least_mpa_root_m"]))


def stress_intensity_root_m(wall_mm: Floats, depth_mm: Floats, length_mm: Floats) -> Array:
    """K over the hoop stress, in √m, at the deepest point of a semi-elliptical crack (Newman and Raju 1981).

    K/σ = √(π·d/Q)·(M₁ + M₂·(d/t)² + M₃·(d/t)⁴), where Q and the M depend on d/c. It was fitted for plates, up to 80 %
    of the wall. A crack is taken to be at least four times as long as deep, since a shorter one is worst at its ends.
    A shallow, long one is an edge crack:

    >>> print(f"{stress_intensity_root_m(1e3, 1.0, 1e6) / np.sqrt(np.pi * 1e-3):.2f}")
    1.13
    """
    depth_mm = np.clip(depth_mm, 1e-12, wall_mm)
    share, aspect = depth_mm / wall_mm, depth_mm / np.maximum(length_mm / 2, 2 * depth_mm)
    m1, m2 = 1.13 - 0.09 * aspect, 0.89 / (0.2 + aspect) - 0.54
    m3 = 0.5 - 1 / (0.65 + aspect) + 14 * (1 - aspect) ** 24
    shape = 1 + 1.464 * aspect**1.65
    return np.asarray(np.sqrt(np.pi * depth_mm / 1000 / shape) * (m1 + m2 * share**2 + m3 * share**4))


def failure_stress_mpa(intensity_root_m: Floats, remaining: Floats, yield_mpa: Floats, toughness: Floats) -> Array:
    """The hoop stress σ at which the point (Lr, Kr) reaches Kr = (1 − 0.14·Lr²)·(0.3 + 0.7·exp(−0.65·Lr⁶)).

    Kr = σ × `intensity_root_m` / `toughness`, and Lr = σ / (`remaining` × yield), where `remaining` is the share of
    the pipe's strength that the flaw leaves. Plastic collapse is left to the caller, and so is residual stress in a
    weld. A very brittle crack fails at Kr = 1:

    >>> print(f"{failure_stress_mpa(0.1, 1.0, 1e4, 20.0):.0f}")
    200
    """
    yields_mpa = np.maximum(remaining * yield_mpa, 1e-12)
    return np.asarray(yields_mpa * np.interp(toughness / (intensity_root_m * yields_mpa), _RAY, _LOAD))
