"""Synthetic networks whose true leak rates are known, to see whether the learned intervals hold them."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from piperisk import assess

THREATS = ("corrosion", "excavation", "ground", "equipment", "construction", "other")
_STUDY = 'as_of = 2026-01-01\nhorizon_years = 1\n[inputs]\nsegments = "segments.csv"\n'
_LOG = 'incidents = "incidents.csv"\nobserved_from = 2016-01-01\n'
_YEARS, _AGEING = 10, 0.01


def _results(path: Path, text: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    path.write_text(text, encoding="utf-8")
    with assess(path) as found:
        return found.segments, found.km


def _register(size: int, rng: np.random.Generator) -> pd.DataFrame:
    street = rng.integers(0, size // 5, size)
    material = rng.choice(["pe", "steel", "iron", "bare_steel"], size // 5, p=[0.35, 0.25, 0.3, 0.1])[street]
    usual = pd.Series(material).map({"pe": 2000, "steel": 1970, "iron": 1930, "bare_steel": 1950})
    pipe = {"segment_id": np.arange(size), "street": street, "district": street % 8, "material": material}
    pipe |= {"installed": usual + rng.integers(-15, 15, size), "length_km": rng.lognormal(-2, 0.6, size).round(3)}
    return pd.DataFrame(pipe).assign(diameter_mm=rng.choice([100, 150, 200], size), pressure_mpa=0.1)


def coverage(
    seed: int, size: int = 1500, own_shape: float = 2.0, placed: float = 1.0, lognormal: bool = False
) -> dict[str, float]:
    """The share of 90 % intervals that hold the truth, for segments and for kilometres.

    The truth is the basis × a level for each threat × effects of district, street, material and the segment itself.
    A quarter of the leaks have no cause, and all but the share `placed` give only their district.
    """
    rng = np.random.default_rng(seed)
    pipe = _register(size, rng)

    def effect(levels: pd.Series, shape: float) -> np.ndarray:
        codes, distinct = pd.factorize(levels)
        sd = np.sqrt(np.log1p(1 / shape))
        drawn = (
            rng.lognormal(-(sd**2) / 2, sd, len(distinct)) if lognormal else rng.gamma(shape, 1 / shape, len(distinct))
        )
        return np.asarray(drawn[codes])

    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        pipe.to_csv(study.with_name("segments.csv"), index=False)
        basis = _results(study, _STUDY)[0]
        true = basis[[f"{name}_per_yr" for name in THREATS]].to_numpy() * rng.gamma(2, 1 / 2, len(THREATS))
        digging = np.array(THREATS) == "excavation"
        for family in (digging, ~digging):
            shapes = {"district": 6.0, "street": 3.0, "material": 6.0, "segment_id": own_shape}
            true[:, family] *= np.prod([effect(pipe[name], shape) for name, shape in shapes.items()], axis=0)[:, None]
        ages = ~np.isin(THREATS, ["excavation", "equipment"])
        ago = np.arange(_YEARS) + 0.5
        counts = rng.poisson(true[..., None] * np.exp(-_AGEING * np.outer(ages, ago)))
        segment, threat, year = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
        log = {"date": [f"{2025 - back}-07-01" for back in year], "district": pipe.district.to_numpy()[segment]}
        log["cause"] = np.where(rng.random(len(year)) < 0.25, "", np.array(THREATS)[threat])
        log["segment_id"] = np.where(rng.random(len(year)) < placed, segment.astype(str), "")
        pd.DataFrame(log).to_csv(study.with_name("incidents.csv"), index=False)
        segments, kms = _results(study, _STUDY + _LOG)

    def held(found: pd.DataFrame, truth: pd.DataFrame) -> float:
        low, high = (found[[f"{name}_{end}_per_yr" for name in THREATS]].to_numpy() for end in ("low", "high"))
        values = truth.to_numpy()
        return float(((low <= values) & (values <= high))[values > 0].mean())

    by_km = pd.DataFrame(true).groupby(segments.km_id.to_numpy()).sum().loc[kms.km_id]
    total = segments[[f"{name}_per_yr" for name in THREATS]].to_numpy().sum()
    return {
        "segments": held(segments, pd.DataFrame(true)),
        "kms": held(kms, by_km),
        "total": total / true.sum(),
        "leaks": len(year),
    }
