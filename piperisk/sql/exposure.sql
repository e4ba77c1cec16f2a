-- The incident log, and what the generic rates would have given over its years. A year of age weighs `discount`.

CREATE TABLE exposure AS
WITH spans AS (
    SELECT segment, cell, service, greatest(observed_until - first_day, 0) / 365.25 AS span,
           (as_of - observed_until) / 365.25 AS since
    FROM segments JOIN service_days USING (segment), review
    WHERE observed_from IS NOT NULL
), weighted AS (
    SELECT *, CASE WHEN getvariable('discount') = 1 THEN span
                   ELSE (pow(getvariable('discount'), since + span) - pow(getvariable('discount'), since))
                        / ln(getvariable('discount')) END AS years
    FROM spans
)
SELECT h.threat, y.cell, y.service, sum((h.small_leak + h.large_leak + h.rupture) * y.years) AS leaks,
       sum((h.large_leak + h.rupture) * y.years) AS ultimate
FROM hazards h JOIN pieces p USING (piece) JOIN weighted y USING (segment)
WHERE h.basis = 'generic'
GROUP BY ALL
ORDER BY ALL;

UPDATE incident_use SET use = 'no_rate'
WHERE use = 'used' AND cause NOT IN (SELECT threat::VARCHAR FROM exposure WHERE leaks > 0);

CREATE TABLE evidence AS
SELECT i.cause, CASE WHEN i.segment IS NULL THEN i.district ELSE c.district END AS district,
       coalesce(c.material, i.material) AS material,
       sum(i.share * pow(getvariable('discount'), (r.as_of - i.date) / 365.25)) AS weight
FROM incident_use i LEFT JOIN segments s USING (segment) LEFT JOIN cells c USING (cell), review r
WHERE i.use = 'used'
GROUP BY ALL
ORDER BY ALL;
