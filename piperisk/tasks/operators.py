"""The steps of a ranking of operators. They are plain functions, which the flow makes into tasks."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from piperisk.models.evidence import forecast as model
from piperisk.models.evidence.forecast import backtest
from piperisk.models.parameters import Parameters
from piperisk.models.types import RANKED_CAUSES, Array
from piperisk.parameters import load_parameters
from piperisk.readers.records.operators import MATERIALS, OperatorFiles
from piperisk.store.database import Database
from piperisk.store.load import record_sources

_BORROWED = (
    "seed",
    "corrosion.leaks_per_km_yr.",
    "ground.base_rate_per_km_yr",
    "ground.small_leaks_per_km_yr",
    "ground.material_factor.",
)
# So large that the count is as good as Poisson.
_NO_SCATTER_SHAPE = 1e9


class Ranking:
    """Not a dataclass, and with slots, so that Prefect neither walks through it nor sends it to its server."""

    __slots__ = ("db", "files", "p")

    def __init__(self, p: Parameters, files: OperatorFiles, db: Database) -> None:
        self.p, self.files, self.db = p, files, db


def ranking_parameters() -> Parameters:
    """The ranking's own values, with the review's seed and rates by material."""
    borrowed = {key: one for key, one in load_parameters().entries.items() if key.startswith(_BORROWED)}
    return Parameters({**borrowed, **load_parameters(name="operator_parameters.toml").entries})


def ingest(ranking: Ranking) -> None:
    db, files = ranking.db, ranking.files
    record_sources(db, files.sources)
    db.run("operator_schema")
    db.insert("reports", files.reports)
    db.insert("counts", files.counts)
    p = ranking.p if files.reports.steel_km.notna().any() else ranking.p.scratch()
    ground = p["ground.base_rate_per_km_yr"] + p["ground.small_leaks_per_km_yr"]
    rates = {m: [p[f"corrosion.leaks_per_km_yr.{m}"], ground * p[f"ground.material_factor.{m}"]] for m in MATERIALS}
    db.insert("material_rates", {"threat": ["corrosion", "ground"], **rates})
    db.run("operator_sum", threats=list(RANKED_CAUSES), known_material_share=p["operators.known_material_share"])


def _funnel(record: model.OperatorRecord) -> pd.DataFrame:
    leaks, km = record.leaks[:, -1], record.km[:, -1]
    if not leaks.any():
        return pd.DataFrame()
    lengths = np.geomspace(km[km > 0].min() / 2, km.max() * 2, 80)
    rate = np.full(len(lengths), leaks.sum() / km.sum())
    low, high = model.observed_range(rate, np.full(len(lengths), _NO_SCATTER_SHAPE), lengths)
    return pd.DataFrame({"km": lengths, "rate_per_km_yr": rate, "low_per_km_yr": low, "high_per_km_yr": high})


def forecast(ranking: Ranking) -> None:
    db, p = ranking.db, ranking.p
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
        db.insert("funnel", _funnel(record).assign(threat=threat))
    for year in range(1, len(years))[-p["operators.backtest.years"] :]:
        scores = [{**asdict(score), "year": years[year]} for score in backtest(records, km, year, p)]
        db.insert("backtest", pd.DataFrame(scores))


def rank(ranking: Ranking) -> None:
    db, p = ranking.db, ranking.p
    ranked = db.frame(
        """FROM forecasts JOIN bases USING (operator_id, threat) WHERE last_figure_year IS NOT NULL
           ORDER BY threat, operator_id"""
    )
    for _, rows in ranked.groupby("threat"):
        rate, shape = rows.rate_per_km_yr.to_numpy(), rows["shape"].to_numpy()
        low, high = model.rank_range(rate, shape, p["operators.rank_draws"], p["seed"])
        db.insert("rank_ranges", rows.assign(rank_low=low, rank_high=high))
    db.run("operator_rank")
