-- The dig list, and the state in which each anomaly ends.

-- An excavation is named after one of its anomalies, which is chosen so that the name lasts: of those that have been on
-- the list since their listing, the first to be listed, and of those the deepest then.
CREATE TABLE dig_list AS
WITH listed AS (
    SELECT d.*, s.pipeline::VARCHAR AS pipeline, a.chainage_km, s.excavation::INTEGER AS excavation,
           d.due < r.as_of AS overdue, f.anomaly_id, greatest(d.due - i.date, r.horizon_years * 365) AS since
    FROM digs d JOIN dig_schedule s USING (feature) JOIN anomalies a USING (feature) JOIN features f USING (feature)
    JOIN inspections i ON i.inspection = a.inspection, review r
), first_listed AS (
    SELECT anomaly_id, min(inspection) AS first,
           arg_min(coalesce(greatest(depth_pct, crack_depth_pct, dent_depth_pct), greatest(depth_mm, crack_depth_mm), 0), feature) AS depth
    FROM features SEMI JOIN listed USING (anomaly_id) GROUP BY ALL
)
SELECT listed.* EXCLUDE (since),
       'D' || substr(first_value(anomaly_id) OVER (PARTITION BY excavation ORDER BY since, first, depth DESC, anomaly_id), 2)
           AS dig_id
FROM listed JOIN first_listed USING (anomaly_id)
ORDER BY pipeline, chainage_km, feature;

DROP TABLE dig_schedule;

CREATE TABLE excavations AS
SELECT excavation, any_value(dig_id) AS dig_id, any_value(d.pipeline) AS pipeline, min(a.segment) AS segment,
       arg_min(urgency, priority) AS urgency, round(min(d.from_km), 7) AS start_km, round(max(d.to_km), 7) AS end_km,
       count(*) AS anomalies, min(due) AS due, bool_or(overdue) AS overdue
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
       f.surface, f.latitude, f.longitude, f.easting_m, f.northing_m,
       coalesce(f.depth_pct, 100 * f.depth_mm / a.wall_mm) AS depth_pct,
       coalesce(f.length_mm, f.crack_length_mm) AS length_mm, f.dent_depth_pct, d.assessed_depth_pct,
       d.assessed_burst_mpa, f.vendor_effective_area_mpa, d.overdue, r.rule,
       coalesce(f.crack_depth_pct, 100 * f.crack_depth_mm / a.wall_mm) AS crack_depth_pct, d.anomaly_id,
       i.date AS listing_date, d.dig_id, i.origin, s.segment_id, u.address, u.severity, u.ir_pct, u.potential_mv
FROM dig_list d JOIN anomalies a USING (feature) JOIN features f USING (feature) JOIN dig_rules r USING (rule_number)
JOIN inspections i ON i.inspection = a.inspection JOIN segments s ON s.segment = a.segment LEFT JOIN unlisted u USING (feature)
ORDER BY d.due, d.priority, d.pipeline, d.chainage_km, d.feature;

-- A reading with no verdict of its own is superseded, unless it is another flaw of an anomaly that is on the list.
CREATE VIEW anomaly_states AS
WITH verdicts AS (
    SELECT feature, rule_number, urgency FROM digs UNION ALL SELECT feature, rule_number, NULL FROM cleared
), beside AS (
    SELECT a.feature, d.rule_number, d.urgency
    FROM (FROM anomalies ANTI JOIN verdicts USING (feature) WHERE status IN ('assessed', 'not_assessed') AND chance = 1) a
    JOIN features f USING (feature) JOIN dig_list d USING (anomaly_id)
)
SELECT a.feature, a.inspection, i.origin, a.segment, i.pipeline, i.date, f."row", f.distance_m, a.kind, f.anomaly_id,
       CASE WHEN j.urgency = 'evaluate' THEN 'evaluate' WHEN j.urgency IS NOT NULL THEN 'dig'
            WHEN a.repaired AND (a.kind <> 'indication' OR a.recoated) THEN 'repaired' ELSE 'cleared' END AS state,
       coalesce(r.rule, CASE WHEN state = 'repaired' THEN state WHEN a.repaired THEN 'dug'
                             WHEN a.fate = 'evaluated' THEN a.fate ELSE 'superseded' END) AS rule
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
LEFT JOIN (FROM verdicts UNION ALL FROM beside) j USING (feature)
LEFT JOIN dig_rules r USING (rule_number);

CREATE VIEW anomaly_results AS
SELECT pipeline, date, "row", distance_m, kind, state, rule, anomaly_id, date AS listing_date, origin, segment_id
FROM anomaly_states JOIN (SELECT segment, segment_id FROM segments) USING (segment) ORDER BY feature;

-- An evaluation closes nothing that is to be dug, nor a doubt that arose after it.
CREATE VIEW idle_evaluations AS
SELECT DISTINCT r."row", d.anomaly_id, d.urgency
FROM repairs r JOIN field_records k USING (entry) JOIN features f ON f.feature = k.feature JOIN dig_list d USING (anomaly_id)
WHERE r.kind = 'evaluated' AND d.urgency <> 'scheduled'
ORDER BY ALL;

-- A row for each listing, and one each for the surveys and the digs.
CREATE VIEW anomaly_counts AS
SELECT any_value(i.pipeline) AS pipeline, max(i.date) AS date, count(state) AS anomalies,
       {% for state in ('dig', 'evaluate', 'cleared', 'repaired') %}count(*) FILTER (state = '{{ state }}') AS {{ state }},{% endfor %}
       i.origin
FROM inspections i LEFT JOIN anomaly_states USING (inspection)
GROUP BY i.origin, CASE WHEN i.origin = 'listing' THEN inspection END HAVING anomalies > 0 OR i.origin = 'listing'
ORDER BY min(inspection);
