-- What stands beside a verdict. A unit with a caution is never plainly safe.

-- The ratio with one assumed input, or all of them, at the best and at the worst end of its range.
CREATE TABLE unit_swings AS
WITH shares AS (
    SELECT h.level, h.unit, p.segment,
           coalesce(sum(h.ultimate_per_km_yr) FILTER (h.threat = 'excavation' AND h.basis = 'generic'), 0) AS digging,
           coalesce(sum(h.ultimate_per_km_yr) FILTER (h.threat IN ('ground', 'equipment')), 0) AS ground
    FROM unit_hazards h JOIN pieces p USING (piece)
    WHERE h.year IS NULL
    GROUP BY ALL
), inputs AS (
    SELECT DISTINCT level, unit, input FROM shares JOIN swings USING (segment)
), moved AS (
    SELECT level, unit, input,
           sum(digging * (w.excavation_low - 1) + h.ground * (w.ground_low - 1)) AS low,
           sum(digging * (w.excavation_high - 1) + h.ground * (w.ground_high - 1)) AS high,
           min(s.mafp_per_km_yr / coalesce(w.limit_low, 1)) AS mildest,
           min(s.mafp_per_km_yr / coalesce(w.limit_high, 1)) AS strictest
    FROM shares h JOIN inputs USING (level, unit) JOIN segments s USING (segment)
    LEFT JOIN swings w USING (segment, input)
    GROUP BY ALL
)
SELECT level, unit, input, (t.ultimate_per_km_yr + low) / mildest AS low_ratio,
       (t.ultimate_per_km_yr + high) / strictest AS high_ratio
FROM moved JOIN unit_totals t USING (level, unit)
ORDER BY ALL;

CREATE TABLE cautions AS
WITH on_pieces AS (
    SELECT piece, 'equipment not assessed' AS caution FROM pieces ANTI JOIN equipment_known USING (piece)
    UNION ALL
    SELECT piece, 'features not assessed' FROM anomalies WHERE status = 'not_assessed'
    UNION ALL
    SELECT piece, 'metal loss on a seam' FROM anomalies JOIN features USING (feature)
    WHERE status = 'assessed' AND on_seam
    UNION ALL
    SELECT piece, 'defect may be past its limit already' FROM anomalies JOIN outlooks USING (feature)
    WHERE p_already_failed > getvariable('already_failed')
    UNION ALL
    SELECT piece, 'dent or gouge with metal loss' FROM anomalies
    WHERE kind IN ('dent', 'gouge') AND depth_mm IS NOT NULL AND status IN ('assessed', 'not_assessed')
    UNION ALL
    SELECT piece, 'outside a model''s range' FROM anomalies
    JOIN (SELECT feature, validity FROM outlooks UNION ALL SELECT feature, validity FROM gouges) USING (feature)
    WHERE validity <> ''
    UNION ALL
    SELECT piece, 'FOSM can be far too low' FROM anomalies JOIN outlooks USING (feature) WHERE method ^@ 'fosm'
    UNION ALL
    SELECT piece, 'deep defect not found again' FROM lost_defects WHERE depth_pct >= getvariable('lost_pct')
    UNION ALL
    SELECT piece, 'deep reading doubted on earlier listings' FROM anomalies a JOIN outlooks o USING (feature)
    WHERE o.basis = 'listings' AND 100 * a.depth_mm / a.wall_mm >= getvariable('lost_pct')
      AND a.depth_mm - o.depth_mm > o.dig_depth_mm - a.depth_mm  -- by more than its tolerance
    UNION ALL
    SELECT piece, 'fast growth inferred from a short age' FROM anomalies JOIN outlooks USING (feature)
    WHERE basis = 'age' AND rate_mm_yr > getvariable('fast_mm_yr')
    UNION ALL
    SELECT piece, 'indicative limit' FROM pieces JOIN segments USING (segment)
    WHERE material IN ('pe', 'iron') OR pressure_mpa < getvariable('indicative_below_mpa')
)
SELECT level, unit, caution FROM (SELECT DISTINCT * FROM on_pieces) JOIN members USING (piece)
UNION
SELECT level, unit, 'verdict could flip on assumed inputs' FROM unit_swings
WHERE input = 'all' AND low_ratio <= 1 AND high_ratio > 1
ORDER BY ALL;
