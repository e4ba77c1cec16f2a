"""The stages of a ranking of operators."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from piperisk.assessment.calculation import Calculation, Stage, Store
from piperisk.assessment.network import record_sources
from piperisk.models.evidence import forecast as model
from piperisk.models.evidence.forecast import backtest, funnel
from piperisk.models.parameters import Parameters
from piperisk.models.types import RANKED_CAUSES, Array
from piperisk.parameters import load_parameters
from piperisk.readers.records.operators import MATERIALS, OperatorFiles
from piperisk.store.tables import Output, Tables

_BORROWED = (
    "seed",
    "corrosion.leaks_per_km_yr.",
    "ground.base_rate_per_km_yr",
    "ground.small_leaks_per_km_yr",
    "ground.material_factor.",
)


@dataclass(frozen=True)
class Reports:
    """The operators' reports, summed by operator and year."""

    tables: Tables


@dataclass(frozen=True)
class Forecasts:
    """Next year's rates, and the same forecast tried on past years."""

    tables: Tables


@dataclass(frozen=True)
class Ranking:
    """operators.csv, as the view `operator_results`."""

    tables: Tables


def ranking_parameters() -> Parameters:
    """The ranking's own values, with the review's seed and rates by material."""
    borrowed = {key: one for key, one in load_parameters().entries.items() if key.startswith(_BORROWED)}
    return Parameters({**borrowed, **load_parameters(name="operator_parameters.toml").entries})


def load_reports(out: Output, files: OperatorFiles, p: Parameters) -> Reports:
    db = out.db
    record_sources(db, files.sources)
    db.run("operator_schema")
    db.fill("reports", files.reports)
    db.fill("counts", files.counts)
    if files.reports.steel_km.notna().any():
        db.insert("material_rates", model.material_rates(MATERIALS, p))
    db.execute("INSERT INTO settings VALUES (?, ?)", list(RANKED_CAUSES), p["operators.known_material_share"])
    db.run("operator_sum")
    return Reports(out.tables)


def forecast(out: Output, _: Reports, p: Parameters) -> Forecasts:
    db = out.db
    db.run("operator_forecasts")
    reported, history = db.frame("FROM operator_years").fillna({"km": 0.0}), db.frame("FROM history")
    ids, years = pd.Index(sorted(set(reported.operator_id))), range(reported.year.min(), reported.year.max() + 1)

    def spread(rows: pd.DataFrame, column: str, absent: float = 0.0) -> Array:
        matrix = np.full((len(ids), len(years)), absent)
        matrix[ids.get_indexer(rows.operator_id), rows.year - years.start] = rows[column]
        return matrix

    by_threat = {threat: history[history.threat == threat] for threat in RANKED_CAUSES}
    records = {
        threat: model.OperatorRecord(spread(rows, "leaks"), spread(rows, "km")) for threat, rows in by_threat.items()
    }
    km = spread(reported, "km", np.nan)
    current = ~np.isnan(km[:, -1])
    for place, (threat, found) in enumerate(model.forecast(records, p).items()):
        rate, shape = found.rate[current], found.shape[current]
        low, high = model.observed_range(rate, shape, km[current, -1])
        columns = {"rate_per_km_yr": rate, "shape": shape, "low_per_km_yr": low, "high_per_km_yr": high}
        db.insert("forecasts", pd.DataFrame({"operator_id": ids[current], "threat": threat, **columns}))
        fit = {**asdict(found.fit), "place": place, "threat": threat, "fitted": " ".join(found.fit.fitted)}
        db.insert("fits", pd.DataFrame([fit]))
    for threat, record in records.items():
        db.insert("funnel", funnel(record).assign(threat=threat))
    for year in range(1, len(years))[-p["operators.backtest.years"] :]:
        scores = [{**asdict(score), "year": years[year]} for score in backtest(records, km, year, p)]
        db.insert("backtest", pd.DataFrame(scores))
    return Forecasts(out.tables)


def rank(out: Output, _: Forecasts, p: Parameters) -> Ranking:
    db = out.db
    db.run("operator_rank")
    ranked = db.frame(
        """FROM forecasts JOIN bases USING (operator_id, threat) WHERE last_figure_year IS NOT NULL
           ORDER BY threat, operator_id"""
    )
    for _, rows in ranked.groupby("threat"):
        rate, shape = rows.rate_per_km_yr.to_numpy(), rows["shape"].to_numpy()
        low, high = model.rank_range(rate, shape, p["operators.rank_draws"], p["seed"])
        db.fill("rank_ranges", rows.assign(rank_low=low, rank_high=high))
    return Ranking(out.tables)


STAGES = (
    Stage(load_reports, "Loading the inputs"),
    Stage(forecast, "Forecasting, and testing the forecast on past years"),
    Stage(rank, "Ranking"),
)


def begin(store: Store, files: OperatorFiles) -> Calculation:
    return Calculation(STAGES, store, {OperatorFiles: files, Parameters: ranking_parameters()})
