"""The failures of listed anomalies: metal loss, gouges and cracks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from piperisk.assessment.cluster import Cluster, map_chunks
from piperisk.assessment.listed import Anomalies
from piperisk.assessment.network import OF_LISTINGS, Pipe, Scope
from piperisk.models.anomalies import common_errors, cracks, kim, model_error
from piperisk.models.anomalies.code_check import code_check
from piperisk.models.anomalies.dent_gouge import measured_gouges
from piperisk.models.anomalies.failure_probability import CURVES, assess_chunk
from piperisk.models.decisions import cautions
from piperisk.models.inspections import defect_growth, readings, reassessment, tool_checks
from piperisk.models.inspections.earlier import IN_DOUBT
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.types import DAYS_PER_YEAR, MODES, Ints
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database, lists
from piperisk.store.tables import Output, Tables
from piperisk.study import Study
from piperisk.threads import in_order, side_by_side

CHUNK = 20_480  # defects at a time, which bounds memory
_CHUNKS_TO_A_ROW_GROUP = 6  # DuckDB writes a whole one straight to the file, and anything less twice
_IN_SCOPE = f"FROM anomaly_inputs WHERE {OF_LISTINGS} AND {{}} ORDER BY feature"
# The growth model weighs a tool's reading against the measurements itself.
METAL_LOSS = """
SELECT * REPLACE (coalesce(tool_depth_mm, depth_mm) AS depth_mm,
                  if(tool_depth_mm IS NULL, depth_tolerance_pct, tool_tolerance_pct) AS depth_tolerance_pct)
""" + _IN_SCOPE.format("metal_loss AND status <> 'superseded'")
_DENTS = _IN_SCOPE.format("dent_depth_mm IS NOT NULL AND status = 'assessed'")
_CRACKS = _IN_SCOPE.format("has_crack AND status IN ('assessed', 'not_assessed')")
_CURRENT_RUNS = f"""
SELECT inspection, pipeline, date, coalesce(undersized_pct, 0) AS undersized_pct
FROM inspections LEFT JOIN tool_checks USING (inspection)
WHERE inspection IN (SELECT coalesce(loss_inspection, inspection) FROM pieces) AND {OF_LISTINGS} ORDER BY 1
"""
_ALLOWED_ON_INSPECTED_PIPE = """
SELECT pipeline, sum(p.length_km * mafp_per_km_yr) AS allowed_per_yr FROM pieces p JOIN segments USING (segment)
WHERE inspection IS NOT NULL GROUP BY ALL
"""
_WORST_OF_PIECES = """
SELECT piece, arg_max(feature, small_leak) AS small, arg_max(feature, large_leak + rupture) AS ultimate
FROM outlooks JOIN anomalies USING (feature) GROUP BY piece ORDER BY piece
"""
_ANOMALIES = """
SELECT piece, a.kind, a.status, a.depth_mm, a.on_seam, coalesce(o.validity, g.validity) AS validity, a.has_crack,
       s.status AS whole_status, feature IN (SELECT feature FROM cracks) AS crack_counted,
       a.nothing_found_on IS NOT NULL AND a.chance < 1 AS nothing_found
FROM anomalies a JOIN assessment_status s USING (feature)
LEFT JOIN outlooks o USING (feature) LEFT JOIN gouges g USING (feature)
WHERE a.status <> 'superseded' AND (a.kind <> 'indication' OR a.chance < 1)
"""
_REJECTED = """
SELECT piece, bool_or(verdict = 'rejected') AS rejected
FROM (SELECT piece, unnest([inspection, loss_inspection]) AS inspection FROM pieces) JOIN tool_checks USING (inspection)
GROUP BY piece
"""
_DEFECTS = """
SELECT piece, tool_depth_mm AS depth_mm, wall_mm, o.depth_mm AS estimated_mm, dig_depth_mm, basis, rate_mm_yr,
       p_already_failed, method
FROM anomalies a JOIN outlooks o USING (feature)
"""


@dataclass(frozen=True)
class MetalLoss:
    """Each defect's code check, growth and failures year by year, and their sums on each piece."""

    tables: Tables


