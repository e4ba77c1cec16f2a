-- The documented views of defects. They are final once the threats have been assessed.

CREATE VIEW defect_details AS
SELECT a.feature, f."row", f.distance_m, a.kind, a.wall_mm, 100 * a.depth_mm / a.wall_mm AS depth_pct, a.length_mm,
       c.burst_b31g_mpa, c.burst_modified_b31g_mpa, c.erf, a.repaired, i.pipeline, a.chainage_km, s.segment_id,
       a.status, a.recoated, f.vendor_effective_area_mpa, o.rate_mm_yr AS growth_mm_yr, o.basis AS growth_basis,
       o.rate_low_mm_yr AS growth_low_mm_yr, o.rate_high_mm_yr AS growth_high_mm_yr,
       100 * o.depth_mm / a.wall_mm AS estimated_depth_pct,
       o.p_already_failed, o.small_leak AS small_leak_per_yr, o.large_leak AS large_leak_per_yr,
       o.rupture AS rupture_per_yr, o.remaining_life_yr, o.kim_remaining_life_yr,
       deepest."row" AS cluster_row, o.cluster_length_mm, o.method, o.validity
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
JOIN segments s USING (segment)
LEFT JOIN code_checks c USING (feature)
LEFT JOIN outlooks o USING (feature)
LEFT JOIN features deepest ON deepest.feature = o.lead
WHERE a.metal_loss AND a.status <> 'superseded';

CREATE VIEW defect_results AS SELECT * EXCLUDE (feature) FROM defect_details ORDER BY feature;

CREATE VIEW defect_years AS
SELECT i.pipeline, f."row", f.distance_m, year(r.as_of) + unnest(range(r.horizon_years)) AS year,
       unnest(c.small_leak) AS small_leak_per_yr, unnest(c.large_leak) AS large_leak_per_yr,
       unnest(c.rupture) AS rupture_per_yr
FROM curves c JOIN features f USING (feature) JOIN inspections i USING (inspection), review r;
