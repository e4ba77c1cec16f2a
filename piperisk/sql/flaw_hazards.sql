-- The gouges and cracks of each piece, added up year by year.

INSERT INTO flaw_hazards BY NAME
SELECT threat, piece, year, true AS point, 'measured' AS basis,
       sum(f.small_leak * whole) AS small_leak, sum(f.large_leak * whole) AS large_leak, sum(f.rupture * whole) AS rupture,
       sum(f.large_leak + f.rupture) AS ultimate_if_whole
FROM (
    SELECT *, pow(holding, year) AS whole
    FROM (SELECT *, unnest(range((SELECT horizon_years FROM review))) AS year FROM failing_flaws)
) f
GROUP BY threat, piece, year
ORDER BY threat, piece, year;
