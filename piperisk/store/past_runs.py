"""What a review takes from the one before it: read from that run, and kept as one file among its own inputs."""

import json
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from piperisk.errors import InputError, Problem, RunError
from piperisk.models.decisions.digs import OVER_LIMIT
from piperisk.models.parameters import PAPERS
from piperisk.models.previous.past_run import TABLES, PastRun, typed
from piperisk.models.threats import THREATS
from piperisk.store import manifest, runs

KEPT = "inputs/previous-run.json"
_Query = Callable[..., pd.DataFrame]
_PIECES = """
SELECT segment, km, any_value(km_id) AS km_id, sum(length_km) AS length_km, bool_or(k.start_km IS NOT NULL) AS chained
FROM pieces JOIN kms k USING (km) GROUP BY segment, km ORDER BY km, segment
"""
_DIGS = """
SELECT d.*, f."row", f.distance_m, i.date AS listing_date, s.segment_id, s.pressure_mpa, a.depth_mm, a.recoated
FROM dig_list d JOIN anomalies a USING (feature) JOIN features f USING (feature)
JOIN inspections i ON i.inspection = a.inspection JOIN segments s ON s.segment = a.segment
ORDER BY d.excavation, d.feature
"""
_RECORDS = """
SELECT anomaly_id, max(date) AS record
FROM field_records k JOIN repairs USING (entry) JOIN features f ON f.feature = k.feature GROUP BY ALL
"""
_ROWS = """
SELECT 'repairs' AS kind, (SELECT count(*) FROM repairs WHERE "row" > 0) AS rows, as_of AS last FROM review
UNION ALL SELECT 'decisions', count(*), max(date) FROM decision_results
UNION ALL SELECT kind, sum(rows_read - (SELECT count("row") FROM notes n WHERE n.source = s.source)), any_value(as_of)
FROM sources s, review WHERE kind = 'measures' GROUP BY kind ORDER BY kind
"""
_VALVES = """
SELECT segment_id, kind AS value, sum(count) AS valves FROM equipment JOIN segments USING (segment) GROUP BY ALL
"""


def comparable(kms: pd.DataFrame) -> pd.DataFrame:
    """`PastRun.kms`, from the kilometres' results. A run of format 1 has no places."""
    ultimate = kms.large_leak_per_yr + kms.rupture_per_yr
    kms = kms.assign(ultimate_per_yr=ultimate, failures_per_yr=kms.small_leak_per_yr + ultimate)
    return typed("kms", kms.assign(place=kms.get("place", kms.km_id)))


def _columns(query: _Query, table: str, *wanted: str) -> pd.DataFrame:
    """Those that an older run lacks are unknown."""
    known = [name for name in wanted if name in query(f"FROM {table} LIMIT 0")]
    return query(f"SELECT {', '.join(known)} FROM {table}").reindex(columns=list(wanted))


def _pieces(query: _Query, segments: pd.DataFrame) -> pd.DataFrame:
    rows = query(_PIECES).join(segments[segments.main.isna()].drop(columns="length_km"), on="segment", how="inner")
    share = rows.length_km / rows.groupby("segment").length_km.transform("sum")
    ultimate = share * (rows.large_leak_per_yr + rows.rupture_per_yr)
    return rows.assign(part=rows.groupby("segment").cumcount(), ultimate_per_yr=ultimate)


def _digs(query: _Query, run_format: int) -> pd.DataFrame:
    digs = query(_DIGS)
    if run_format >= 3:
        digs = digs.merge(query(_RECORDS), how="left")
        return pd.concat([digs, query("FROM missing_digs")]) if len(query("FROM missing_digs LIMIT 1")) else digs
    keys = ["pipeline", "row", "distance_m"]
    told = query('SELECT DISTINCT ON (1, 2, 3) pipeline, "row", distance_m, due, reason FROM dig_results')
    digs = digs.drop(columns=["due", "reason"], errors="ignore").merge(told, on=keys)
    day_before = pd.Timestamp(query("SELECT as_of - 1 AS day FROM review").day[0])  # for want of the records' own
    return digs.assign(limit_due=digs.due.where(digs.reason == OVER_LIMIT.reason), record=day_before)


