"""The record basis, fitted on one part of the record and judged on the rest. The splits are fixed by rule."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calibration import basis, record
from calibration.harm import failures
from calibration.record import LEAK_CAUSES, MATERIALS, Record
from piperisk.models.amounts.harm import casualties, reportable
from piperisk.models.parameters import Parameters

FIRST_YEAR, FIRST_LATER_YEAR = 2010, 2016
_MATERIALS = {"iron": ["iron"], "pe": ["pe"], "steel": ["steel", "bare_steel"]}
_COLUMNS = ["quantity", "events", "predicted"]


def _with_lengths_of(part: Record, reports: pd.DataFrame) -> Record:
    """The register of mains, with each material as long as in these reports' mean year."""
    km = pd.Series({name: reports[f"{name}_km"].sum() for name in MATERIALS}) / reports.year.nunique()
    scale = km / part.mains.groupby("material").length_km.sum()
    return replace(part, mains=part.mains.assign(length_km=part.mains.length_km * part.mains.material.map(scale)))


def _reports_of(years: range) -> pd.DataFrame:
    """The newest annual reports stand in for the years after them."""
    return pd.concat(record.annual_reports(min(year, record.LEAK_YEARS[-1])).assign(year=year) for year in years)


def _harm(pipe: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """A year's reportable incidents and casualties on each segment."""
    each = sum(
        (modes * np.array([of(name, pipe, p) for of in (reportable, casualties)])).sum(axis=2)
        for name, modes in failures(pipe, p).items()
    )
    return pd.DataFrame(np.transpose(each), pipe.index, ["reportable", "casualties"])


def _on_mains(unseen: Record, p: Parameters) -> pd.DataFrame:
    leaks = failures(_with_lengths_of(unseen, unseen.reports).mains, p)
    years = unseen.reports.year.nunique()
    rows = [(f"leaks, {name}", unseen.reports[name].sum(), years * leaks[name].sum()) for name in LEAK_CAUSES]
    harm = len(unseen.distribution_years) * _harm(unseen.mains, p)
    incidents = unseen.distribution[unseen.distribution.on_main].assign(reportable=1)
    for name in harm:
        rows.append((name, incidents[name].sum(), harm[name].sum()))
        for material, kinds in _MATERIALS.items():
            seen, own = incidents.material == material, unseen.mains.material.isin(kinds)
            rows.append((f"{name}, {material}", incidents[name][seen].sum(), harm[name][own].sum()))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _on_transmission(unseen: Record, p: Parameters) -> pd.DataFrame:
    incidents, years = unseen.transmission.assign(reportable=1), len(unseen.transmission_years)
    modes = {name: years * each.sum(axis=0) for name, each in failures(unseen.lines, p).items()}
    harm, ultimate = years * _harm(unseen.lines, p).sum(), incidents[incidents["mode"] != "small_leak"]
    rows = [
        (mode, (incidents["mode"] == mode).sum(), sum(each[i] for each in modes.values()))
        for i, mode in ((2, "rupture"), (1, "large_leak"))
    ]
    rows += [(f"ultimate, {name}", (ultimate.threat == name).sum(), each[1:].sum()) for name, each in modes.items()]
    rows += [(name, incidents[name].sum(), harm[name]) for name in harm.index]
    return pd.DataFrame(rows, columns=_COLUMNS)


def later_years() -> dict[str, pd.DataFrame]:
    """Events from FIRST_LATER_YEAR on, and what a fit on the years before predicts."""
    before = range(FIRST_YEAR, FIRST_LATER_YEAR)
    spans = (record.LEAK_YEARS, record.DISTRIBUTION_YEARS, record.TRANSMISSION_YEARS)
    earlier, later = record.load(before, before, before), record.load(*(range(before.stop, s.stop) for s in spans))
    p = basis.fit(_with_lengths_of(earlier, earlier.reports)).parameters()
    later = _with_lengths_of(later, _reports_of(later.distribution_years))
    return {"mains": _on_mains(later, p), "transmission": _on_transmission(later, p)}


def other_states() -> dict[str, pd.DataFrame]:
    """Events on each half's mains, and what a fit on the other predicts. States alternate in alphabetical order."""
    whole = record.load()
    states = sorted(whole.reports.state.dropna().unique())
    first, second = (whole.in_states(set(states[start::2])) for start in (0, 1))
    return {
        "first half": _on_mains(first, basis.fit(second).parameters()),
        "second half": _on_mains(second, basis.fit(first).parameters()),
    }
