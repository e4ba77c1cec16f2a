-- The dig list. Neighbours share an excavation.

CREATE TABLE dig_list AS
WITH placed AS (
    SELECT d.*, i.pipeline, a.chainage_km, a.chainage_km + coalesce(a.length_mm, 0) / 1e6 AS far_km,
           max(far_km) OVER (PARTITION BY i.pipeline ORDER BY a.chainage_km, d.feature
                            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS reached_km
    FROM digs d JOIN anomalies a USING (feature) JOIN inspections i USING (inspection)
)
SELECT * EXCLUDE (reached_km),
       sum(coalesce(chainage_km - reached_km > getvariable('gap_km'), true)::INTEGER)
           OVER (ORDER BY pipeline, chainage_km, feature)::INTEGER AS excavation
FROM placed
ORDER BY pipeline, chainage_km, feature;

-- 'immediate', 'one_year' and 'scheduled' happen to sort by urgency.
CREATE TABLE excavations AS
SELECT excavation, any_value(d.pipeline) AS pipeline, min(a.segment) AS segment, min(urgency) AS urgency,
       min(d.chainage_km) AS start_km, round(max(far_km), 7) AS end_km, count(*) AS anomalies
FROM dig_list d JOIN anomalies a USING (feature)
GROUP BY excavation
ORDER BY excavation;

CREATE VIEW dig_results AS
SELECT d.pipeline, f."row", f.distance_m, d.urgency,
       CASE WHEN d.due_yr % 1 = 0 THEN (r.as_of + to_years(d.due_yr::INTEGER))::DATE
            ELSE r.as_of + floor(d.due_yr * 365.25)::INTEGER END AS due,
       d.reason, d.excavation, d.safe_pressure_mpa, a.kind, d.chainage_km, f.joint, f.weld_distance_m,
       printf('%d:%02d', (round(f.clock_deg * 2)::INTEGER // 60 + 11) % 12 + 1, round(f.clock_deg * 2)::INTEGER % 60) AS clock,
       f.surface, f.latitude, f.longitude, f.easting_m, f.northing_m, 100 * a.depth_mm / a.wall_mm AS depth_pct,
       a.length_mm, f.dent_depth_pct, d.assessed_depth_pct, d.assessed_burst_mpa, f.vendor_effective_area_mpa
FROM dig_list d JOIN anomalies a USING (feature) JOIN features f USING (feature), review r
ORDER BY d.urgency, due, d.pipeline, d.chainage_km, d.feature;
