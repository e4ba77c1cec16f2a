-- Whether each incident counts towards the update, and if not, why.

-- An age that is only our assumption does not cut the log short.
CREATE VIEW service_days AS
SELECT segment, CASE WHEN list_contains(string_split(assumed, ','), 'installed') THEN observed_from
                     ELSE greatest(observed_from, make_date(installed::INTEGER, 1, 1)) END AS first_day
FROM segments, review;

CREATE TABLE incident_use AS
WITH coverage AS (
    SELECT segment, sum(length_km) AS km, sum(length_km * (inspection IS NOT NULL)::INTEGER) AS inspected_km,
           sum(length_km * (piece IN (FROM equipment_known))::INTEGER) AS known_km
    FROM pieces GROUP BY segment
), of_cells AS (
    SELECT district, material, sum(km) AS km, sum(inspected_km) AS inspected_km, sum(known_km) AS known_km
    FROM coverage JOIN segments USING (segment) GROUP BY ALL
), nearest AS (
    -- With no segment, an incident is somewhere on the pipe that best fits its district, and then its material.
    SELECT i.district, i.material, c.km, c.inspected_km, c.known_km
    FROM (SELECT DISTINCT district, material FROM incidents WHERE segment IS NULL) i, of_cells c
    QUALIFY 1 = rank() OVER (PARTITION BY i.district, i.material
                             ORDER BY coalesce(i.district = c.district, false) DESC,
                                      coalesce(i.material = c.material, false) DESC)
), areas AS (
    SELECT district, material, bool_and(inspected_km = km) AS inspected, round(sum(known_km) / sum(km), 9) AS known
    FROM nearest GROUP BY ALL
)
SELECT i.*,
       -- Only as much of an equipment leak counts as may have been on pipe whose equipment is known.
       CASE WHEN i.cause <> 'equipment' THEN 1 ELSE coalesce((c.known_km > 0)::INTEGER, a.known) END AS share,
       CASE WHEN i.date < r.observed_from OR i.date > r.observed_until THEN 'outside_period'
            WHEN i.cause = 'other' THEN 'other_cause'
            WHEN i.date < d.first_day THEN 'earlier_pipe'
            WHEN i.cause = 'corrosion' AND coalesce(c.inspected_km / c.km > 0.5, a.inspected) THEN 'inspected_pipe'
            WHEN share = 0 THEN 'no_rate'
            ELSE 'used' END AS use
FROM incidents i
LEFT JOIN coverage c USING (segment)
LEFT JOIN service_days d USING (segment)
LEFT JOIN areas a
    ON i.segment IS NULL AND i.district IS NOT DISTINCT FROM a.district AND i.material IS NOT DISTINCT FROM a.material,
review r
ORDER BY i.date, i.cause, i.segment, i.district, i.material, i."row";

-- A log that has been silent for over a year, and for longer than its own rate explains, may not have been kept up.
CREATE TABLE silent_log AS
SELECT max(date) AS last_entry
FROM incident_use, review
WHERE use <> 'outside_period'
GROUP BY observed_from, observed_until
HAVING last_entry + INTERVAL 1 YEAR < observed_until
   AND pow((last_entry - observed_from + 1) / (observed_until - observed_from + 1), count(*)) < getvariable('level');
