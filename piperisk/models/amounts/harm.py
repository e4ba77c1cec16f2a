"""What a failure leads to: a reportable incident, casualties, and people exposed to fire.

Reportable is by the US definition, 49 CFR 191.3. A casualty is a death, or an injury that needs a hospital bed. The
first two are fitted to PHMSA's incident files.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from piperisk.models.amounts.amount import Amount
from piperisk.models.consequence import consequences, people_exposed, releases_kg_s
from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import RECORD, Parameters
from piperisk.models.threats.generic import is_service_line
from piperisk.models.types import Array, Floats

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


def _reportable_share(threat: str, segments: pd.DataFrame, service: bool, p: Parameters) -> tuple[Array, bool]:
    """Of the leaks on mains or service lines at the typical pressure; and whether it is fitted, not the study's own."""
    if service:
        return np.full(len(segments), 1 / p[f"harm.service_line.leaks_per_reportable.{threat}"]), True
    leaks = f"updating.leaks_per_reportable.{threat}"
    usual = np.full(len(segments), 1 / p[leaks])
    if p.entries[leaks].from_study:
        return usual, False
    return usual * p.lookup(f"harm.material_factor.{threat}", segments.material), True


def _by_pressure(segments: pd.DataFrame, exponent: str, p: Parameters) -> Array:
    """The power is 0 or more, so a lower pressure is never worse."""
    return np.asarray((segments.pressure_mpa.to_numpy() / p["harm.typical_pressure_mpa"]) ** p[f"harm.{exponent}"])


def _by_kind_of_pipe(
    threat: str,
    segments: pd.DataFrame,
    on_distribution: Callable[[str, pd.DataFrame, bool], Array],
    of_reportable: Callable[[pd.DataFrame], Floats],
    p: Parameters,
) -> Array:
    """On transmission steel every large leak and rupture is reportable, and the amount is so much `of_reportable`.
    A threat that the record does not tell apart takes the figures of `other`."""
    found = np.full((len(segments), 3), np.nan)
    if not p.on_record:
        return found
    threat = threat if f"harm.indoor_share.{threat}" in p.entries else "other"
    trunk, service = is_transmission_steel(segments), is_service_line(segments, p)
    for rows, of_services in ((~trunk & ~service, False), (service, True)):
        if rows.any():
            found[rows] = on_distribution(threat, segments if rows.all() else segments[rows], of_services)
    if trunk.any():
        shares = np.array([p[f"harm.transmission.reportable_small_leaks.{threat}"], 1.0, 1.0])
        found[trunk] = shares * of_reportable(segments[trunk])
    return found


def reportable(threat: str, segments: pd.DataFrame, p: Parameters) -> Array:
    """The chance that a failure is a reportable incident [segment, mode]. NaN on the papers' basis.

    On mains and service lines it goes by cause and material, and as a power of the pressure.
    """

    def on_distribution(threat: str, rows: pd.DataFrame, service: bool) -> Array:
        usual, fitted = _reportable_share(threat, rows, service, p)
        chance = usual * _by_pressure(rows, "reportable_pressure_exponent", p) if fitted else usual
        return np.minimum(chance, 1.0)[:, None]

    return _by_kind_of_pipe(threat, segments, on_distribution, lambda _: 1.0, p)


def casualties(threat: str, segments: pd.DataFrame, p: Parameters) -> Array:
    """The casualties of one failure [segment, mode]. NaN on the papers' basis.

    On mains and service lines they go by cause and material. Those that follow gas into a building go as a power of
    the pressure, and by `building_factor`. The rest are of people at the site. On mains these go as a power of the
    release (assumed), over the release at which the nation's mains of that material keep their casualties.

    On transmission steel, the casualties of a reportable incident = those at the site + a share of the people within
    the fire's radius.
    """

    def on_distribution(threat: str, rows: pd.DataFrame, service: bool) -> Array:
        usual = _reportable_share(threat, rows, service, p)[0]
        at_site = pressed = _by_pressure(rows, "casualty_pressure_exponent", p)[:, None]
        if service:
            severity = p[f"harm.service_line.casualties_per_reportable.{threat}"]
        else:
            severity = p.lookup(f"harm.casualties_per_reportable.{threat}", rows.material)
            typical_kg_s = p.lookup(f"harm.typical_release_kg_s.{threat}", rows.material)
            at_site = (releases_kg_s(rows, p) / typical_kg_s[:, None]) ** p["harm.release_exponent"]
        nearby = building_factor(people_nearby(rows, p), rows.building_distance_m.to_numpy(float), p)
        indoors = p[f"harm.indoor_share.{threat}"]
        return np.asarray((usual * severity)[:, None] * (indoors * nearby[:, None] * pressed + (1 - indoors) * at_site))

    def of_reportable(rows: pd.DataFrame) -> Array:
        exposed = people_exposed(consequences(rows, p))
        return np.asarray(
            p["harm.transmission.casualties_at_site"] + p["harm.transmission.casualties_per_person"] * exposed
        )

    return _by_kind_of_pipe(threat, segments, on_distribution, of_reportable, p)


DECLARED = (
    Amount(name="failures", position=1, words={"en": "leaks", "ko": "누출"}, per_failure=None, priced_as="leak"),
    Amount(
        name="reportable",
        position=2,
        words={"en": "reportable incidents", "ko": "보고 대상 사고"},
        per_failure=reportable,
        inputs=INPUTS,
        bases=(RECORD,),
        objective=False,
        in_projects=False,
    ),
    Amount(
        name="casualties",
        position=3,
        words={"en": "casualties", "ko": "사상자"},
        counters={"ko": "명"},
        per_failure=casualties,
        inputs=INPUTS,
        bases=(RECORD,),
        rank="casualty_rank",
        priced_as="casualty",
    ),
    Amount(
        name="risk",
        position=4,
        words={"en": "people exposed to fire", "ko": "화재 노출 인원"},
        counters={"ko": "명"},
        per_failure=lambda _, segments, p: people_exposed(consequences(segments, p)),
        inputs=("pressure_mpa", "diameter_mm", "people_per_ha"),
        by_threat=False,
        rank="risk_rank",
        in_projects=False,
        screening=True,
    ),
)
