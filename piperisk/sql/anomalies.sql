-- Anomalies, each on its piece of pipe, with the repairs over it and its match in other listings.

CREATE TABLE repairs (
    source INTEGER NOT NULL,
    "row" INTEGER NOT NULL,
    pipeline VARCHAR NOT NULL,
    start_km DOUBLE NOT NULL,
    end_km DOUBLE NOT NULL CHECK (end_km >= start_km),
    date DATE,
    kind VARCHAR NOT NULL CHECK (kind IN ('sleeve', 'wrap', 'replaced', 'recoat', 'examined')),
    depth_mm DOUBLE
);

-- The repairs that act on each listing's anomalies. models/anomalies/status.py says which those are.
CREATE TABLE effective_repairs (
    inspection INTEGER NOT NULL,
    recoat BOOLEAN NOT NULL,
    date DATE,
    start_km DOUBLE NOT NULL,
    end_km DOUBLE NOT NULL
);

-- Each anomaly as listed, with its pipe and the repairs over it. What the listing says of the pipe comes first.
CREATE VIEW located_anomalies AS
WITH covers AS (
    -- How far the work that starts at or before each chainage reaches, give or take a centimetre.
    SELECT r.inspection, r.start_km - 1e-5 AS start_km,
           max(max(r.end_km) + 1e-5) OVER (PARTITION BY r.inspection ORDER BY r.start_km) AS end_km
    FROM effective_repairs r
    WHERE NOT r.recoat
    GROUP BY r.inspection, r.start_km
), recoats AS (
    -- Once for each 100 m that a recoat touches, so that a defect meets only those near it.
    SELECT inspection, date, start_km - 1e-5 AS from_km, end_km + 1e-5 AS to_km,
           unnest(range(floor(from_km * 10)::BIGINT, floor(to_km * 10)::BIGINT + 1)) AS hectometre
    FROM effective_repairs WHERE recoat
), found AS NOT MATERIALIZED (
    SELECT f.*, i.pipeline, i.date, i.depth_tolerance_pct AS study_tolerance_pct,
           f.chainage_km + coalesce(f.length_mm, 0) / 1e6 AS to_km
    FROM features f JOIN inspections i USING (inspection)
    WHERE f.kind NOT IN ('weld', 'other', 'valve', 'flange', 'branch')
), own AS (
    SELECT feature, piece, segment FROM current_features JOIN pieces USING (piece)
), placed AS (
    FROM own
    UNION ALL
    SELECT f.feature, NULL, s.segment
    FROM (FROM found ANTI JOIN own USING (feature)) f
    ASOF JOIN (FROM segments WHERE start_km IS NOT NULL) s ON f.pipeline = s.pipeline AND f.chainage_km >= s.start_km
), covered AS (
    SELECT f.feature, true AS under_repair
    FROM (FROM found SEMI JOIN covers USING (inspection)) f
    ASOF JOIN covers c ON f.inspection = c.inspection AND f.chainage_km >= c.start_km
    WHERE c.end_km >= f.to_km
), coated AS (
    SELECT f.feature, (any_value(r.as_of) - min(c.date)) / 365.25 AS recoat_yr
    FROM found f
    JOIN recoats c ON f.inspection = c.inspection AND floor(f.chainage_km * 10)::BIGINT = c.hectometre, review r
    WHERE c.from_km <= f.chainage_km AND c.to_km >= f.to_km
    GROUP BY f.feature
)
SELECT f.feature, f.inspection, f.date, p.piece, p.segment, f.kind, f.chainage_km, f.clock_deg, s.installed, s.diameter_mm,
       coalesce(f.wall_mm, s.wall_mm) AS wall_mm,
       coalesce(f.smys_mpa, s.smys_mpa) AS smys_mpa,
       coalesce(f.smts_mpa, s.smts_mpa) AS smts_mpa,
       f.depth_pct, f.depth_mm, f.length_mm, f.dent_depth_pct, f.dent_depth_mm,
       f.crack_depth_pct, f.crack_depth_mm, f.crack_length_mm, f.width_mm,
       f.has_metal_loss, f.has_dent, f.has_crack, f.has_gouge, f.has_buckle,
       f.distance_m, f.weld_distance_m, f.joint_length_m, f.seam_clock_deg, f.on_weld, f.on_seam,
       coalesce(f.study_tolerance_pct, f.depth_tolerance_pct) AS depth_tolerance_pct,
       f.repaired OR coalesce(c.under_repair, false) AS repaired,
       f.recoated OR k.feature IS NOT NULL AS recoated, k.recoat_yr
