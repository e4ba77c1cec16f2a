-- The further readings of each defect in the sum. Pits that have since merged count as their deepest.

CREATE TABLE readings AS
WITH listed AS (
    SELECT coalesce(m.new, m.merged_into) AS feature, a.inspection AS tool, 0 AS repeat, max(a.depth_mm) AS depth_mm,
           max(a.depth_tolerance_pct) AS depth_tolerance_pct, max(a.elapsed_yr) AS elapsed_yr,
           bool_and(a.listed_recoated) AS recoated
    FROM matches m JOIN anomaly_inputs a ON a.feature = m.old
    WHERE ((m.status = 'matched' AND m.confidence >= 0.5) OR m.status = 'merged') AND a.depth_mm IS NOT NULL
    GROUP BY ALL
), digs AS (
    SELECT *, unnest(range(floor(start_km * 100)::BIGINT - 2, floor(end_km * 100)::BIGINT + 2)) AS decametre
    FROM repairs WHERE depth_mm IS NOT NULL AND date IS NOT NULL AND kind <> 'replaced'
), dug AS (
    -- A dig's depth is that of the deepest defect in it; failing any in it, of the deepest just beside it.
    SELECT d."row", d.depth_mm, (r.as_of - d.date) / 365.25 AS elapsed_yr,
           arg_max(a.feature, ((a.chainage_km <= d.end_km AND a.chainage_km + a.length_mm / 1e6 >= d.start_km),
                               a.depth_mm, -a.feature)) AS feature
    FROM digs d
    JOIN anomaly_inputs a ON a.pipeline = d.pipeline AND floor(a.chainage_km * 100)::BIGINT = d.decametre, review r
    WHERE a.metal_loss AND a.status IN ('assessed', 'repaired')
      AND a.chainage_km <= d.end_km + getvariable('reach_km')
      AND a.chainage_km + a.length_mm / 1e6 >= d.start_km - getvariable('reach_km')
    GROUP BY ALL
)
FROM listed
UNION ALL
SELECT feature, -1, row_number() OVER (PARTITION BY feature ORDER BY elapsed_yr, depth_mm), depth_mm, NULL, elapsed_yr, true
FROM dug
ORDER BY ALL;
