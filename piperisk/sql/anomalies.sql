-- Anomalies, each on its piece of pipe, with the repairs over it and its match in other listings.

-- The repair log, and the sleeves of the measures in force. An `entry` gives a stretch or a place, names a
-- `feature`, or both.
CREATE TABLE repairs (
    entry INTEGER NOT NULL,
    source INTEGER NOT NULL,
    "row" INTEGER NOT NULL,
    pipeline VARCHAR,
    segment INTEGER,
    longitude DOUBLE,
    latitude DOUBLE,
    address VARCHAR,
    start_km DOUBLE,
    end_km DOUBLE CHECK (end_km >= start_km),
    feature INTEGER,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    depth_mm DOUBLE,
    depth_pct DOUBLE,
    dent_depth_pct DOUBLE,
    crack_depth_pct DOUBLE,
    length_mm DOUBLE,
    "by" VARCHAR,
    reason VARCHAR
);

-- The anomalies on which each entry bears. It may have `measured` one's depth of metal loss.
CREATE TABLE field_records (entry INTEGER NOT NULL, feature INTEGER NOT NULL, sized BOOLEAN NOT NULL, measured_mm DOUBLE);

-- Each anomaly as listed, with its pipe. What the listing says of the pipe comes first. An earlier one lies where the
-- newest tool would read it.
CREATE VIEW located_anomalies AS
WITH found AS NOT MATERIALIZED (
    SELECT f.* REPLACE (coalesce(e.chainage_km, f.chainage_km) AS chainage_km), f.chainage_km AS listed_km,
           coalesce(e.clock_deg, f.clock_deg) AS newest_clock_deg, e.* EXCLUDE (feature, chainage_km, clock_deg, distance_m)
    FROM features f LEFT JOIN earlier_features e USING (feature)
    WHERE f.anomaly_id IS NOT NULL
), own AS (
    SELECT feature, piece FROM current_features ANTI JOIN earlier_features USING (feature)
    UNION ALL
    SELECT feature, coalesce(max(piece) FILTER (p.start_km <= chainage_km), min(piece))
    FROM unlisted JOIN features USING (feature) JOIN pieces p USING (segment) GROUP BY feature
), placed AS (
    FROM own
    UNION ALL
    SELECT f.feature, p.piece
    FROM (SELECT feature, chainage_km, pipeline FROM found ANTI JOIN own USING (feature) JOIN inspections USING (inspection)) f
    ASOF JOIN (SELECT piece, pipeline, p.start_km FROM pieces p JOIN segments USING (segment) WHERE p.start_km IS NOT NULL) p
        ON f.pipeline = p.pipeline AND f.chainage_km >= p.start_km
)
SELECT f.feature, f.anomaly_id, f.inspection, i.origin <> 'listing' AS unlisted, i.pipeline, i.date, p.piece, p.segment, f.kind, f.chainage_km, f.listed_km,
       f.clock_deg, f.newest_clock_deg, s.installed, s.diameter_mm, s.design_factor, s.location_class,
       coalesce(f.wall_mm, s.wall_mm) AS wall_mm,
       coalesce(f.smys_mpa, s.smys_mpa) AS smys_mpa,
       coalesce(f.smts_mpa, s.smts_mpa) AS smts_mpa,
       f.depth_pct, f.depth_mm, f.length_mm, f.dent_depth_pct, f.dent_depth_mm,
       f.crack_depth_pct, f.crack_depth_mm, f.crack_length_mm, f.width_mm, f.vendor_effective_area_mpa,
       f.has_metal_loss, f.has_dent, f.has_crack, f.has_gouge, f.has_buckle, f.beyond_range,
       f.distance_m, f.weld_distance_m, f.joint_length_m, f.seam_clock_deg, f.on_weld, f.on_seam, f.in_seam, f.at_crossing,
       coalesce(i.depth_tolerance_pct, f.depth_tolerance_pct) AS depth_tolerance_pct,
       coalesce(i.length_tolerance_mm, f.length_tolerance_mm) AS length_tolerance_mm,
       -- An effective-area pressure is worked out over a cluster.
       coalesce(i.clustered, f.cluster OR f.vendor_effective_area_mpa IS NOT NULL) AS clustered,
       f.repaired, f.recoated, covers.date AS covered_on, sees.date AS seen_on, coalesce(f.successor, -1) AS successor,
       {% for name in ('sure', 'by_welds', 'cut_out', 'sleeved') %}coalesce(f.{{ name }}, false) AS {{ name }}, {% endfor %}