FROM found f
JOIN placed p USING (feature)
JOIN segments s USING (segment)
LEFT JOIN covered c USING (feature)
LEFT JOIN coated k USING (feature);

-- Those, as models/anomalies/status.py classifies them.
CREATE TABLE anomalies (
    feature INTEGER NOT NULL,
    inspection INTEGER NOT NULL,
    piece INTEGER,  -- NULL where a later listing covers the pipe
    segment INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    chainage_km DOUBLE NOT NULL,
    metal_loss BOOLEAN NOT NULL,  -- it is assessed as corrosion is
    -- Any of these may hold together. A dent also has what other rows list in it.
    has_metal_loss BOOLEAN NOT NULL,
    has_dent BOOLEAN NOT NULL,
    has_crack BOOLEAN NOT NULL,
    has_gouge BOOLEAN NOT NULL,
    has_buckle BOOLEAN NOT NULL,
    on_weld BOOLEAN NOT NULL,  -- by its words or its position
    on_seam BOOLEAN NOT NULL,
    wall_mm DOUBLE NOT NULL,
    smys_mpa DOUBLE,
    smts_mpa DOUBLE,
    depth_mm DOUBLE,  -- of metal loss or a gouge, or as listed for an anomaly that has none of the five
    length_mm DOUBLE,
    dent_depth_mm DOUBLE,
    crack_depth_mm DOUBLE,
    crack_length_mm DOUBLE,
    depth_tolerance_pct DOUBLE,
    pipe_age_yr DOUBLE NOT NULL,  -- on the date of its listing
    repaired BOOLEAN NOT NULL,
    recoated BOOLEAN NOT NULL,
    recoat_yr DOUBLE,  -- from the first dated recoat of the repair log to the review date
    status VARCHAR NOT NULL
);

-- An anomaly with all that the models ask of its pipe and its listing.
CREATE VIEW anomaly_inputs AS
SELECT a.*, i.pipeline, i.date, s.diameter_mm, s.pressure_mpa, s.design_factor, s.location_class, s.charpy_j,
       s.mafp_per_km_yr, f.length_tolerance_mm, f.width_mm, f.clock_deg, f.surface, i.clustered,
       f.recoated AS listed_recoated, f.repaired AS listed_repaired, s.proven_mpa, f.at_crossing,
       list_contains(string_split(s.assumed || ',' || s.defaulted, ','), 'charpy_j') AS charpy_assumed, s.seam,
       contains(s.assumed, 'design_factor') AS design_factor_assumed, s.hca, i.discovered,
       f.vendor_effective_area_mpa, s.operating_mpa, s.tested_mpa, (r.as_of - s.tested) / 365.25 AS tested_ago_yr,
       (r.as_of - i.date) / 365.25 AS elapsed_yr
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
JOIN segments s USING (segment), review r;

-- A sleeve or wrap that lies over no whole anomaly may have the wrong chainage.
CREATE VIEW idle_repairs AS
SELECT r."row", r.pipeline, r.start_km
FROM repairs r
ASOF LEFT JOIN (SELECT pipeline, chainage_km FROM anomalies JOIN inspections USING (inspection) WHERE repaired) a
    ON r.pipeline = a.pipeline AND r.start_km - 1e-5 <= a.chainage_km
WHERE r.kind IN ('sleeve', 'wrap') AND coalesce(a.chainage_km > r.end_km, true)
ORDER BY r.pipeline, r.start_km, r."row";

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

CREATE VIEW lost_defects AS
SELECT m.old AS feature, p.piece, 100 * a.depth_mm / a.wall_mm AS depth_pct
FROM matches m
JOIN anomalies a ON a.feature = m.old
JOIN inspections i ON i.inspection = m.new_inspection
ASOF JOIN (FROM pieces WHERE inspection IS NOT NULL) p
    ON p.inspection = m.new_inspection AND i.start_km + m.at_m / 1000 >= p.start_km
WHERE m.status = 'not_found' AND i.start_km + m.at_m / 1000 <= p.end_km;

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
