-- Whether each incident counts towards the update, and if not, why.
CREATE TABLE incident_use AS
WITH coverage AS (
    SELECT segment, sum(length_km * (inspection IS NOT NULL)::INTEGER) / sum(length_km) AS inspected,
           bool_or(piece IN (FROM equipment_known)) AS equipment_known
    FROM pieces GROUP BY segment
)
SELECT i.*,
       CASE WHEN i.date < r.observed_from OR i.date > r.as_of THEN 'outside_period'
            WHEN i.cause = 'other' THEN 'other_cause'
            WHEN i.cause = 'corrosion' AND c.inspected > 0.5 THEN 'inspected_pipe'
            WHEN i.cause = 'corrosion' AND NOT EXISTS (FROM pieces WHERE inspection IS NULL) THEN 'inspected_pipe'
            WHEN i.cause = 'equipment' AND NOT c.equipment_known THEN 'no_rate'
            ELSE 'used' END AS use
FROM incidents i LEFT JOIN coverage c USING (segment), review r
ORDER BY i.date, i.cause, i.segment, i.district, i.material, i."row";