FROM found f
JOIN inspections i USING (inspection)
JOIN placed USING (feature) JOIN pieces p USING (piece)
JOIN segments s USING (segment)
LEFT JOIN inspections covers ON covers.inspection = f.covered_by
LEFT JOIN inspections sees ON sees.inspection = f.seen_by;

-- Those as they are assessed: with what the ditch, their neighbours and later listings add. `features` has their sizes
-- as listed.
CREATE TABLE anomalies (
    feature INTEGER NOT NULL,
    inspection INTEGER NOT NULL,
    piece INTEGER NOT NULL,
    segment INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    chainage_km DOUBLE,
    from_km DOUBLE,  -- its reach, or that of the cluster that it leads
    to_km DOUBLE,
    metal_loss BOOLEAN NOT NULL,  -- it is assessed as corrosion is
    -- Any of these may hold together. A dent or a crack also has what other rows list in it.
    has_metal_loss BOOLEAN NOT NULL,
    has_dent BOOLEAN NOT NULL,
    has_crack BOOLEAN NOT NULL,
    has_gouge BOOLEAN NOT NULL,
    has_buckle BOOLEAN NOT NULL,
    on_weld BOOLEAN NOT NULL,  -- by its words or its position
    on_seam BOOLEAN NOT NULL,
    in_seam BOOLEAN NOT NULL,
    at_crossing BOOLEAN NOT NULL,
    beyond_range BOOLEAN NOT NULL,
    wall_mm DOUBLE NOT NULL,
    smys_mpa DOUBLE,
    smts_mpa DOUBLE,
    design_factor DOUBLE,
    depth_mm DOUBLE,  -- of metal loss or a gouge, or as listed for an anomaly that has none of the five
    length_mm DOUBLE,
    dent_depth_mm DOUBLE,
    crack_depth_mm DOUBLE,
    crack_length_mm DOUBLE,
    depth_tolerance_pct DOUBLE,
    length_tolerance_mm DOUBLE,
    tool_depth_mm DOUBLE,  -- the tool's reading, which a measurement does not replace
    tool_tolerance_pct DOUBLE,
    line_depth_mm DOUBLE,  -- the mean of its listing's metal loss, and of its cracks
    line_crack_mm DOUBLE,
    vendor_effective_area_mpa DOUBLE,
    lead INTEGER,              -- the deepest of the defects that it touches
    cluster_length_mm DOUBLE,  -- for a lead, their overall length
    in_longer_crack BOOLEAN NOT NULL,
    pipe_age_yr DOUBLE NOT NULL,  -- on the date of its listing
    repaired BOOLEAN NOT NULL,
    recoated BOOLEAN NOT NULL,
    recoat_yr DOUBLE,  -- from the first dated recoat of the repair log to the review date
    nothing_found_on DATE,
    evaluated_on DATE,
    fate VARCHAR,  -- see models/inspections/earlier.py, as for the next three
    first_due DATE,
    chance DOUBLE NOT NULL,
    read_for INTEGER NOT NULL,
    status VARCHAR NOT NULL
);

-- An anomaly with all that the models ask of its pipe and its listing.
CREATE VIEW anomaly_inputs AS
SELECT a.*, i.pipeline, i.date, s.diameter_mm, s.pressure_mpa, s.location_class, s.charpy_j, s.mafp_per_km_yr,
       coalesce(f.depth_pct / 100 * a.wall_mm, f.depth_mm) AS listed_depth_mm, f.surface, i.origin,
       coalesce(f.length_mm, CASE WHEN i.origin = 'ditch' THEN a.length_mm END) AS listed_length_mm,
       f.clock_deg, f.recoated AS listed_recoated, f.repaired AS listed_repaired, s.proven_mpa,
       list_contains(string_split(s.assumed || ',' || s.defaulted, ','), 'charpy_j') AS charpy_assumed, s.seam,
       f.smys_mpa IS NULL AND s.grade IS NOT NULL AND contains(s.assumed, 'grade') AS grade_assumed, s.crack_history, s.hca,
       i.discovered, s.operating_mpa, s.tested_mpa, (r.as_of - s.tested) / 365.25 AS tested_ago_yr,
       (r.as_of - i.date) / 365.25 AS elapsed_yr, r.as_of - i.date AS listed_days
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
JOIN segments s USING (segment), review r;

