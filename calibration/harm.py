"""How often a failure is reportable, and how many people a reportable one hurts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.record import LEAK_CAUSES, MATERIALS, Record, national
from calibration.transmission import SOURCE as TRANSMISSION
from calibration.values import Fit, Value, from_log, most_likely, rate, share, slope
from piperisk.models.amounts.harm import casualties, reportable
from piperisk.models.consequence import consequences, people_exposed, releases_kg_s
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.types import MODES, Array

SOURCE = "fitted to PHMSA's distribution incidents"
_PRIOR_EVENTS = 2.0  # with which a material is drawn towards its cause, and a cause towards all
_EXPONENT_SD = 0.3  # of the prior on the power of pressure, which is centred on no effect
# The incident file does not tell bare steel from coated.
_AS_REPORTED = {"iron": "iron", "bare_steel": "steel", "steel": "steel", "pe": "pe"}


def failures(pipe: pd.DataFrame, p: Parameters) -> dict[str, Array]:
    """A year's failures [segment, mode] of each threat, with equipment at its rate per km."""
    network = Network(pipe, national("us_mains").tree, explained=False)
    rates = {name: THREATS[name].rates for name in LEAK_CAUSES}
    return {name: of(network, p).modes * pipe.length_km.to_numpy()[:, None] for name, of in rates.items() if of}


def _dispersion(casualties: pd.Series) -> float:
    """The variance of a total of casualties over its mean. One incident may hurt many."""
    return float((casualties**2).sum() / casualties.sum())


def _pressure_exponent(cells: pd.DataFrame, incidents: pd.DataFrame, weight: pd.Series, dispersion: float) -> Value:
    """From how events fall on the pressures within each material. The register's split by pressure is assumed."""
    groups = []
    for material, own in cells.groupby("material"):
        leaks = own.groupby("log_pressure").leaks.sum()
        seen = incidents.material == material
        nearest = abs(incidents.log_pressure[seen].to_numpy()[:, None] - leaks.index.to_numpy()).argmin(axis=1)
        groups.append((leaks.index.to_numpy(), leaks.to_numpy(), np.bincount(nearest, weight[seen], len(leaks))))

    def cost(x: Array) -> float:
        misfit = sum(n.sum() * np.log(leaks @ np.exp(x[0] * at)) - x[0] * n @ at for at, leaks, n in groups)
        return float(misfit / dispersion + (x[0] / _EXPONENT_SD) ** 2 / 2)

    best, covariance = most_likely(cost, [0.0], [(0, None)])
    return slope(best[0], covariance[0, 0], weight.sum())


def _crossed(
    events: pd.DataFrame, exposure: pd.DataFrame, dispersion: float
) -> tuple[dict[str, Value], dict[tuple[str, str], Value]]:
    """Events for each unit of exposure, by threat and by threat and material: threat × material × their pair, each
    drawn towards 1."""
    overall, prior = events.to_numpy().sum() / exposure.to_numpy().sum(), _PRIOR_EVENTS * dispersion
    by_threat, by_material = pd.Series(1.0, events.index), pd.Series(1.0, events.columns)
    for _ in range(200):
        by_threat = (prior + events.sum(axis=1)) / (prior + overall * exposure @ by_material)
        by_material = (prior + events.sum()) / (prior + overall * by_threat @ exposure)
    threats = {t: rate(events.loc[t].sum(), exposure.loc[t].sum(), overall, dispersion, 0.5) for t in events.index}
    pairs = {
        (t, m): rate(
            events.at[t, m], exposure.at[t, m], overall * by_threat[t] * by_material[m], dispersion, _PRIOR_EVENTS
        )
        for t in events.index
        for m in events.columns
    }
    return threats, pairs


