"""The dig list."""

import pandas as pd

from piperisk.models.decisions import dig_sizes, digs
from piperisk.models.decisions.dig_rules import CLEARED
from piperisk.tasks.context import Review, step
from piperisk.threads import in_order

_BLOCK = 32_768  # anomalies at a time
_CURRENT = """
SELECT feature, date, discovered, r.as_of - date AS listed_days, has_metal_loss, has_dent, has_crack, has_gouge,
       has_buckle, kind = 'seam_anomaly' AS seam_anomaly, on_weld, on_seam, at_crossing, clock_deg, seam, hca,
       diameter_mm, wall_mm, smys_mpa, smts_mpa, charpy_j, charpy_assumed, pressure_mpa, operating_mpa, location_class,
       design_factor, design_factor_assumed, length_mm, dent_depth_mm, crack_length_mm
FROM anomaly_inputs, review r WHERE status IN ('assessed', 'not_assessed') ORDER BY feature
"""
_MODELLED = """
SELECT feature, dig_depth_mm, rate_mm_yr, rate_cov, age_yr, elapsed_yr, reading_yr, cluster_length_mm, remaining_life_yr
FROM outlooks ORDER BY feature
"""
_OTHERS = """
SELECT feature, inspection, kind, depth_mm, crack_depth_mm, wall_mm, depth_tolerance_pct, pipe_age_yr, elapsed_yr
FROM anomaly_inputs
WHERE status <> 'superseded' AND coalesce(depth_mm, crack_depth_mm) IS NOT NULL AND inspection IN (
    SELECT inspection FROM anomalies WHERE status IN ('assessed', 'not_assessed')
    AND (crack_depth_mm IS NOT NULL OR depth_mm IS NOT NULL AND NOT (metal_loss AND status = 'assessed')))
ORDER BY feature
"""
_ALONG_THE_LINES = """
SELECT feature, pipeline, chainage_km, chainage_km + coalesce(greatest(length_mm, crack_length_mm), 0) / 1e6 AS far_km
FROM digs JOIN anomalies USING (feature) JOIN inspections USING (inspection) ORDER BY pipeline, chainage_km, feature
"""


def _judge(review: Review, anomalies: pd.DataFrame) -> None:
    db, p, modelled = review.db, review.p, review.db.frame(_MODELLED)
    modelled["over_limit_yr"] = digs.over_limit_yr(modelled, db.frame("FROM defects_at_crossing"))
    anomalies = anomalies.join(modelled.set_index("feature")[["cluster_length_mm", "over_limit_yr"]], on="feature")
    anomalies = dig_sizes.with_growth(anomalies, modelled, db.frame(_OTHERS), p)
    blocks = (anomalies.iloc[first : first + _BLOCK] for first in range(0, len(anomalies), _BLOCK))
    rules, horizon = review.files.dig_rules, review.study.horizon_years
    found = pd.concat(in_order(lambda block: digs.judged(block, rules, horizon, p), blocks))
    db.insert("digs", found[found.urgency != CLEARED])
    db.insert("cleared", found[found.urgency == CLEARED])


@step
def dig_list(review: Review) -> None:
    db = review.db
    db.run("limit_years")
    rules = [(i, one.rule, one.reason) for i, one in enumerate(digs.with_last_rules(review.files.dig_rules))]
    db.insert("dig_rules", pd.DataFrame(rules, columns=["rule_number", "rule", "reason"]))
    if len(anomalies := db.frame(_CURRENT)):
        _judge(review, anomalies)
    gap_km = (review.p if len(anomalies) else review.p.scratch())["digs.excavation_gap_m"] / 1000
    along = db.frame(_ALONG_THE_LINES)
    db.create("dig_schedule", along.assign(excavation=digs.excavation_numbers(along, gap_km)))
    db.run("digs")