@dataclass(frozen=True)
class Flaws:
    """The failures of gouges and cracks."""

    tables: Tables


@dataclass(frozen=True)
class ListingCautions:
    """For each caution that a listing or the lack of one gives rise to, the pieces to which it applies."""

    pieces: dict[str, Ints]


def assess_metal_loss(
    out: Output,
    study: Study,
    inputs: Inputs,
    pipe: Pipe,
    _: Anomalies,
    scope: Scope,
    cluster: Cluster,
    p: Parameters,
    earlier: MetalLoss | None,
) -> MetalLoss:
    if earlier and not scope.has_anomalies:
        return earlier
    db, inspections = out.db, scope.inspections(inputs)
    db.run("corrosion")
    db.run("hazard_table", name="defect")
    metal_loss = db.frame(METAL_LOSS, inspections)

    def by_probability() -> None:
        defects = prepared(db, metal_loss, p, earlier) if (metal_loss.status == "assessed").any() else None
        if len(runs := db.frame(_CURRENT_RUNS, inspections)):
            db.insert("next_inspections", reassessment.next_inspections(runs, defects, p))
        if defects is not None:
            defects = defects.assign(in_year=(study.as_of.timetuple().tm_yday - 1) / DAYS_PER_YEAR)
            _put_outlooks(db, defects, assessed(defects, study.horizon_years, cluster, p), p)

    as_listed = metal_loss.assign(depth_mm=metal_loss.listed_depth_mm, length_mm=metal_loss.listed_length_mm)
    side_by_side(
        lambda: db.insert("code_checks", code_check(as_listed).assign(feature=as_listed.feature)), by_probability
    )
    if earlier:
        out.lay_over(earlier.tables, "feature", scope.features(inputs), "code_checks", "outlooks", "curves")
        out.lay_over(
            earlier.tables, "piece", pipe.pieces_with_anomalies(scope, inputs), "defect_hazards", "measured_doubt"
        )
        out.lay_over(earlier.tables, "pipeline", scope.lines, "next_inspections", "kim_remaining_life")
        out.lay_over(earlier.tables, "inspection", np.zeros(0, int), "survival")
    return MetalLoss(out.tables)


def prepared(db: Database, metal_loss: pd.DataFrame, p: Parameters, earlier: MetalLoss | None) -> pd.DataFrame:
    """The defects in the sum, with all that the engine needs of them."""
    db.fill("readings", readings.from_listings(db.frame("FROM earlier_sizes")))
    db.fill("readings", readings.from_digs(db.frame("FROM ditch_sizes")))
    others, welds = db.frame("FROM readings ORDER BY ALL"), db.frame("FROM girth_welds")
    if (in_doubt := metal_loss.fate.isin(IN_DOUBT)).any():  # such a reading is never pooled with others
        parts = [(metal_loss[~in_doubt], others), (metal_loss[in_doubt], others[:0])]
        grown = [
            defect_growth.with_growth(rows, more, welds, p) for rows, more in parts if (rows.status == "assessed").any()
        ]
        defects = pd.concat(grown).sort_index()
    else:
        defects = defect_growth.with_growth(metal_loss, others, welds, p)
    if len(checks := db.frame("FROM tool_checks")):
        defects = tool_checks.with_good_news(defects, checks)
    defects = model_error.with_profiles(defects, p)
    if earlier:  # measures taken since do not undo what the pipe has already shown
        held = earlier.tables.frame("FROM survival")
    else:
        db.insert("survival", held := common_errors.from_survival(defects[defects.chance == 1], p))
    return kim.with_limit(common_errors.given(defects, held, p), db.frame(_ALLOWED_ON_INSPECTED_PIPE))


