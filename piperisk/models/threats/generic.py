"""The form that most threats share: a rate by material on mains and service lines, and one for transmission steel."""

import numpy as np
import pandas as pd

from piperisk.models.network.service import hoop_share, is_transmission_steel
from piperisk.models.parameters import Parameters
from piperisk.models.threats.rates import Factor, Rates, constant
from piperisk.models.types import Array, Bools

INPUTS = ("material", "service", "installed", "assumed", "diameter_mm", "wall_mm", "pressure_mpa", "smys_mpa")


def is_service_line(segments: pd.DataFrame, p: Parameters) -> Bools:
    """The papers have no rates for service lines, and take them for mains."""
    return (segments.service == "service_line").to_numpy() & p.on_record


def by_material(name: str, table: str, segments: pd.DataFrame, applies: Bools, p: Parameters) -> Factor:
    """A factor from a table of parameters, by each segment's material. It is NaN where it does not apply."""
    values = np.full(len(segments), np.nan)
    if applies.any():
        values[applies] = p.lookup(table, segments.material[applies])
    return Factor(name, values, table, "material")


def vintage_factor(installed: Array, typical_year: Array, per_yr: Array, span_yr: float) -> Array:
    """exp(b × (typical year − year laid)), with the difference held within ± `span_yr`. b is per year, and b ≥ 0.

    >>> print(f"{vintage_factor(np.array(1950.0), np.array(1970.0), np.array(0.02), 40):.3f}")  # e^0.4
    1.492
    """
    return np.asarray(np.exp(per_yr * np.clip(typical_year - installed, -span_yr, span_yr)))


def vintage(segments: pd.DataFrame, slope: str, rate: str, applies: Bools, p: Parameters) -> Factor:
    """The factor for the year laid. Pipe of unknown age is typical of its material.

    `slope` was fitted with the parameter `rate`, or with its entry for each material, and lapses where a study sets
    that.
    """
    values = np.full(len(segments), np.nan)
    if slope in p.entries and applies.any():
        own = segments.loc[applies, ["material", "installed", "assumed"]]
        codes, materials = pd.factorize(own.material)
        per_yr = np.array([p.correction(slope, 0.0, rate, f"{rate}.{material}") for material in materials])[codes]
        groups = ["transmission"] * len(materials) if ".transmission." in slope else materials
        typical = p.lookup("vintage.typical_year", groups)[codes]
        year = np.where(own.assumed.str.contains("installed", regex=False), typical, own.installed)
        values[applies] = vintage_factor(year, typical, per_yr, p["vintage.span_yr"])
    return Factor("Factor for the year laid", values, slope, "installed")


def stress_share(segments: pd.DataFrame, p: Parameters) -> Array:
    """Hoop stress P·D / (2·t) over SMYS, by Barlow's formula for a thin wall, as a multiple of `stress.typical_share`.

    P and SMYS are in MPa, D and t in mm. A share below `stress.least_share` is raised to it. Both shares are assumed.
    """
    return np.asarray(np.maximum(hoop_share(segments), p["stress.least_share"]) / p["stress.typical_share"])


def product(*factors: Factor) -> Array:
    """Of those that apply to each segment."""
    return np.asarray(np.nanprod([factor.values for factor in factors], axis=0))


def rates(threat: str, segments: pd.DataFrame, p: Parameters, by_vintage: bool = True) -> Rates:
    """Failures per km·yr by mode.

    Mains and service lines: the material's leak rate × the factor for the year laid × the shares of the three modes.
    Transmission steel: a rate of large leaks and ruptures × that factor × (stress / typical stress)ⁿ, with a fixed
    number of small leaks for each at the typical stress. A factor that the basis has not fitted is 1.
    """
    trunk, service = is_transmission_steel(segments), is_service_line(segments, p)
    of_mains, of_trunk = f"{threat}.leaks_per_km_yr", f"{threat}.transmission.ultimate_per_km_yr"
    local = [
        by_material("Leaks per km·yr", of_mains, segments, ~trunk & ~service, p),
        by_material("Leaks per km·yr", f"{threat}.service_line.leaks_per_km_yr", segments, service, p),
        vintage(segments, "vintage.per_yr", of_mains, ~trunk & by_vintage, p),
    ]
    line = [
        constant("Ultimate failures per km·yr", of_trunk, trunk, p),
        vintage(segments, f"{threat}.transmission.vintage_per_yr", of_trunk, trunk, p),
    ]
    modes, stress = np.zeros((len(segments), 3)), np.full(len(segments), np.nan)
    exponent = f"{threat}.transmission.stress_exponent"
    if not trunk.all():
        modes[~trunk] = product(*local)[~trunk, None] * p.modes(threat)
    if trunk.any():
        share = p[f"{threat}.transmission.rupture_share"]
        split = [p[f"{threat}.transmission.small_leaks_per_ultimate"], 1 - share, share]
        modes[trunk] = product(*line)[trunk, None] * split
        if exponent in p.entries:
            stress[trunk] = stress_share(segments[trunk], p) ** p.correction(exponent, 0.0, of_trunk)
            modes[trunk, 1:] *= stress[trunk, None]
    return Rates(modes, [*local, *line, Factor("Factor for hoop stress", stress, exponent)])
