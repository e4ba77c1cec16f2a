-- The dig list, and the state in which each anomaly ends.

CREATE TABLE dig_list AS
SELECT d.*, s.pipeline::VARCHAR AS pipeline, s.chainage_km, s.far_km, s.excavation::INTEGER AS excavation,
       d.due < r.as_of AS overdue
FROM digs d JOIN dig_schedule s USING (feature), review r
ORDER BY s.pipeline, s.chainage_km, d.feature;

DROP TABLE dig_schedule;

CREATE TABLE excavations AS
SELECT excavation, any_value(d.pipeline) AS pipeline, min(a.segment) AS segment, arg_min(urgency, priority) AS urgency,
       min(d.chainage_km) AS start_km, round(max(far_km), 7) AS end_km, count(*) AS anomalies, min(due) AS due,
       bool_or(overdue) AS overdue
FROM dig_list d JOIN anomalies a USING (feature)
GROUP BY excavation
ORDER BY excavation;

-- How many immediate or overdue digs lie on each piece that has any.
CREATE TABLE urgent_digs AS
SELECT piece, count(*)::INTEGER AS digs FROM dig_list JOIN anomalies USING (feature) WHERE urgency = 'immediate' OR overdue
GROUP BY piece ORDER BY piece;

CREATE VIEW dig_results AS
SELECT d.pipeline, f."row", f.distance_m, d.urgency, d.due,
       r.reason, d.excavation, d.safe_pressure_mpa, a.kind, d.chainage_km, f.joint, f.weld_distance_m,
       printf('%d:%02d', (round(f.clock_deg * 2)::INTEGER // 60 + 11) % 12 + 1, round(f.clock_deg * 2)::INTEGER % 60) AS clock,
       f.surface, f.latitude, f.longitude, f.easting_m, f.northing_m, 100 * a.depth_mm / a.wall_mm AS depth_pct,
       coalesce(a.length_mm, a.crack_length_mm) AS length_mm, f.dent_depth_pct, d.assessed_depth_pct,
       d.assessed_burst_mpa, f.vendor_effective_area_mpa, d.overdue, r.rule,
       100 * a.crack_depth_mm / a.wall_mm AS crack_depth_pct
FROM dig_list d JOIN anomalies a USING (feature) JOIN features f USING (feature) JOIN dig_rules r USING (rule_number)
ORDER BY d.due, d.priority, d.pipeline, d.chainage_km, d.feature;

CREATE VIEW anomaly_states AS
SELECT a.feature, a.inspection, i.pipeline, i.date, f."row", f.distance_m, a.kind,
       CASE WHEN j.urgency = 'evaluate' THEN 'evaluate' WHEN j.urgency IS NOT NULL THEN 'dig'
            WHEN a.repaired THEN 'repaired' ELSE 'cleared' END AS state,
       coalesce(r.rule, CASE WHEN a.repaired THEN 'repaired' ELSE 'superseded' END) AS rule,
       coalesce(r.reason, CASE WHEN a.repaired THEN 'repaired' ELSE 'superseded by a later listing' END) AS reason
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
LEFT JOIN (
    SELECT feature, rule_number, urgency FROM digs UNION ALL SELECT feature, rule_number, NULL FROM cleared
) j USING (feature)
LEFT JOIN dig_rules r USING (rule_number);

CREATE VIEW anomaly_results AS
SELECT pipeline, date, "row", distance_m, kind, state, rule FROM anomaly_states ORDER BY feature;

CREATE VIEW anomaly_counts AS
SELECT i.pipeline, i.date, count(state) AS anomalies,
       {% for state in ('dig', 'evaluate', 'cleared', 'repaired') %}count(*) FILTER (state = '{{ state }}') AS {{ state }},{% endfor %}
FROM inspections i LEFT JOIN anomaly_states USING (inspection)
GROUP BY inspection, i.pipeline, i.date
ORDER BY inspection;