def _mains(record: Record, p: Parameters) -> dict[str, Value]:
    mains, years, typical = record.mains, len(record.distribution_years), p["harm.typical_pressure_mpa"]
    place = pd.DataFrame(
        {"material": mains.material.map(_AS_REPORTED), "log_pressure": np.log(mains.pressure_mpa / typical)}
    )
    cells = pd.concat(
        place.assign(threat=t, leaks=years * modes.sum(axis=1)) for t, modes in failures(mains, p).items()
    )
    incidents = record.distribution[record.distribution.on_main].dropna(subset="material")
    incidents = incidents.assign(log_pressure=np.log(incidents.pressure_mpa.clip(lower=1e-3) / typical), count=1.0)
    dispersion = _dispersion(incidents.casualties)
    powers = [
        _pressure_exponent(cells, incidents, incidents["count"], 1.0),
        _pressure_exponent(cells, incidents, incidents.casualties, dispersion),
    ]
    at_pressure = [
        (cells.leaks * np.exp(power.value * cells.log_pressure)).groupby([cells.threat, cells.material]).sum().unstack()
        for power in powers
    ]
    counts, hurt = (
        incidents.groupby(["threat", "material"])[name].sum().unstack().reindex_like(at_pressure[0]).fillna(0.0)
        for name in ("count", "casualties")
    )
    by_threat, pairs = _crossed(counts, at_pressure[0], 1.0)
    expected = at_pressure[1] * pd.Series({pair: one.value for pair, one in pairs.items()}).unstack()
    severity = _crossed(hurt, expected, dispersion)[1]

    values = {"harm.reportable_pressure_exponent": powers[0], "harm.casualty_pressure_exponent": powers[1]}
    indoors = incidents.casualties * incidents.indoors
    for threat, chance in by_threat.items():
        values[f"updating.leaks_per_reportable.{threat}"] = chance.inverse()
        own = incidents.threat == threat
        inside = share(
            indoors[own].sum(),
            incidents.casualties[own].sum(),
            indoors.sum() / incidents.casualties.sum(),
            _PRIOR_EVENTS * dispersion,
        )
        values[f"harm.indoor_share.{threat}"] = inside
        for material, reported in _AS_REPORTED.items():
            values[f"harm.material_factor.{threat}.{material}"] = pairs[threat, reported].times(1 / chance.value)
            values[f"harm.casualties_per_reportable.{threat}.{material}"] = severity[threat, reported]
    return values


def _typical_releases(record: Record, p: Parameters) -> dict[str, Value]:
    """For each cause and material, the release at which casualties at the site are those of the typical pressure.

    The record gives no hole sizes, so their growth with the release is assumed. This keeps the nation's totals.
    """
    mains, power, values = record.mains, p["harm.release_exponent"], {}
    pressed = (mains.pressure_mpa / p["harm.typical_pressure_mpa"]) ** p["harm.casualty_pressure_exponent"]
    for threat, modes in failures(mains, p).items():
        # PE does not corrode, and has no failures to weigh by.
        modes = modes + 1e-12 * modes.mean(axis=0)
        sums = pd.DataFrame(
            {"released": (modes * releases_kg_s(mains, p) ** power).sum(axis=1), "usual": modes.sum(axis=1) * pressed}
        )
        for material, (released, usual) in sums.groupby(mains.material).sum().iterrows():
            kg_s = (released / usual) ** (1 / power)
            values[f"harm.typical_release_kg_s.{threat}.{material}"] = Value(kg_s, kg_s, kg_s, 0, least=1e-6)
    return values


def _national(record: Record, p: Parameters) -> dict[str, Value]:
    """Incidents and casualties per km·yr of each material, as counted. Bare and coated steel share theirs as the
    model does."""
    mains, years = record.mains, len(record.distribution_years)
    incidents = record.distribution[record.distribution.on_main].assign(reportable=1.0)
    km, values = mains.length_km.groupby(mains.material).sum(), {}
    modelled = sum(
        (modes * np.array([of(t, mains, p) for of in (reportable, casualties)])).sum(axis=2)
        for t, modes in failures(mains, p).items()
    )
    for name, each in zip(("reportable", "casualties"), np.asarray(modelled), strict=True):
        by_material = pd.Series(each).groupby(mains.material).sum()
        together = by_material.groupby(_AS_REPORTED).transform("sum")
        for material in MATERIALS:
            seen = incidents[name][incidents.material == _AS_REPORTED[material]].sum()
            level = rate(seen, years * together[material], 1.0, _dispersion(incidents[name]))
            values[f"national.{name}_per_km_yr.{material}"] = level.times(by_material[material] / km[material])
    return values


