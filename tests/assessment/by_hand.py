"""Published formulas, written out apart from the product, and a way to read a study's views to compare with them."""

import numpy as np

from tests.running import assessed

MODES = ["small_leak_per_yr", "large_leak_per_yr", "rupture_per_yr"]
LOG_YEARS = 3653 / 365.25  # 2016 to 2026
X65_YIELD_MPA, X65_TENSILE_MPA = 448.16, 530.9


def decided(study, *names):
    """These views by name, once the digs, the scenarios and the plan are worked out."""
    with assessed(study) as review:
        return {name: review.frame(f"FROM {name}") for name in names}


def either(*chances):
    return 1 - np.prod(1 - np.array(chances))


def hits_per_km_yr(digs=2.5, cover_m=1.2, plate=1, sheet=0.4, machine=0.01, patrol=0.3, marker=0.4):
    """The fault tree of Lee et al. (2003), with the paper's values. No event repeats, so the gates multiply out."""
    unaware = either(0.001, 0.2 * either(marker, 0.3)) * either(patrol, 0.05)
    return digs * min(1, (0.71 / cover_m) ** 2) * plate * sheet * either(unaware, 0.005, machine)


def choked_kg_s(hole_mm, gauge_mpa):
    """Sonic flow of methane at 288 K through a sharp hole."""
    gamma, sound_m_s = 1.306, np.sqrt(1.306 * 8.314462 * 288 / 0.01604)
    flow_factor = gamma * (2 / (gamma + 1)) ** ((gamma + 1) / (2 * (gamma - 1)))
    return 0.62 * np.pi / 4 * hole_mm**2 * (gauge_mpa + 0.101325) * flow_factor / sound_m_s


def fires(diameter_mm, gauge_mpa, people_per_ha):
    """By mode: the chance of ignition (HyRAM+, methane), and the people under 15.8 kW/m² from a point source."""
    kg_s = choked_kg_s(np.array([5, 50, diameter_mm]), gauge_mpa) * [1, 1, 2 * 0.33]
    area_m2 = 0.35 * 0.2 * 50_000 * kg_s / (4 * 15.8)
    return np.select([kg_s < 1, kg_s < 50], [0.01, 0.07], 0.3), area_m2 / 10_000 * people_per_ha


def people_per_failure(diameter_mm, gauge_mpa, people_per_ha):
    return np.prod(fires(diameter_mm, gauge_mpa, people_per_ha), axis=0)


def folias(length_mm, diameter_mm=508, wall_mm=9.5):
    z = length_mm**2 / (diameter_mm * wall_mm)
    return np.where(z > 50, 0.032 * z + 3.3, np.sqrt(abs(1 + 0.6275 * z - 0.003375 * z**2)))


def modified_b31g_mpa(depth_mm, length_mm, diameter_mm=508, wall_mm=9.5, yield_mpa=X65_YIELD_MPA):
    lost = 0.85 * depth_mm / wall_mm
    hoop_mpa = (yield_mpa + 68.95) * (1 - lost) / (1 - lost / folias(length_mm, diameter_mm, wall_mm))
    return 2 * hoop_mpa * wall_mm / diameter_mm
