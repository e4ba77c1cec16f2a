"""PHMSA's files as tidy tables, and the two national registers that serve as exposure."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import constants

from calibration import DATA, REFERENCE
from piperisk.models.parameters import PAPERS
from piperisk.parameters import load_parameters
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
from piperisk.readers.vocabulary import choices, squash

KM_PER_MILE = constants.mile / 1000
MATERIALS = ("iron", "bare_steel", "steel", "pe")  # in the order in which they came into use
_CLASSES = {
    "unprotected_bare": "STEEL_UNP_BARE",
    "unprotected_coated": "STEEL_UNP_COATED",
    "protected_bare": "STEEL_CP_BARE",
}
PARTS = {
    "iron": ("CI", "DI", "RCI"),
    "bare_steel": tuple(_CLASSES.values()),
    "steel": ("STEEL_CP_COATED",),
    "pe": ("PLASTIC",),
}
LEAK_CAUSES = {
    "corrosion": ("COR",),
    "excavation": ("EX",),
    "ground": ("NF",),
    "equipment": ("EQ",),
    "construction": ("MAT_WELD",),
    "other": ("OF_DAM", "OP", "OT"),
}
_TRANSMISSION_CAUSES = {
    "corrosion": ("EC", "IC"),
    "excavation": ("ED", "PD"),
    "ground": ("NF",),
    "equipment": ("E",),
    "construction": ("M", "C"),
    "other": ("IO", "OOFD", "O"),
}
_DECADES = {"PRE1940": 1925, **{f"{start}_TO_{start + 9}": start + 5 for start in range(1940, 2030, 10)}}
_INCIDENT_MATERIALS = {"STEEL": "steel", "PLASTIC": "pe", "CAST/WROUGHT IRON": "iron", "DUCTILE IRON": "iron"}
_SERVICE_PARTS = (
    "SERVICE",
    "SERVICE RISER",
    "SERVICE VALVE",
    "OUTSIDE METER/REGULATOR SET",
    "INSIDE METER/REGULATOR SET",
)
_SERVICE_FEET = (10, 300)  # an average length outside this is a slip, or in another unit
_SCALES = {"us_mains": 1000, "us_transmission": 100}
LEAK_YEARS, DISTRIBUTION_YEARS, TRANSMISSION_YEARS = range(2016, 2021), range(2010, 2024), range(2010, 2022)


@dataclass(frozen=True)
class Record:
    """What a fit may see.

    `reports` has a row for each annual report. `distribution` and `transmission` have one for each reportable incident
    of their years. `mains` and `lines` are the national registers at full length.
    """

    reports: pd.DataFrame
    distribution: pd.DataFrame
    distribution_years: range
    transmission: pd.DataFrame
    transmission_years: range
    transmission_leaks: pd.Series
    mains: pd.DataFrame
    lines: pd.DataFrame
    valves: float

    def in_states(self, states: set[str]) -> "Record":
        """The distribution record of some states. The mains keep the nation's mix within each material."""
        reports = self.reports[self.reports.state.isin(states)]
        share = {name: reports[f"{name}_km"].sum() / self.reports[f"{name}_km"].sum() for name in MATERIALS}
        mains = self.mains.assign(length_km=self.mains.length_km * self.mains.material.map(share))
        incidents = self.distribution[self.distribution.state.isin(states)]
        return replace(self, reports=reports, distribution=incidents, mains=mains)


def _years_laid(km: pd.DataFrame, decades: pd.DataFrame) -> pd.DataFrame:
    """The mean year laid of each material in each report. Reports give decades for all materials together, so the
    oldest miles go to the material that came first."""
    by_material = np.cumsum(km.to_numpy(), axis=1) / np.maximum(km.sum(axis=1).to_numpy()[:, None], 1e-9)
    by_decade = np.cumsum(decades.to_numpy(), axis=1) / np.maximum(decades.sum(axis=1).to_numpy()[:, None], 1e-9)
    ends = [np.hstack([np.zeros((len(km), 1)), shares]) for shares in (by_material, by_decade)]
    shared = np.minimum(ends[0][:, 1:, None], ends[1][:, None, 1:]) - np.maximum(
        ends[0][:, :-1, None], ends[1][:, None, :-1]
    )
    shared = np.maximum(shared, 0)
    total = shared.sum(axis=2)
    years = shared @ np.array(list(_DECADES.values()), float) / np.where(total > 1e-9, total, np.nan)
    return pd.DataFrame(years, km.index, [f"{name}_year" for name in MATERIALS])