def _service_lines(record: Record) -> dict[str, Value]:
    """With their risers and meter sets, whose leaks the annual reports count too. All at the typical pressure."""
    incidents = record.distribution[~record.distribution.on_main]
    leaks = record.reports[[f"service_{threat}" for threat in LEAK_CAUSES]].sum().to_numpy()
    leaks = leaks * len(record.distribution_years) / record.reports.year.nunique()
    values, dispersion = {}, _dispersion(incidents.casualties)
    for threat, exposure in zip(LEAK_CAUSES, leaks, strict=True):
        own = incidents.casualties[incidents.threat == threat]
        chance = rate(len(own), exposure, len(incidents) / leaks.sum())
        severity = rate(own.sum(), len(own), incidents.casualties.mean(), dispersion, _PRIOR_EVENTS)
        values[f"harm.service_line.leaks_per_reportable.{threat}"] = chance.inverse()
        values[f"harm.service_line.casualties_per_reportable.{threat}"] = severity
    return values


def _transmission(record: Record, p: Parameters) -> dict[str, Value]:
    lines, incidents, years = record.lines, record.transmission, len(record.transmission_years)
    values, reportable = {}, np.zeros((len(lines), 3))
    small = incidents[incidents["mode"] == "small_leak"]
    for threat, modes in failures(lines, p).items():
        leaks = years * record.transmission_leaks
        chance = share((small.threat == threat).sum(), leaks[threat], len(small) / leaks.sum())
        values[f"harm.transmission.reportable_small_leaks.{threat}"] = chance
        reportable += years * modes * [chance.value, 1, 1]

    # By class and mode: people are few along most lines, so there the casualties are those at the site.
    classes = lines.location_class.to_numpy(int)
    exposure = [
        pd.DataFrame(each).groupby(classes).sum()
        for each in (reportable, reportable * people_exposed(consequences(lines, p)))
    ]

    def fitted(events: pd.DataFrame) -> list[Value]:
        hurt = events.pivot_table("casualties", "location_class", "mode", "sum")
        seen = hurt.reindex(index=exposure[0].index, columns=list(MODES)).fillna(0.0).to_numpy()

        def cost(x: Array) -> float:
            mean = np.exp(x[0]) * exposure[0].to_numpy() + np.exp(x[1]) * exposure[1].to_numpy()
            return float((mean - seen * np.log(mean)).sum() / _dispersion(events.casualties))

        best, covariance = most_likely(cost, [-2.0, -2.0], [(-12, 0), (-12, 0)])
        return [from_log(best[i], covariance[i, i], seen.sum()) for i in range(2)]

    # Half of the casualties are of one incident. The interval takes in that of a fit without the worst.
    pairs = zip(fitted(incidents), fitted(incidents.drop(incidents.casualties.idxmax())), strict=True)
    for name, (own, other) in zip(("casualties_at_site", "casualties_per_person"), pairs, strict=True):
        values[f"harm.transmission.{name}"] = replace(own, low=min(own.low, other.low), high=max(own.high, other.high))
    return values


def fit(record: Record, found: Fit) -> None:
    p = found.parameters()
    found.put(SOURCE, _mains(record, p) | _service_lines(record))
    found.put(TRANSMISSION, _transmission(record, p))
    found.put("PHMSA's lengths of mains by size", _typical_releases(record, found.parameters()))
    found.put(SOURCE, _national(record, found.parameters()))
