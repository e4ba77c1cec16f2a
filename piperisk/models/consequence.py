"""A screening estimate of what a failure does: release, ignition, hazard radius and people exposed.

It does not model gas creeping into buildings, which is the main danger from low-pressure mains.
"""

import numpy as np
import pandas as pd
from scipy.constants import R

from piperisk.models.parameters import Parameters
from piperisk.models.types import MODES, Array, Floats


def release_kg_s(hole_mm: Floats, pressure_mpa: Floats, p: Parameters) -> Array:
    """Mass flow of an ideal gas through a round hole, in kg/s, by the equation of isentropic flow in an orifice.

        Q = Cd·A·p · √(2γ/(γ − 1) · M/(R·T) · (r^(2/γ) − r^(1 + 1/γ)))

    Give the hole's diameter in mm and the gauge pressure in MPa; p is the absolute pressure. r is the atmosphere's
    pressure over p, but no less than the critical ratio (2/(γ + 1))^(γ/(γ − 1)). So the flow is choked above about
    0.085 MPa, and subsonic below. It is the flow at the first instant, with no friction in the pipe.

    A is the hole's area and R the gas constant. The discharge coefficient Cd, the ratio of heat capacities γ, the molar
    mass M (g/mol) and the temperature T (K) are parameters under `consequence`.
    """
    gamma, outside = p["consequence.heat_capacity_ratio"], p["consequence.atmosphere_mpa"]
    inside = pressure_mpa + outside
    pressure_ratio = np.maximum(outside / inside, (2 / (gamma + 1)) ** (gamma / (gamma - 1)))
    expansion = 2 * gamma / (gamma - 1) * (pressure_ratio ** (2 / gamma) - pressure_ratio ** (1 + 1 / gamma))
    per_pressure = np.sqrt(expansion * p["consequence.molar_mass_g_mol"] / 1000 / (R * p["consequence.temperature_k"]))
    return np.asarray(p["consequence.discharge_coefficient"] * np.pi / 4 * hole_mm**2 * inside * per_pressure)


def hazard_radius_m(release: Floats, p: Parameters) -> Array:
    """Distance in m at which the heat from a burning `release`, in kg/s, falls to the harmful flux.

    r = √(η·χ·Q·H / (4π·I)), for a point source: η is the combustion efficiency, χ the share radiated, H the heat of
    combustion and I the flux. The model and its values are those behind the US potential impact radius. It is meant for
    natural gas burning in the open, with no wind and no shelter.

    49 CFR 192.903 gives that radius as 0.69·D·√P, in feet, inches and psi: 160 m for 24 in at 1,000 psi. A rupture of
    that pipe, from two ends and decayed to 0.33 of its first flow, comes within 2 % of it:

    >>> from piperisk.parameters import load_parameters
    >>> p = load_parameters()
    >>> bool(abs(hazard_radius_m(2 * 0.33 * release_kg_s(609.6, 6.895, p), p) / 160 - 1) < 0.02)
    True
    """
    share = p["consequence.combustion_efficiency"] * p["consequence.radiated_share"]
    radiated_kw = share * 1000 * p["consequence.heat_mj_kg"] * release
    return np.asarray(np.sqrt(radiated_kw / (4 * np.pi * p["consequence.heat_flux_kw_m2"])))


def ignition_chance(release: Array, p: Parameters) -> Array:
    """The chance that a `release`, in kg/s, ignites, by the table of HyRAM+ for methane.

    The table has two steps. The record basis climbs to each, evenly in logarithms, from a release that is
    `consequence.ignition_span` times smaller (assumed). So it never gives less than the table.

    >>> from piperisk.parameters import load_parameters
    >>> ignition_chance(np.array([0.1, 1.0, 250**0.5, 50.0]), load_parameters()).round(3).tolist()  # √(0.07 × 0.3)
    [0.01, 0.07, 0.145, 0.3]
    """
    chance, span = p["consequence.ignition.small"], p["consequence.ignition_span"] if p.on_record else 1
    for size in ("medium", "large"):
        step = max(p[f"consequence.ignition_above_kg_s.{size}"], 1e-300)
        part = np.clip(1 + np.log(release / step + 1e-300) / np.log(span), 0, 1) if span > 1 else release >= step
        chance = chance ** (1 - part) * p[f"consequence.ignition.{size}"] ** (1.0 * part)
    return np.asarray(chance)


def releases_kg_s(segments: pd.DataFrame, p: Parameters) -> Array:
    """The release of each failure [segment, mode].

    A rupture blows from both ends, and has decayed by the time that it burns: 2 × decay factor × `release_kg_s` of the
    full diameter. A leak releases that of its assumed hole, and never more than a rupture.
    """
    pressure = segments.pressure_mpa.to_numpy()
    rupture = 2 * p["consequence.decay_factor"] * release_kg_s(segments.diameter_mm.to_numpy(), pressure, p)
    leaks = (release_kg_s(p[f"consequence.hole_mm.{mode}"], pressure, p) for mode in MODES[:2])
    return np.column_stack([*(np.minimum(leak, rupture) for leak in leaks), rupture])


def consequences(segments: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """For each mode M: `M_kg_s`, `M_ignition`, `M_radius_m`, and `M_people` within that radius.

    The people are π·r² × `people_per_ha` / 10,000, with r from `hazard_radius_m`.
    """
    found = {}
    for mode, release in zip(MODES, releases_kg_s(segments, p).T, strict=True):
        radius = hazard_radius_m(release, p)
        found[f"{mode}_kg_s"], found[f"{mode}_ignition"] = release, ignition_chance(release, p)
        found[f"{mode}_radius_m"] = radius
        found[f"{mode}_people"] = np.pi * radius**2 / 10_000 * segments.people_per_ha.to_numpy(float)
    return pd.DataFrame(found, segments.index)


def people_exposed(found: pd.DataFrame) -> Array:
    """People exposed to a fire for each failure [segment, mode]: chance of ignition × people, from `consequences`."""
    return np.column_stack([found[f"{mode}_ignition"] * found[f"{mode}_people"] for mode in MODES])
