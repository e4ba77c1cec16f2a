-- segments.csv.

CREATE TABLE segment_details AS
SELECT s.segment_id, s.pipeline, n.km_id, s.district, s.operator, c.rupture_radius_m, c.rupture_people,
       replace(trim(s.defaulted || ',' || s.assumed, ','), ',', '; ') AS assumed,
       failures_seen + coalesce(l.leaks, 0) AS failures_seen, failures_expected,
       coalesce(u.digs, 0) AS urgent_digs, n.place, s.service, s.main_id,
       CASE WHEN s.service = 'service_line' THEN s.services END AS services, a.due AS assessment_due
FROM segments s JOIN consequences c USING (segment) JOIN (FROM segment_kms POSITIONAL JOIN segment_places) n USING (segment)
LEFT JOIN own_records USING (segment) LEFT JOIN assessments a USING (segment)
LEFT JOIN (SELECT segment, count(*)::INTEGER AS leaks FROM incident_use WHERE use = 'after_listing' GROUP BY ALL) l USING (segment)
LEFT JOIN (SELECT segment, sum(digs)::INTEGER AS digs FROM urgent_digs JOIN pieces USING (piece) GROUP BY ALL) u USING (segment)
ORDER BY segment;

-- Both have a row for each segment, in order. Laying them side by side is far quicker than a join and a sort.
CREATE VIEW segment_results AS
SELECT d.segment_id, d.pipeline, r.* EXCLUDE (level, unit), d.* EXCLUDE (segment_id, pipeline)
FROM segment_details d POSITIONAL JOIN segment_columns r;