@cache
def annual_reports(year: int) -> pd.DataFrame:
    raw = pd.read_excel(DATA / f"phmsa/annual_gas_distribution_{year}.xlsx", header=2, engine="calamine")

    def total(pattern: str, parts: tuple[str, ...]) -> pd.Series:
        return raw.reindex(columns=[pattern.format(part) for part in parts]).astype(float).sum(axis=1)

    km = pd.DataFrame({f"{name}_km": KM_PER_MILE * total("MMILES_{}", PARTS[name]) for name in MATERIALS})
    decades = pd.DataFrame({name: total("MMILES_BY_DCD_{}", (name,)) for name in _DECADES})
    feet = raw.AVERAGE_LENGTH.where(raw.AVERAGE_LENGTH.between(*_SERVICE_FEET))
    each_km = feet.fillna(feet.median()) * constants.foot / 1000
    found = {"operator": raw.OPERATOR_ID, "state": raw.STOP, "year": year}
    for name, part in _CLASSES.items():
        found[f"{name}_km"] = KM_PER_MILE * total("MMILES_{}", (part,))
        found[f"service_{name}_km"] = each_km * total("NUM_SRVS_{}", (part,))
    found |= {f"service_{name}_km": each_km * total("NUM_SRVS_{}", PARTS[name]) for name in MATERIALS}
    for threat, causes in LEAK_CAUSES.items():
        found[threat], found[f"service_{threat}"] = (
            total(f"TOTAL_LEAKS_{{}}_{on}", causes) for on in ("MAINS", "SRVS")
        )
        found[f"hazardous_{threat}"], found[f"hazardous_service_{threat}"] = (
            total(f"TOTAL_HAZLEAKS_{{}}_{on}", causes) for on in ("MAINS", "SRVS")
        )
    reports = pd.concat([pd.DataFrame(found), km, _years_laid(km, decades)], axis=1)
    return reports[km.sum(axis=1) > 0]


def _common(raw: pd.DataFrame) -> dict[str, pd.Series]:
    threat = raw.CAUSE.map(lambda text: choices("cause")[squash(text)])
    pressure = raw.MOP_PSIG * constants.psi / 1e6
    return {"year": raw.IYEAR, "threat": threat, "casualties": raw.FATAL + raw.INJURE, "pressure_mpa": pressure}


@cache
def distribution_incidents() -> pd.DataFrame:
    """On mains and service lines. `indoors` marks an explosion, which nearly always follows gas into a building."""
    raw = pd.read_csv(DATA / "phmsa/incident_gas_distribution_jan2010_present.txt", sep="\t", encoding="cp1252")
    raw = raw[raw.SYSTEM_PART_INVOLVED.isin(["MAIN", *_SERVICE_PARTS])]
    own = {
        "on_main": raw.SYSTEM_PART_INVOLVED == "MAIN",
        "material": raw.MATERIAL_INVOLVED.map(_INCIDENT_MATERIALS),
        "state": raw.LOCATION_STATE_ABBREVIATION,
        "indoors": raw.EXPLODE_IND == "YES",
    }
    return pd.DataFrame({**_common(raw), **own})


@cache
def transmission_incidents() -> pd.DataFrame:
    """On onshore transmission line pipe and valve sites. A puncture or a leaking crack is a large leak."""
    raw = pd.read_csv(DATA / "phmsa_transmission/incidents_2010_2022.csv")
    raw = raw[raw.SYSTEM_TYPE.str.startswith("GT") & raw.SYSTEM_PART_INVOLVED.str.startswith("ONSHORE PIPELINE")]
    large = (raw.RELEASE_TYPE == "MECHANICAL PUNCTURE") | ((raw.RELEASE_TYPE == "LEAK") & (raw.LEAK_TYPE == "CRACK"))
    own = {
        "mode": np.select([raw.RELEASE_TYPE == "RUPTURE", large], ["rupture", "large_leak"], "small_leak"),
        "diameter_mm": raw.PIPE_DIAMETER * 25.4,
        "wall_mm": raw.PIPE_WALL_THICKNESS * 25.4,
        "smys_mpa": pd.to_numeric(raw.PIPE_SMYS, errors="coerce").where(lambda psi: psi > 20_000) * constants.psi / 1e6,
        "installed": pd.to_numeric(raw.INSTALLATION_YEAR, errors="coerce"),
        "location_class": raw.CLASS_LOCATION_TYPE.str.extract(r"(\d)")[0].astype(int),
        "ignited": raw.IGNITE_IND == "YES",
    }
    return pd.DataFrame({**_common(raw), **own})


def _transmission_leaks() -> pd.Series:
    """The leaks of 2011 that were no incident, by threat. They include those at stations."""
    totals = pd.read_csv(DATA / "phmsa_transmission/annual_2011_totals.csv", index_col="field").total
    fields = {
        threat: [f"PARTMTC{cause}ON{area}" for cause in causes for area in ("HCA", "NHCA")]
        for threat, causes in _TRANSMISSION_CAUSES.items()
    }
    return pd.Series({threat: totals.reindex(names).sum() for threat, names in fields.items()})


@cache
def national(name: str) -> Inputs:
    path = REFERENCE / "record" / name / "study.toml"
    study, p = read_study(path, name, run_format=1)[0], load_parameters({"basis": PAPERS})
    return read_inputs(study, p, name, lambda written: in_study_folder(path, written))


def _at_full_length(name: str) -> pd.DataFrame:
    segments = national(name).segments.frame
    return segments.assign(length_km=segments.length_km * _SCALES[name])


def load(
    leak_years: range = LEAK_YEARS,
    distribution_years: range = DISTRIBUTION_YEARS,
    transmission_years: range = TRANSMISSION_YEARS,
) -> Record:
    """The record of these years. By default the newest five of leaks, and every whole year of incidents."""
    distribution, transmission = distribution_incidents(), transmission_incidents()
    return Record(
        pd.concat(map(annual_reports, leak_years), ignore_index=True),
        distribution[distribution.year.isin(distribution_years)],
        distribution_years,
        transmission[transmission.year.isin(transmission_years)],
        transmission_years,
        _transmission_leaks(),
        _at_full_length("us_mains"),
        _at_full_length("us_transmission"),
        _SCALES["us_transmission"] * national("us_transmission").logs["equipment"].frame["count"].sum(),
    )