-- What the dig rules ask of it.
CREATE VIEW rule_inputs AS
SELECT feature, inspection, status, fate, date, discovered, listed_days, elapsed_yr, pipe_age_yr, nothing_found_on,
       evaluated_on, first_due, recoated, from_km, to_km, has_metal_loss, has_dent, has_crack, has_gouge, has_buckle, beyond_range,
       kind = 'seam_anomaly' AS seam_anomaly, on_weld, on_seam, in_seam, at_crossing, clock_deg, seam, hca, diameter_mm,
       wall_mm, smys_mpa, smts_mpa, grade_assumed, charpy_j, charpy_assumed, crack_history, pressure_mpa, proven_mpa,
       operating_mpa, location_class, design_factor, depth_mm, depth_tolerance_pct, line_depth_mm, length_mm,
       length_tolerance_mm, cluster_length_mm, dent_depth_mm, crack_depth_mm, line_crack_mm, crack_length_mm,
       kind = 'indication' AS indication, coalesce(protected, false) AS protected,
       {% for name in ('severe', 'moderate') %}severity IS NOT DISTINCT FROM '{{ name }}' AS {{ name }}, {% endfor %}
FROM anomaly_inputs LEFT JOIN (SELECT feature, severity, protected FROM unlisted) USING (feature);

-- A sleeve, a wrap or a finding that bears on no anomaly may have the wrong chainage or date. Its file is named if
-- the log has several.
CREATE VIEW idle_repairs AS
SELECT file, "row", r.kind IN ('sleeve', 'wrap') AS is_repair
FROM repairs r LEFT JOIN (SELECT source, file FROM sources QUALIFY count(*) OVER (PARTITION BY kind) > 1) USING (source)
ANTI JOIN field_records USING (entry)
WHERE r.kind IN ('sleeve', 'wrap', 'nothing_found', 'evaluated') OR feature IS NOT NULL
   OR coalesce(depth_mm, depth_pct, dent_depth_pct, crack_depth_pct) IS NOT NULL
ORDER BY entry;

-- Depths that a tool read and a crew then measured, and what they say of each tool: see models/inspections/tool_checks.py.
CREATE TABLE tool_pairs (
    inspection INTEGER NOT NULL, feature INTEGER NOT NULL, listed_pct DOUBLE NOT NULL, measured_pct DOUBLE NOT NULL,
    agree BOOLEAN NOT NULL
);

CREATE TABLE tool_checks (
    inspection INTEGER NOT NULL,
    measured INTEGER NOT NULL,
    within_tolerance INTEGER NOT NULL,
    bias_pct DOUBLE NOT NULL,
    sd_pct DOUBLE,
    verdict VARCHAR NOT NULL,
    tolerance_pct DOUBLE NOT NULL,
    low_share DOUBLE NOT NULL,
    high_share DOUBLE NOT NULL,
    undersized_pct DOUBLE NOT NULL,
    scatter_pct DOUBLE,
    oversized_pct DOUBLE NOT NULL,
    scatter_share DOUBLE NOT NULL
);

CREATE VIEW tool_check_results AS
SELECT pipeline, date, measured, within_tolerance, bias_pct, sd_pct, verdict, tolerance_pct, low_share, high_share,
       undersized_pct
FROM tool_checks JOIN inspections USING (inspection) ORDER BY inspection;

CREATE TABLE matches (
    old_inspection INTEGER NOT NULL,
    new_inspection INTEGER NOT NULL,
    old INTEGER,
    new INTEGER,
    status VARCHAR NOT NULL CHECK (status IN ('matched', 'new', 'not_found', 'merged', 'retired')),
    confidence DOUBLE NOT NULL,
    merged_into INTEGER,
    at_m DOUBLE NOT NULL  -- on the newer odometer
);

-- Earlier anomalies that a tool which could see them did not find, and those that stay in doubt.
CREATE VIEW lost_anomalies AS
SELECT piece, 100 * depth_mm / wall_mm AS depth_pct, fate, successor < 0 AND NOT cut_out AS lost
FROM anomalies JOIN earlier_features USING (feature)
WHERE NOT repaired AND (fate IN ('found_harmless', 'not_found', 'cut_out') OR fate IS NULL AND successor < 0);

CREATE VIEW match_results AS
SELECT n.pipeline, o.date AS old_date, n.date AS new_date, a."row" AS old_row, b."row" AS new_row, m.status,
       m.confidence, host."row" AS merged_into_row, a.depth_pct AS old_depth_pct, b.depth_pct AS new_depth_pct
FROM matches m
JOIN inspections o ON o.inspection = m.old_inspection
JOIN inspections n ON n.inspection = m.new_inspection
LEFT JOIN features a ON a.feature = m.old
LEFT JOIN features b ON b.feature = m.new
LEFT JOIN features host ON host.feature = m.merged_into
ORDER BY m.old_inspection, m.new_inspection, m.at_m, m.old, m.new;