def assessed(
    defects: pd.DataFrame, horizon_years: int, cluster: Cluster, p: Parameters
) -> Iterator[tuple[pd.DataFrame, Any]]:
    """Chunk by chunk, the defects' figures and their curves."""
    chunks = [defects.iloc[first : first + CHUNK] for first in range(0, len(defects), CHUNK)]
    work = partial(assess_chunk, horizon_years=horizon_years, p=Parameters(p.entries, p.basis_version))
    numbers = (chunk.select_dtypes("number") for chunk in chunks)
    if cluster.address is None and len(chunks) > 1:
        # A chunk to a core keeps the cores busy through NumPy's and DuckDB's part as well as the engine's.
        results = in_order(lambda chunk: work(chunk, 1), numbers)
    else:
        results = map_chunks(work, numbers, cluster.address)
    for figures, curves, keys in results:
        for key in keys:
            p[key]  # the chunk may have read it in another process
        yield figures, curves


def _put_outlooks(
    db: Database, defects: pd.DataFrame, results: Iterator[tuple[pd.DataFrame, Any]], p: Parameters
) -> None:
    def one_by_one() -> None:
        while batch := list(islice(results, _CHUNKS_TO_A_ROW_GROUP)):
            found = pd.concat([figures for figures, _ in batch])
            found = pd.concat([found, defects.loc[found.index[0] : found.index[-1]]], axis=1)
            curves = {name: pa.chunked_array([lists(one[i]) for _, one in batch]) for i, name in enumerate(CURVES)}
            db.insert("curves", {"feature": found.feature, **curves})
            db.fill("outlooks", found)

    def of_lines() -> None:
        if (listed := defects.kim_limit.notna()).any():
            db.insert("kim_remaining_life", kim.line_remaining_life(defects if listed.all() else defects[listed], p))

    side_by_side(one_by_one, of_lines)
    db.run("defect_hazards")
    if p.on_record:
        worst = db.frame(_WORST_OF_PIECES)
        rows = defects[defects.feature.isin(worst.small) | defects.feature.isin(worst.ultimate)]
        db.insert("measured_doubt", common_errors.of_pieces(worst, rows, p))


def assess_flaws(
    out: Output, inputs: Inputs, pipe: Pipe, _: Anomalies, scope: Scope, p: Parameters, earlier: Flaws | None
) -> Flaws:
    if earlier and not scope.has_anomalies:
        return earlier
    db, inspections = out.db, scope.inspections(inputs)
    db.run("flaws")
    db.run("hazard_table", name="flaw")

    def put(table: str, rows: pd.DataFrame, found: pd.DataFrame) -> None:
        found = found.assign(
            **{name: found[name].to_numpy() * rows.chance.to_numpy() for name in ("p_failure", *MODES)}
        )
        db.fill(table, found.assign(feature=rows.feature.to_numpy()))

    if len(dents := db.frame(_DENTS, inspections)):
        put("gouges", dents, measured_gouges(dents, p))
    if THREATS["construction"].in_use(p) and len(rows := cracks.sized(db.frame(_CRACKS, inspections))):
        put("cracks", rows, cracks.failures(rows, p))
    db.run("flaw_hazards")
    if earlier:
        out.lay_over(earlier.tables, "feature", scope.features(inputs), "gouges", "cracks")
        out.lay_over(earlier.tables, "piece", pipe.pieces_with_anomalies(scope, inputs), "flaw_hazards")
    return Flaws(out.tables)


def listing_cautions(
    pipe: Pipe, anomalies: Anomalies, metal_loss: MetalLoss, flaws: Flaws, p: Parameters
) -> ListingCautions:
    tables, found = metal_loss.tables | flaws.tables | anomalies.tables, dict[str, Ints]()
    rules: dict[str, Callable[[pd.DataFrame], dict[str, pd.Series]]] = {
        _ANOMALIES: cautions.on_anomalies,
        _DEFECTS: partial(cautions.on_defects, p=p),
        "FROM lost_anomalies": partial(cautions.on_lost_anomalies, p=p),
        _REJECTED: cautions.on_tools,
    }
    if p.on_record:
        found = {
            caution: np.flatnonzero(applies)
            for caution, applies in cautions.on_assessments(pipe.segments, pipe.pieces, p).items()
        }
    for query, rule in rules.items():
        if len(rows := tables.frame(query)):
            found |= {caution: np.unique(rows.piece[applies]) for caution, applies in rule(rows).items()}
    return ListingCautions(found)
