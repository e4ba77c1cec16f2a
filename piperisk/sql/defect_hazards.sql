-- The defects of each piece, added up year by year in order of chainage.

INSERT INTO defect_hazards BY NAME
SELECT 'corrosion' AS threat, piece, year, true AS point, 'measured' AS basis,
       sum(small * whole) AS small_leak, sum(large * whole) AS large_leak, sum(running * whole) AS rupture,
       sum(large) + sum(running) AS ultimate_if_whole
FROM (
    SELECT a.piece, unnest(range(len(c.rupture))) AS year, unnest(c.small_leak) AS small, unnest(c.large_leak) AS large,
           unnest(c.rupture) AS running, unnest(c.whole)::DOUBLE AS whole
    FROM curves c JOIN anomalies a USING (feature)
)
GROUP BY piece, year
ORDER BY piece, year;
