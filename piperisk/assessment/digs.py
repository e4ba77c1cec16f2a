"""The dig list, and what each excavation would take off."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from piperisk.assessment.anomalies import Flaws, MetalLoss
from piperisk.assessment.listed import BLOCK
from piperisk.assessment.network import OF_LISTINGS, Pipe, Scope
from piperisk.assessment.verdicts import KmVerdicts
from piperisk.models.anomalies.failure_probability import CURVES
from piperisk.models.decisions import benefits, dig_sizes, digs
from piperisk.models.decisions.dig_rules import CLEARED
from piperisk.models.inspections.earlier import IN_DOUBT
from piperisk.models.parameters import Parameters
from piperisk.models.previous import follow_up
from piperisk.models.types import MODES, Array
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database
from piperisk.store.tables import Output, Tables
from piperisk.study import Study
from piperisk.threads import in_order

_JUDGED = f"(status IN ('assessed', 'not_assessed') OR fate IN {IN_DOUBT}) AND {OF_LISTINGS}"
_CURRENT = f"FROM rule_inputs WHERE {_JUDGED} ORDER BY feature"
_MODELLED = f"""
SELECT feature, dig_depth_mm, dig_rate_mm_yr AS rate_mm_yr, dig_rate_cov AS rate_cov, age_yr, elapsed_yr, reading_yr,
       dig_life_yr
FROM outlooks SEMI JOIN (FROM anomalies WHERE {OF_LISTINGS}) USING (feature) ORDER BY feature
"""
_SHARED = f"""
WITH judged AS (
    SELECT feature, anomaly_id, fate FROM (FROM anomalies WHERE {_JUDGED}) JOIN features USING (feature)
)
FROM judged SEMI JOIN (FROM judged WHERE fate IS NOT NULL) USING (anomaly_id)
QUALIFY count(*) OVER (PARTITION BY anomaly_id) > 1
"""
_ALONG_THE_LINES = """
SELECT feature, pipeline, d.from_km, d.to_km
FROM digs d JOIN anomalies USING (feature) JOIN inspections USING (inspection) ORDER BY pipeline, d.from_km, feature
"""
_DUG_WITH = """
SELECT DISTINCT d.anomaly_id AS named, f.anomaly_id
FROM (FROM dig_list WHERE anomaly_id IN (SELECT unnest(?::VARCHAR[]))) d JOIN excavations e USING (excavation)
JOIN inspections i ON i.pipeline = e.pipeline JOIN anomalies a ON a.inspection = i.inspection
    AND a.chainage_km BETWEEN e.start_km - 1e-5 AND e.end_km + 1e-5 AND a.to_km <= e.end_km + 1e-5
JOIN features f ON f.feature = a.feature
WHERE a.status <> 'superseded' OR a.feature IN (SELECT feature FROM dig_list)
ORDER BY ALL
"""
_EXCAVATIONS = """
SELECT 'repair' AS measure, segment_id, CASE WHEN e.start_km IS NULL THEN dig_id END AS value, e.start_km,
       e.end_km, e.urgency, e.excavation, e.segment, e.due, e.pipeline
FROM excavations e JOIN segments USING (segment) ORDER BY excavation
"""
_FAILING = f"""
SELECT feature, i.pipeline, a.chainage_km, a.from_km, a.to_km, a.segment, km, f.* EXCLUDE (feature),
       CASE WHEN a.chainage_km IS NULL THEN d.excavation END AS own_excavation
FROM (
    SELECT feature, 'corrosion' AS threat, true AS grows, small_leak, large_leak, rupture, 1::DOUBLE AS holding
    FROM outlooks UNION ALL SELECT feature, threat, false, small_leak, large_leak, rupture, holding FROM failing_flaws
    UNION ALL
    SELECT feature, 'corrosion', false,
           {", ".join(f"{mode} * if(basis = 'generic', multiplier, 1)" for mode in MODES)}, 1
    FROM indication_rates JOIN anomalies USING (feature) JOIN multipliers USING (segment) WHERE threat = 'corrosion'
) f JOIN anomalies a USING (feature) JOIN inspections i USING (inspection) JOIN pieces USING (piece)
LEFT JOIN dig_list d USING (feature)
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

    def reaches(self) -> pd.DataFrame:
        """Each dig's `excavation` and the day that it is `due`, `from_km` `to_km` along its `pipeline`, and its
        id as a measure's `value`."""
        return self.tables.frame("SELECT excavation, due, pipeline, from_km, to_km, dig_id AS value FROM dig_list")

    def dug_with(self, anomaly_ids: Iterable[str]) -> pd.DataFrame:
        """For each of these that is on the list (`named`), the `anomaly_id` of all that lie wholly in its
        excavation."""
        return self.tables.frame(_DUG_WITH, list(anomaly_ids))

    def repaired(self) -> pd.DataFrame:
        """The anomalies in each `excavation`, with their failures a year."""
        return benefits.in_excavations(self.tables.frame(_FAILING), self.excavations())

    def curves(self, features: pd.Series, years: int) -> Array:
        """The failures of these defects, which are in order [defect, year, mode]. Each fails once at most."""
        query = "FROM curves WHERE feature IN (SELECT unnest(?::INTEGER[])) ORDER BY feature"
        rows = self.tables.arrow(query, features.tolist())
        *modes, whole = (rows[name].combine_chunks().flatten().to_numpy().reshape(-1, years) for name in CURVES)
        return np.stack(modes, -1) * whole[..., None].astype(float)


def _judge(
    db: Database, anomalies: pd.DataFrame, inspections: list[int], study: Study, inputs: Inputs, p: Parameters
) -> None:
    modelled = db.frame(_MODELLED, inspections)
    modelled["over_limit_yr"] = digs.over_limit_yr(modelled, db.frame("FROM defects_at_crossing"))
    anomalies = anomalies.join(modelled.set_index("feature").over_limit_yr, on="feature")
    anomalies = anomalies.assign(limit_due=follow_up.kept_limit_dues(anomalies, inputs.previous_digs))
    anomalies = dig_sizes.cautious(anomalies, modelled, p)
    blocks = (anomalies.iloc[first : first + BLOCK] for first in range(0, len(anomalies), BLOCK))
    found = pd.concat(in_order(lambda block: digs.judged(block, inputs.dig_rules, study.horizon_years, p), blocks))
    if anomalies.fate.notna().any():
        found = digs.once_each(found, db.frame(_SHARED, inspections))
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
        pieces = pipe.pieces[pipe.pieces.km.isin(pipe.pieces_of(scope.segments).km)]
        pieces = pieces[pieces.listed | pieces.segment.isin(inputs.unlisted.segment)]
        if pieces.empty:
            return earlier
        scope = Scope.of_anomalies(pieces.segment.unique(), inputs)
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
    db.create("dig_schedule", along[["feature", "pipeline"]].assign(excavation=digs.excavation_numbers(along, gap_km)))
    db.run("digs")
    return Digs(out.tables)
