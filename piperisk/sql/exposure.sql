-- What the generic rates would have given over the years of the incident log.

CREATE VIEW years_observed AS
SELECT segment, greatest(as_of - greatest(observed_from, make_date(installed::INTEGER, 1, 1)), 0) / 365.25 AS years
FROM segments, review
WHERE observed_from IS NOT NULL;

CREATE TABLE exposure AS
SELECT h.threat, p.segment, sum((h.small_leak + h.large_leak + h.rupture) * y.years) AS leaks,
       sum((h.large_leak + h.rupture) * y.years) AS ultimate
FROM hazards h JOIN pieces p USING (piece) JOIN years_observed y USING (segment)
WHERE h.basis = 'generic'
GROUP BY ALL
ORDER BY ALL;

UPDATE incident_use SET use = 'no_rate'
WHERE use = 'used' AND cause NOT IN (SELECT threat::VARCHAR FROM exposure WHERE leaks > 0);
