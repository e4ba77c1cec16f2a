-- Pieces: the segments, cut at whole kilometres and at the ends of inspections. A piece lies in one segment and one
-- kilometre. A long segment with no chainage is cut into equal parts of about 1 km. `inspection` is the newest listing
-- that covers it, and `loss_inspection` the newest that sees metal loss. The `credit` for that is added afterwards.

CREATE TABLE pieces AS
WITH chained AS (
    FROM segments WHERE start_km IS NOT NULL
), marks AS (
    SELECT segment, start_km AS at_km FROM chained
    UNION SELECT segment, end_km FROM chained
    UNION SELECT segment, unnest(range(floor(start_km)::BIGINT + 1, ceil(end_km)::BIGINT))::DOUBLE FROM chained
    UNION
    SELECT c.segment, e.at_km
    FROM (SELECT pipeline, unnest([from_km, to_km]) AS at_km FROM inspections) e
    ASOF JOIN chained c ON e.pipeline = c.pipeline AND e.at_km >= c.start_km
    WHERE e.at_km < c.end_km
), spans AS (
    SELECT segment, at_km AS start_km, lead(at_km) OVER (PARTITION BY segment ORDER BY at_km) AS end_km
    FROM marks
    QUALIFY end_km IS NOT NULL
), parts AS (
    SELECT p.segment, c.pipeline, p.start_km, p.end_km, round(p.end_km - p.start_km, 9) AS length_km,
           NULL::INTEGER AS stretch, floor(p.start_km)::BIGINT AS part, max(i.inspection) AS inspection,
           max(i.inspection) FILTER (i.continuous AND contains(i.detects, 'metal_loss')) AS loss_inspection
    FROM spans p
    JOIN chained c USING (segment)
    LEFT JOIN inspections i ON i.pipeline = c.pipeline AND p.start_km >= i.from_km AND p.end_km <= i.to_km
    GROUP BY p.segment, c.pipeline, p.start_km, p.end_km
    UNION ALL
    SELECT segment, NULL, NULL, NULL, length_km / count, stretch, unnest(range(count)), NULL, NULL
    FROM (SELECT *, greatest(round(length_km), 1)::BIGINT AS count FROM segments WHERE stretch IS NOT NULL)
), of_mains AS (
    SELECT *, dense_rank() OVER (ORDER BY pipeline NULLS LAST, stretch, part)::INTEGER - 1 AS km FROM parts
), of_services AS (
    -- A service line lies in the kilometre of its main.
    SELECT s.segment, s.length_km, m.first + floor(s.main_share * (m.last - m.first + 1))::INTEGER AS km
    FROM segments s JOIN (SELECT segment AS main, min(km) AS first, max(km) AS last FROM of_mains GROUP BY ALL) m USING (main)
    WHERE s.main_share IS NOT NULL
), counted AS (
    SELECT s.segment, s.length_km, s.main, s.main_id IS NOT NULL AS on_main,
           CASE WHEN m.district = s.district THEN s.district ELSE '' END AS area
    FROM segments s JOIN segments m ON m.segment = s.main WHERE s.main_share IS NULL
), areas AS (
    SELECT *, row_number() OVER (PARTITION BY area ORDER BY km) AS nth, count(*) OVER (PARTITION BY area) AS kms
    FROM (
        SELECT area, km, sum(length_km) AS main_km
        FROM (SELECT unnest(['', district]) AS area, km, p.length_km FROM of_mains p JOIN segments USING (segment)
              WHERE service = 'distribution' AND EXISTS (FROM counted WHERE NOT on_main))
        GROUP BY ALL
    )
), of_counted AS (
    -- Counted services lie along their main, or along those of their district. A small count goes to only some of its
    -- kilometres, about 100 m to each, so that a large city has not millions of pieces.
    SELECT segment, km, km AS part, length_km * main_km / sum(main_km) OVER (PARTITION BY segment) AS length_km
    FROM (
        SELECT c.segment, c.length_km, m.km, m.length_km AS main_km
        FROM counted c JOIN of_mains m ON m.segment = c.main WHERE on_main
        UNION ALL
        SELECT segment, length_km, km, main_km FROM counted JOIN areas USING (area)
        WHERE NOT on_main AND (nth + segment) % ceil(kms / ceil(length_km / 0.1))::BIGINT = 0
    )
)
SELECT row_number() OVER (ORDER BY segment, part, start_km, length_km)::INTEGER - 1 AS piece, km,
       segment, start_km, end_km, length_km, inspection, loss_inspection
FROM (FROM of_mains UNION ALL BY NAME FROM of_services UNION ALL BY NAME FROM of_counted)
ORDER BY piece;

CREATE TABLE kms AS
WITH gathered AS (
    SELECT p.km, min(p.start_km) AS start_km, max(p.end_km) AS end_km,
           CASE WHEN count(DISTINCT s.pipeline) = 1 AND count(s.pipeline) = count(*) THEN min(s.pipeline) END AS pipeline,
           CASE WHEN count(DISTINCT s.district) = 1 THEN min(s.district) END AS district
    FROM pieces p JOIN segments s USING (segment) WHERE s.main IS NULL
    GROUP BY p.km
)
SELECT km, pipeline, start_km, end_km, district, coalesce(pipeline || ' km ' || floor(start_km)::BIGINT, km_id) AS km_id
FROM gathered LEFT JOIN stretch_ids ON nth = km - (SELECT count(start_km) FROM gathered)
ORDER BY km;

DROP TABLE stretch_ids;

CREATE TABLE segment_kms AS
SELECT segment, km_id FROM (SELECT segment, min(km) AS km FROM pieces GROUP BY segment) JOIN kms USING (km) ORDER BY segment;

CREATE TABLE groups AS
SELECT level, row_number() OVER (PARTITION BY level ORDER BY name)::INTEGER - 1 AS unit, name
FROM (SELECT 'district' AS level, district AS name FROM segments UNION SELECT 'operator', operator FROM segments)
WHERE name IS NOT NULL
ORDER BY ALL;

-- Results are worked out in the same way for segments, kilometres, districts and operators: all are units made of pieces.
CREATE VIEW members AS
SELECT 'segment' AS level, segment AS unit, piece FROM pieces
UNION ALL
SELECT 'km', km, piece FROM pieces
UNION ALL
SELECT level, unit, piece FROM pieces JOIN segments s USING (segment) JOIN groups ON level = 'district' AND name = s.district
UNION ALL
SELECT level, unit, piece FROM pieces JOIN segments s USING (segment) JOIN groups ON level = 'operator' AND name = s.operator;

-- The pieces for which a feature's own listing is the newest.
CREATE VIEW current_features AS
SELECT f.feature, p.piece
FROM features f
ASOF JOIN (FROM pieces WHERE inspection IS NOT NULL) p ON f.inspection = p.inspection AND f.chainage_km >= p.start_km
WHERE f.kind NOT IN ('weld', 'other') AND f.chainage_km <= p.end_km;
