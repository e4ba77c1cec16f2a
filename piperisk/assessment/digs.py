"""The dig list, and what each excavation would take off."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from piperisk.assessment.anomalies import Flaws, MetalLoss
from piperisk.assessment.network import OF_LISTINGS, Pipe, Scope
from piperisk.assessment.verdicts import KmVerdicts
from piperisk.models.decisions import benefits, dig_sizes, digs
from piperisk.models.decisions.dig_rules import CLEARED
from piperisk.models.parameters import Parameters
from piperisk.models.types import MODES, Array
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database
from piperisk.store.tables import Output, Tables
from piperisk.study import Study
from piperisk.threads import in_order

_BLOCK = 32_768  # anomalies at a time
_CURRENT = f"""
SELECT feature, date, discovered, r.as_of - date AS listed_days, has_metal_loss, has_dent, has_crack, has_gouge,
       has_buckle, kind = 'seam_anomaly' AS seam_anomaly, on_weld, on_seam, at_crossing, clock_deg, seam, hca,
       diameter_mm, wall_mm, smys_mpa, smts_mpa, charpy_j, charpy_assumed, pressure_mpa, operating_mpa, location_class,
       design_factor, design_factor_assumed, length_mm, dent_depth_mm, crack_length_mm
FROM anomaly_inputs, review r WHERE status IN ('assessed', 'not_assessed') AND {OF_LISTINGS} ORDER BY feature
"""
_MODELLED = f"""
SELECT feature, dig_depth_mm, dig_rate_mm_yr AS rate_mm_yr, dig_rate_cov AS rate_cov, age_yr, elapsed_yr, reading_yr,
       cluster_length_mm, remaining_life_yr
FROM outlooks SEMI JOIN (FROM anomalies WHERE {OF_LISTINGS}) USING (feature) ORDER BY feature
"""
_OTHERS = f"""
SELECT feature, inspection, kind, depth_mm, crack_depth_mm, wall_mm, depth_tolerance_pct, pipe_age_yr, elapsed_yr
FROM anomaly_inputs
WHERE status <> 'superseded' AND coalesce(depth_mm, crack_depth_mm) IS NOT NULL AND inspection IN (
    SELECT inspection FROM anomalies WHERE {OF_LISTINGS} AND status IN ('assessed', 'not_assessed')
    AND (crack_depth_mm IS NOT NULL OR depth_mm IS NOT NULL AND NOT (metal_loss AND status = 'assessed')))
ORDER BY feature
"""
_ALONG_THE_LINES = """
SELECT feature, pipeline, chainage_km, chainage_km + coalesce(greatest(length_mm, crack_length_mm), 0) / 1e6 AS far_km
FROM digs JOIN anomalies USING (feature) JOIN inspections USING (inspection) ORDER BY pipeline, chainage_km, feature
"""
_EXCAVATIONS = """
SELECT 'repair' AS measure, segment_id, NULL::VARCHAR AS value, e.start_km, e.end_km, e.urgency, e.excavation,
       e.segment, e.due, e.pipeline
FROM excavations e JOIN segments USING (segment) ORDER BY excavation
"""
_FAILING = """
SELECT feature, pipeline, chainage_km, length_mm, a.segment, km, f.* EXCLUDE (feature)
FROM (
    SELECT feature, 'corrosion' AS threat, true AS grows, small_leak, large_leak, rupture FROM outlooks
    UNION ALL SELECT feature, 'excavation', false, small_leak, large_leak, rupture FROM gouges
    UNION ALL SELECT feature, 'construction', false, small_leak, large_leak, rupture FROM cracks
) f JOIN anomalies a USING (feature) JOIN inspections USING (inspection) JOIN pieces USING (piece)
"""


@dataclass(frozen=True)
class Digs:
    """Each anomaly's state, and the digs with their dates and excavations."""

    tables: Tables

    def excavations(self) -> pd.DataFrame:
        """In order of their numbers, each as the measure that would repair it."""
        return self.tables.frame(_EXCAVATIONS)

    def excavations_on(self, segments: pd.Series) -> pd.DataFrame:
        """Those with a dig on any of these segments, though they may start on another."""
        dug = self.tables.frame("SELECT DISTINCT excavation, a.segment FROM dig_list JOIN anomalies a USING (feature)")
        found = self.excavations()
        return found[found.excavation.isin(dug.excavation[dug.segment.isin(segments)])]

    def repaired(self) -> pd.DataFrame:
        """The anomalies in each `excavation`, with their failures a year."""
        return benefits.in_excavations(self.tables.frame(_FAILING), self.excavations())

    def curves(self, features: pd.Series, years: int) -> Array:
        """The failures of these defects, which are in order [defect, year, mode]."""
        query = "FROM curves WHERE feature IN (SELECT unnest(?::INTEGER[])) ORDER BY feature"
        rows = self.tables.arrow(query, features.tolist())
        return np.stack([rows[mode].combine_chunks().flatten().to_numpy().reshape(-1, years) for mode in MODES], -1)


def _judge(
    db: Database, anomalies: pd.DataFrame, inspections: list[int], study: Study, inputs: Inputs, p: Parameters
) -> None:
    modelled = db.frame(_MODELLED, inspections)
    modelled["over_limit_yr"] = digs.over_limit_yr(modelled, db.frame("FROM defects_at_crossing"))
    anomalies = anomalies.join(modelled.set_index("feature")[["cluster_length_mm", "over_limit_yr"]], on="feature")
    anomalies = dig_sizes.with_growth(anomalies, modelled, db.frame(_OTHERS, inspections), p)
    blocks = (anomalies.iloc[first : first + _BLOCK] for first in range(0, len(anomalies), _BLOCK))
    found = pd.concat(in_order(lambda block: digs.judged(block, inputs.dig_rules, study.horizon_years, p), blocks))
    db.fill("digs", found[found.urgency != CLEARED])
    db.fill("cleared", found[found.urgency == CLEARED])


def list_digs(
    out: Output,
    study: Study,
    inputs: Inputs,
    pipe: Pipe,
    _metal_loss: MetalLoss,
    _flaws: Flaws,
    _kms: KmVerdicts,
    scope: Scope,
    p: Parameters,
    earlier: Digs | None,
) -> Digs:
    """A defect is dug before it takes its kilometre over the limit. So any measure on that kilometre can move a dig."""
    if earlier:
        pieces = pipe.pieces[pipe.pieces.inspected & pipe.pieces.km.isin(pipe.pieces_of(scope.segments).km)]
        if pieces.empty:
            return earlier
        scope = replace(scope, lines=tuple(pipe.segments.pipeline[pieces.segment].unique()))
    db, inspections = out.db, scope.inspections(inputs)
    db.run("dig_rules")
    rules = [(i, one.rule, one.reason) for i, one in enumerate(digs.with_last_rules(inputs.dig_rules))]
    db.insert("dig_rules", pd.DataFrame(rules, columns=["rule_number", "rule", "reason"]))
    if len(anomalies := db.frame(_CURRENT, inspections)):
        _judge(db, anomalies, inspections, study, inputs, p)
    if earlier:
        out.lay_over(earlier.tables, "feature", scope.features(inputs), "digs", "cleared")
    along = db.frame(_ALONG_THE_LINES)
    gap_km = p["digs.excavation_gap_m"] / 1000 if len(along) else 0.0
    db.create("dig_schedule", along.assign(excavation=digs.excavation_numbers(along, gap_km)))
    db.run("digs")
    return Digs(out.tables)
