-- Listed gouges and cracks, and the anomalies that no model assesses.

CREATE TABLE gouges (
    feature INTEGER PRIMARY KEY,
    sr DOUBLE NOT NULL,
    kr DOUBLE NOT NULL,
    beta DOUBLE NOT NULL,
    p_failure DOUBLE NOT NULL,
    small_leak DOUBLE NOT NULL,
    large_leak DOUBLE NOT NULL,
    rupture DOUBLE NOT NULL,
    method VARCHAR NOT NULL,
    validity VARCHAR NOT NULL
);

-- The cracks that count under construction, with their failures a year.
CREATE TABLE cracks (
    feature INTEGER PRIMARY KEY,
    complete BOOLEAN NOT NULL,  -- false if the anomaly has more to it than the fracture model takes in
    p_failure DOUBLE NOT NULL,
    small_leak DOUBLE NOT NULL,
    large_leak DOUBLE NOT NULL,
    rupture DOUBLE NOT NULL
);

-- `holding` is the chance that a flaw which is there lasts another year.
CREATE VIEW failing_flaws AS
SELECT f.*, piece, greatest(1 - (small_leak + large_leak + rupture) / chance, 0) AS holding
FROM (
    SELECT feature, 'excavation' AS threat, small_leak, large_leak, rupture FROM gouges
    UNION ALL SELECT feature, 'construction', small_leak, large_leak, rupture FROM cracks
) f JOIN anomalies USING (feature);

-- An anomaly's own `status` tells of its metal loss or gouge. This one takes in its crack as well.
CREATE VIEW assessment_status AS
SELECT feature, kind,
       CASE WHEN NOT has_crack OR status IN ('superseded', 'repaired') THEN status
            WHEN complete AND (status = 'assessed' OR NOT has_metal_loss) THEN 'assessed'
            ELSE 'not_assessed' END AS status
FROM anomalies LEFT JOIN cracks USING (feature);

CREATE VIEW not_assessed AS
SELECT i.pipeline, f."row", f.distance_m, a.chainage_km, a.kind, f.description, k.km_id
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
JOIN pieces p USING (piece)
JOIN kms k USING (km)
WHERE a.feature IN (SELECT feature FROM assessment_status WHERE status = 'not_assessed')
ORDER BY a.feature;

CREATE VIEW dent_results AS
SELECT i.pipeline, f."row", f.distance_m, a.chainage_km, a.kind, 100 * a.dent_depth_mm / s.diameter_mm AS dent_depth_pct,
       100 * a.depth_mm / a.wall_mm AS gouge_depth_pct, a.length_mm, a.repaired, a.status, g.* EXCLUDE (feature, small_leak, large_leak, rupture)
FROM anomalies a
JOIN features f USING (feature)
JOIN inspections i ON a.inspection = i.inspection
JOIN segments s USING (segment)
LEFT JOIN gouges g USING (feature)
WHERE a.kind IN ('dent', 'gouge') AND a.status <> 'superseded'
ORDER BY a.feature;
