-- km.csv.

CREATE VIEW km_results AS
SELECT k.pipeline, k.start_km, r.* EXCLUDE (level, unit), k.km_id, k.district, coalesce(u.digs, 0) AS urgent_digs,
       k.place, a.due AS assessment_due
FROM kms k JOIN km_columns r ON r.unit = k.km
LEFT JOIN (SELECT km, sum(digs)::INTEGER AS digs FROM urgent_digs JOIN pieces USING (piece) GROUP BY km) u USING (km)
LEFT JOIN (SELECT km, min(due) AS due FROM assessments JOIN pieces USING (segment) GROUP BY km) a USING (km)
ORDER BY k.km;
