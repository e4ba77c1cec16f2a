-- Anomalies and equipment, each on its piece of pipe.

-- The pieces for which a feature's own listing is the newest. Elsewhere a later listing has superseded it.
CREATE VIEW current_features AS
SELECT f.feature, p.piece
FROM features f
ASOF JOIN (FROM pieces WHERE inspection IS NOT NULL) p ON f.inspection = p.inspection AND f.chainage_km >= p.start_km
WHERE f.kind NOT IN ('weld', 'other') AND f.chainage_km <= p.end_km;

CREATE TABLE anomalies AS
WITH covers AS (
    -- How far the work that starts at or before each chainage reaches. Pipe that was replaced before a listing is
    -- the pipe that the listing saw, so that repairs nothing in it.
    SELECT i.inspection, r.kind = 'recoat' AS recoat, r.start_km - 1e-5 AS start_km,
           max(max(r.end_km) + 1e-5) OVER (PARTITION BY i.inspection, r.kind = 'recoat' ORDER BY r.start_km) AS end_km
    FROM repairs r JOIN inspections i USING (pipeline)
    WHERE r.kind IN ('sleeve', 'wrap', 'recoat') OR (r.kind = 'replaced' AND r.date >= i.date)
    GROUP BY i.inspection, r.kind = 'recoat', r.start_km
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
    SELECT f.feature, bool_or(NOT c.recoat) AS mended, bool_or(c.recoat) AS coated
    FROM (FROM found JOIN (SELECT DISTINCT inspection, recoat FROM covers) USING (inspection)) f
    ASOF JOIN covers c ON f.inspection = c.inspection AND f.recoat = c.recoat AND f.chainage_km >= c.start_km
    WHERE c.end_km >= f.to_km
    GROUP BY f.feature
), sized AS (
    SELECT f.feature, f.inspection, p.piece, p.segment, f.kind, f.chainage_km,
           -- Metal loss that is only said to be in a dent is listed as a dent with no dent depth. It still corrodes.
           f.kind IN ('corrosion', 'manufacturing') OR (f.kind = 'dent' AND coalesce(f.depth_pct, f.depth_mm) IS NOT NULL
               AND coalesce(f.dent_depth_mm, f.dent_depth_pct) IS NULL) AS metal_loss,
           coalesce(f.wall_mm, s.wall_mm) AS wall_mm,
           coalesce(f.smys_mpa, s.smys_mpa) AS smys_mpa,
           coalesce(f.smts_mpa, s.smts_mpa) AS smts_mpa,
           coalesce(f.depth_pct / 100 * coalesce(f.wall_mm, s.wall_mm), f.depth_mm) AS depth_mm,
           f.length_mm,
           coalesce(f.dent_depth_mm, f.dent_depth_pct / 100 * s.diameter_mm, CASE WHEN f.kind = 'gouge' THEN 0 END)
               AS dent_depth_mm,
           coalesce(f.study_tolerance_pct, f.depth_tolerance_pct) AS depth_tolerance_pct,
           f.repaired OR coalesce(c.mended, false) AS repaired,
           f.recoated OR coalesce(c.coated, false) AS recoated
    FROM found f
    JOIN placed p USING (feature)
    JOIN segments s USING (segment)
    LEFT JOIN covered c USING (feature)
)
SELECT *, CASE WHEN piece IS NULL THEN 'superseded'
               WHEN repaired THEN 'repaired'
               WHEN metal_loss AND depth_mm + length_mm + smys_mpa IS NOT NULL THEN 'assessed'
               WHEN kind IN ('dent', 'gouge') AND depth_mm + length_mm + smys_mpa + dent_depth_mm IS NOT NULL
                   THEN 'assessed'
               ELSE 'not_assessed' END AS status
FROM sized
ORDER BY feature;

-- Metal loss listed on a row of its own, but within a dent's length and near its clock position, is in the dent.
CREATE TABLE damaged_dents AS
WITH dents AS (
    SELECT a.*, f.clock_deg, a.chainage_km + coalesce(a.length_mm, 0) / 1e6 AS to_km
    FROM anomalies a JOIN features f USING (feature) WHERE a.kind = 'dent' AND a.status = 'not_assessed'
), losses AS (
    SELECT a.*, f.clock_deg FROM anomalies a JOIN features f USING (feature)
    WHERE (a.metal_loss OR a.kind = 'gouge') AND a.status = 'assessed'
), near AS (
    SELECT *, unnest(range(floor(chainage_km * 100)::BIGINT - 1, floor(to_km * 100)::BIGINT + 1)) AS decametre FROM dents
)
SELECT d.feature, max([l.depth_mm, l.length_mm]) AS loss
FROM near d JOIN losses l ON d.inspection = l.inspection AND d.decametre = floor(l.chainage_km * 100)::BIGINT
WHERE l.chainage_km <= d.to_km AND l.chainage_km + l.length_mm / 1e6 >= d.chainage_km
  AND coalesce(abs((d.clock_deg - l.clock_deg + 540) % 360 - 180), 0) <= getvariable('dent_reach_deg')
