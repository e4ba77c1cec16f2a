-- Listed metal loss: its readings, its growth and its failures.

-- The further readings of each defect: in earlier listings, and in the ditch.
CREATE VIEW earlier_sizes AS
SELECT read_for AS feature, inspection AS tool, tool_depth_mm AS depth_mm, tool_tolerance_pct AS depth_tolerance_pct,
       elapsed_yr, listed_recoated OR coalesce(recoat_yr >= elapsed_yr, false) AS recoated
FROM anomaly_inputs WHERE read_for NOT IN (-1, feature) AND has_metal_loss AND tool_depth_mm IS NOT NULL;

CREATE VIEW ditch_sizes AS
SELECT a.read_for AS feature, measured_mm AS depth_mm, (as_of - r.date) / 365.25 AS elapsed_yr
FROM field_records f JOIN repairs r USING (entry) JOIN anomalies a ON a.feature = f.feature, review
WHERE measured_mm IS NOT NULL AND a.read_for >= 0 AND (a.tool_depth_mm IS NOT NULL OR a.read_for <> a.feature);

CREATE TABLE readings (
    feature INTEGER NOT NULL,
    tool INTEGER NOT NULL,
    repeat BIGINT NOT NULL,
    depth_mm DOUBLE NOT NULL,
    depth_tolerance_pct DOUBLE,
    elapsed_yr DOUBLE NOT NULL,
    recoated BOOLEAN NOT NULL
);

-- The girth welds of the listings that have such readings. The defects between two welds share a joint.
CREATE VIEW girth_welds AS
SELECT inspection, chainage_km FROM features
WHERE kind = 'weld' AND inspection IN (SELECT inspection FROM readings JOIN anomalies USING (feature));

CREATE TABLE code_checks (
    feature INTEGER NOT NULL,
    burst_b31g_mpa DOUBLE,
    burst_modified_b31g_mpa DOUBLE,
    erf DOUBLE
);

-- The engine's view of each defect that is in the sum, and what it found for the review date and the year after.
CREATE TABLE outlooks (
    feature INTEGER NOT NULL,
    basis VARCHAR NOT NULL,
    depth_mm DOUBLE NOT NULL,
    depth_sd_mm DOUBLE NOT NULL,
    rate_mm_yr DOUBLE NOT NULL CHECK (rate_mm_yr >= 0),
    dig_depth_mm DOUBLE NOT NULL,  -- with its tolerance
    dig_rate_mm_yr DOUBLE NOT NULL,  -- the growth that the dig rules take, and its scatter
    dig_rate_cov DOUBLE NOT NULL,
    rate_low_mm_yr DOUBLE NOT NULL,
    rate_high_mm_yr DOUBLE NOT NULL,
    rate_cov DOUBLE NOT NULL,
    correlation DOUBLE NOT NULL,
    shared_depth_sd_mm DOUBLE NOT NULL,  -- the part of depth_sd_mm that a listing's defects share
    shared_rate_log_sd DOUBLE NOT NULL,  -- the same for the logarithm of the rate
    reading_yr DOUBLE NOT NULL,  -- since the latest reading
    elapsed_yr DOUBLE NOT NULL,  -- the same, but stretched by a later recoat, like age_yr
    age_yr DOUBLE NOT NULL,
    p_already_failed DOUBLE NOT NULL,
    small_leak DOUBLE NOT NULL,
    large_leak DOUBLE NOT NULL,
    rupture DOUBLE NOT NULL,
    remaining_life_yr INTEGER,
    dig_life_yr DOUBLE,  -- the same to a 1 January, or that on its readings as stated if that is less
    kim_remaining_life_yr DOUBLE,
    method VARCHAR NOT NULL,
    validity VARCHAR NOT NULL
);

-- One number for each year of the horizon: the chance of each mode if it is whole as the year begins, and of that.
CREATE TABLE curves (feature INTEGER NOT NULL, small_leak FLOAT[], large_leak FLOAT[], rupture FLOAT[], whole FLOAT[]);

-- What holding a known pressure has taught of each listing's defects, in standard deviations of what they share.
CREATE TABLE survival (
    inspection INTEGER PRIMARY KEY,
    chance DOUBLE NOT NULL,  -- of no burst, before that was known
    error_score DOUBLE NOT NULL, error_variance DOUBLE NOT NULL,
    bias_score DOUBLE NOT NULL, bias_variance DOUBLE NOT NULL,
    flat_score DOUBLE NOT NULL, flat_variance DOUBLE NOT NULL
);

-- Each piece's worst defect for small leaks and for bursts: its chance next year, and how far that goes with what the
-- line's defects share, as a correlation.
CREATE TABLE measured_doubt (piece INTEGER NOT NULL, small_chance DOUBLE, small_shared DOUBLE, ultimate_chance DOUBLE, ultimate_shared DOUBLE);

CREATE TABLE next_inspections (pipeline VARCHAR PRIMARY KEY, next_inspection_by DATE NOT NULL, next_inspection_reason VARCHAR NOT NULL);

CREATE TABLE kim_remaining_life (
    pipeline VARCHAR PRIMARY KEY,
    kim_limit DOUBLE NOT NULL,
    kim_remaining_life_yr DOUBLE,
    kim_burst_only_life_yr DOUBLE
);

CREATE VIEW defect_details AS
SELECT a.feature, f."row", f.distance_m, a.kind, a.wall_mm, coalesce(f.depth_pct, 100 * f.depth_mm / a.wall_mm) AS depth_pct, f.length_mm,
       c.burst_b31g_mpa, c.burst_modified_b31g_mpa, c.erf, a.repaired, i.pipeline, a.chainage_km, s.segment_id,
       a.status, a.recoated, f.vendor_effective_area_mpa, o.rate_mm_yr AS growth_mm_yr, o.basis AS growth_basis,
       o.rate_low_mm_yr AS growth_low_mm_yr, o.rate_high_mm_yr AS growth_high_mm_yr,
       100 * o.depth_mm / a.wall_mm AS estimated_depth_pct,
       estimated_depth_pct - least(164.5 * o.depth_sd_mm / a.wall_mm, estimated_depth_pct) AS estimated_depth_low_pct,
       estimated_depth_pct + least(164.5 * o.depth_sd_mm / a.wall_mm, abs(100 - estimated_depth_pct)) AS estimated_depth_high_pct,
       o.p_already_failed, o.small_leak AS small_leak_per_yr, o.large_leak AS large_leak_per_yr,
       o.rupture AS rupture_per_yr, o.remaining_life_yr, o.kim_remaining_life_yr,
       deepest."row" AS cluster_row, a.cluster_length_mm, o.method, o.validity, f.anomaly_id,
       i.date AS listing_date, a.chance
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
JOIN segments s USING (segment)
LEFT JOIN code_checks c USING (feature)
LEFT JOIN outlooks o USING (feature)
LEFT JOIN features deepest ON deepest.feature = a.lead
WHERE a.metal_loss AND a.status <> 'superseded';

CREATE VIEW defect_results AS SELECT * EXCLUDE (feature) FROM defect_details ORDER BY feature;

CREATE VIEW defect_years AS
SELECT i.pipeline, f."row", f.distance_m, year(r.as_of) + unnest(range(r.horizon_years)) AS year,
       unnest(c.small_leak) AS small_leak_per_yr, unnest(c.large_leak) AS large_leak_per_yr,
       unnest(c.rupture) AS rupture_per_yr, unnest(c.whole) AS p_whole
FROM curves c JOIN features f USING (feature) JOIN inspections i USING (inspection), review r;