def _plan(query: _Query, segments: pd.DataFrame, digs: pd.DataFrame, year: int) -> pd.DataFrame:
    """That of format 1 is for one year, and has no projects."""
    plan = query("FROM plan").astype({"value": "str"})
    plan = plan.assign(year=plan.get("year", year), project=plan.get("project", plan["item"]))
    places = query("SELECT project, place FROM projects").set_index("project").place
    own = segments.set_index("segment_id")
    plan = plan.assign(
        place=plan.project.map(places),
        main_id=plan.segment_id.map(own.main_id),
        protected=plan.segment_id.map(own.cathodic_protection),
    )
    along = query("SELECT excavation, segment_id, e.start_km FROM excavations e JOIN segments USING (segment)")
    along = along.dropna().drop_duplicates(["segment_id", "start_km"])
    named = digs.dropna(subset=["dig_id", "excavation"]).drop_duplicates("dig_id").set_index("dig_id").excavation
    excavation = plan.merge(along, how="left").excavation.fillna(plan.value.map(named).astype(float))
    valves = plan.merge(query(_VALVES).astype({"value": "str"}), how="left").valves
    return plan.assign(excavation=excavation.where(plan.measure == "repair"), valves=valves)


def from_tables(query: _Query, record: Mapping[str, Any]) -> PastRun:
    """From a review's database and its manifest."""
    as_of, names = date.fromisoformat(record["as_of"]), [*THREATS, "large_leak", "rupture", "reportable"]
    rates = _columns(query, "segment_results", "segment_id", "mafp_per_km_yr", *(f"{name}_per_yr" for name in names))
    segments = _columns(
        query,
        "segments",
        "segment",
        "segment_id",
        "length_km",
        "main",
        "main_id",
        "service_length_m",
        "cathodic_protection",
    )
    segments = segments.merge(rates).set_index("segment")
    sums = segments.groupby(segments.service_length_m.notna().rename("of_services"))[list(rates)[2:]].sum(min_count=1)
    forecast = sums.melt(var_name="name", value_name="per_yr", ignore_index=False).reset_index()
    digs = typed("digs", _digs(query, record["format_version"]))
    return PastRun(
        as_of,
        record["fingerprint"],
        record.get("basis", PAPERS),
        manifest.input_digests(record),
        {key: entry["value"] for key, entry in record["parameters"].items()},
        comparable(query("FROM km_results")),
        typed("pieces", _pieces(query, segments)),
        typed("plan", _plan(query, segments, digs, as_of.year)),
        digs,
        typed("forecast", forecast.assign(name=forecast["name"].str.removesuffix("_per_yr"))),
        typed("records", query(_ROWS)),
    )


def as_text(run: PastRun) -> str:
    """JSON, column by column, with every digit."""

    def cells(column: pd.Series) -> list[Any]:
        values = column.dt.strftime("%Y-%m-%d") if column.dtype.kind == "M" else column
        return values.astype(object).where(column.notna(), None).tolist()

    tables = {name: {key: cells(column) for key, column in getattr(run, name).items()} for name in TABLES}
    return json.dumps({**vars(run), "as_of": str(run.as_of), **tables}, ensure_ascii=False, separators=(",", ":"))


def kept_in(folder: Path, record: Mapping[str, Any]) -> PastRun | None:
    """What a run holds of the one before it, if it had one."""
    if "previous" not in record:
        return None
    path = folder / KEPT
    try:
        kept = json.loads(path.read_bytes())
        tables = {name: typed(name, pd.DataFrame(kept[name])) for name in TABLES}
        return PastRun(**{**kept, "as_of": date.fromisoformat(kept["as_of"]), **tables})
    except (OSError, ValueError, LookupError, TypeError):
        raise RunError(f"{path} is damaged.") from None


def from_folder(folder: Path, label: str, cure: str) -> PastRun:
    """From a run that is intact. Files that were only added to its folder do no harm."""
    try:
        record = manifest.read(folder)
        if faults := [fault for fault in runs.faults(folder, record) if not fault.endswith(runs.EXTRA)]:
            raise RunError(f"{'; '.join(faults[:5])}.")
        with runs.open_review(folder) as (_, db):
            return from_tables(db.frame, record)
    except (RunError, duckdb.Error) as error:
        raise InputError(
            Problem(label, f"the previous run is damaged: {error}", f"{cure} `piperisk verify` says more.")
        ) from None