GROUP BY d.feature;

UPDATE anomalies a
SET depth_mm = d.loss[1], length_mm = d.loss[2],
    status = CASE WHEN a.dent_depth_mm IS NULL THEN a.status ELSE 'assessed' END
FROM damaged_dents d WHERE a.feature = d.feature;
DROP TABLE damaged_dents;

-- An anomaly with all that the models ask of its pipe and its listing.
CREATE VIEW anomaly_inputs AS
SELECT a.*, i.pipeline, i.date, s.diameter_mm, s.pressure_mpa, s.design_factor, s.location_class, s.charpy_j,
       s.mafp_per_km_yr, f.length_tolerance_mm, f.width_mm, f.clock_deg, f.surface, i.clustered,
       f.recoated AS listed_recoated, f.repaired AS listed_repaired, s.proven_mpa, f.on_seam, f.on_weld,
       (r.as_of - i.date) / 365.25 AS elapsed_yr,
       greatest((i.date - make_date(s.installed::INTEGER, 1, 1)) / 365.25, 1) AS pipe_age_yr
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
JOIN segments s USING (segment), review r;

-- Equipment with no chainage is shared among its segment's pieces by length. With no equipment file, a listing's own
-- valves, flanges and taps stand in.
CREATE TABLE items AS
SELECT e.source, e."row", p.piece, e.kind, e.count, e.at_km
FROM (FROM equipment WHERE at_km IS NOT NULL) e
ASOF JOIN (FROM pieces WHERE start_km IS NOT NULL) p ON e.segment = p.segment AND e.at_km >= p.start_km
UNION ALL
SELECT e.source, e."row", p.piece, e.kind, e.count * p.length_km / s.length_km, NULL
FROM equipment e JOIN pieces p USING (segment) JOIN segments s USING (segment)
WHERE e.at_km IS NULL
UNION ALL
SELECT i.source, f."row", c.piece, f.kind, (NOT f.removed)::INTEGER, f.chainage_km
FROM features f JOIN current_features c USING (feature) JOIN inspections i USING (inspection), review r
WHERE f.kind IN ('valve', 'flange', 'branch') AND NOT r.has_equipment_file
ORDER BY 3, 6, 4, 5, 2;

CREATE VIEW equipment_known AS
SELECT piece FROM pieces, review
WHERE has_equipment_file OR inspection IN (SELECT inspection FROM inspections JOIN items USING (source));

CREATE VIEW not_assessed AS
SELECT i.pipeline, f."row", f.distance_m, a.chainage_km, a.kind, f.description, k.km_id
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
JOIN pieces p USING (piece)
JOIN kms k USING (km)
WHERE a.status = 'not_assessed'
ORDER BY a.feature;

-- A sleeve or wrap that lies over no whole anomaly may have the wrong chainage.
CREATE VIEW idle_repairs AS
SELECT r."row", r.pipeline, r.start_km
FROM repairs r
ASOF LEFT JOIN (SELECT pipeline, chainage_km FROM anomalies JOIN inspections USING (inspection) WHERE repaired) a
    ON r.pipeline = a.pipeline AND r.start_km - 1e-5 <= a.chainage_km
WHERE r.kind IN ('sleeve', 'wrap') AND coalesce(a.chainage_km > r.end_km, true)
ORDER BY r.pipeline, r.start_km, r."row";

-- A defect that the newer tool did not find is retired if the repair log has mended it or cut it out since.
UPDATE matches m SET status = 'retired' FROM anomalies a WHERE m.status = 'not_found' AND a.feature = m.old AND a.repaired;

CREATE VIEW lost_defects AS
SELECT m.old AS feature, p.piece, 100 * a.depth_mm / a.wall_mm AS depth_pct
FROM matches m
JOIN anomalies a ON a.feature = m.old
JOIN inspections i ON i.inspection = m.new_inspection
ASOF JOIN (FROM pieces WHERE inspection IS NOT NULL) p
    ON p.inspection = m.new_inspection AND i.start_km + m.at_m / 1000 >= p.start_km
WHERE m.status = 'not_found' AND i.start_km + m.at_m / 1000 <= p.end_km;
