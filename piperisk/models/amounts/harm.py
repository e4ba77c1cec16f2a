"""What a failure leads to, by the public record: a reportable incident, and casualties.

A casualty is a death, or an injury that needs a hospital bed. The chances are fitted to PHMSA's incident files.
"""

import numpy as np
import pandas as pd

from piperisk.models.consequence import consequences, people_exposed
from piperisk.models.parameters import Parameters
from piperisk.models.threats.generic import is_service_line
from piperisk.models.threats.rates import is_transmission_steel
from piperisk.models.types import Array

INPUTS = ("material", "service", "pressure_mpa", "diameter_mm", "people_per_ha", "building_distance_m", "assumed")


def building_factor(people_per_ha: Array, distance_m: Array, p: Parameters) -> Array:
    """How much likelier gas is to reach people indoors than beside a typical main.

    (people / typical people)ⁿ × exp((typical distance − distance) / migration length), with an unknown distance taken
    as typical. The form and its values are assumed. n is under 1 since a leak fills one building however many there
    are.
    """
    crowding = (people_per_ha / p["harm.typical_people_per_ha"]) ** p["harm.people_exponent"]
    nearer_m = np.nan_to_num(p["harm.typical_building_distance_m"] - distance_m)
    return np.asarray(crowding * np.exp(nearer_m / p["harm.migration_length_m"]))


def people_nearby(segments: pd.DataFrame, p: Parameters) -> Array:
    """People per hectare, for `building_factor`. The shipped defaults are a dense city's, so where the register is
    silent a residential area counts as typical of the record, and the other areas in proportion."""
    people, usual = segments.people_per_ha.to_numpy(float), p.entries["segment.people_per_ha.residential"]
    guessed = segments.assumed.str.contains("people_per_ha", regex=False).to_numpy() & (not usual.from_study)
    return np.where(guessed, people * p["harm.typical_people_per_ha"] / max(usual.value, 1e-9), people)


def _on_distribution(threat: str, segments: pd.DataFrame, service: bool, p: Parameters) -> tuple[Array, Array]:
    """Each chance goes as a power of pressure that is 0 or more, so a lower pressure is never worse."""
    pressure = segments.pressure_mpa.to_numpy() / p["harm.typical_pressure_mpa"]
    by_pressure = pressure ** p["harm.reportable_pressure_exponent"]
    if service:
        usual = np.full(len(segments), 1 / p[f"harm.service_line.leaks_per_reportable.{threat}"])
        severity, reportable = p[f"harm.service_line.casualties_per_reportable.{threat}"], usual * by_pressure
    else:
        leaks = f"updating.leaks_per_reportable.{threat}"
        severity = p.lookup(f"harm.casualties_per_reportable.{threat}", segments.material)
        usual = reportable = np.full(len(segments), 1 / p[leaks])
        if not p.entries[leaks].from_study:
            usual = usual * p.lookup(f"harm.material_factor.{threat}", segments.material)
            reportable = usual * by_pressure
    indoors = p[f"harm.indoor_share.{threat}"]
    nearby = building_factor(people_nearby(segments, p), segments.building_distance_m.to_numpy(float), p)
    casualties = usual * severity * pressure ** p["harm.casualty_pressure_exponent"] * (1 + indoors * (nearby - 1))
    return np.minimum(reportable, 1.0), casualties


def chances(threat: str, segments: pd.DataFrame, p: Parameters) -> tuple[Array, Array]:
    """Reportable incidents and casualties for each failure, both [segment, mode]. NaN on the papers' basis.

    On mains and service lines they go by cause, material and pressure. The casualties that follow gas into a building
    are scaled by `building_factor`; the rest are of people at the site. On transmission steel every large leak and
    rupture is reportable, and casualties = those at the site + a share of the people within the fire's radius.
    A threat that the record does not tell apart takes the chances of `other`.
    """
    reportable, casualties = np.full((2, len(segments), 3), np.nan)
    if not p.on_record:
        return reportable, casualties
    threat = threat if f"harm.indoor_share.{threat}" in p.entries else "other"
    trunk, service = is_transmission_steel(segments), is_service_line(segments, p)
    for rows, of_services in ((~trunk & ~service, False), (service, True)):
        if rows.any():
            found = _on_distribution(threat, segments[rows], of_services, p)
            reportable[rows], casualties[rows] = (values[:, None] for values in found)
    if trunk.any():
        reportable[trunk] = [p[f"harm.transmission.reportable_small_leaks.{threat}"], 1.0, 1.0]
        exposed = people_exposed(consequences(segments[trunk], p))
        each = p["harm.transmission.casualties_at_site"] + p["harm.transmission.casualties_per_person"] * exposed
        casualties[trunk] = reportable[trunk] * each
    return reportable, casualties
