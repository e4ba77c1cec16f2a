-- The defects of each piece, added up year by year in order of chainage.

INSERT INTO defect_hazards BY NAME
SELECT 'corrosion' AS threat, piece, year, true AS point, 'measured' AS basis,
       sum(small_leak) AS small_leak, sum(large_leak) AS large_leak, sum(rupture) AS rupture
FROM (
    SELECT a.piece, unnest(range(len(c.rupture))) AS year, unnest(c.small_leak) AS small_leak,
           unnest(c.large_leak) AS large_leak, unnest(c.rupture) AS rupture
    FROM curves c JOIN anomalies a USING (feature)
)
GROUP BY piece, year
ORDER BY piece, year;
