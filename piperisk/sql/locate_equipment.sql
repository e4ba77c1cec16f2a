-- Equipment, each item on its piece of pipe.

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
SELECT i.source, f."row", c.piece, f.kind, (f.feature NOT IN (FROM removed_valves))::INTEGER, f.chainage_km
FROM features f JOIN current_features c USING (feature) JOIN inspections i USING (inspection), review r
WHERE f.kind IN ('valve', 'flange', 'branch') AND NOT r.has_equipment_file
ORDER BY 3, 6, 4, 5, 2;

-- A list of valves does not have the meter sets and regulators of service lines, so they keep their rate per km.
CREATE VIEW equipment_known AS
SELECT piece FROM pieces, review
WHERE has_equipment_file AND segment NOT IN (
          SELECT segment FROM segments ANTI JOIN equipment USING (segment), review
          WHERE service = 'service_line' AND basis = 'record'
      )
   OR inspection IN (SELECT inspection FROM inspections JOIN items USING (source));

-- A leak from equipment shows that there is some, though the list has none on that segment. It is taken for one valve.
INSERT INTO items
WITH unlisted AS (
    SELECT segment, first(i.source) AS source, min(i."row") AS "row"
    FROM incidents i JOIN segments s USING (segment), review
    WHERE cause = 'equipment' AND basis = 'record' AND date BETWEEN observed_from AND observed_until
      AND i.service IS DISTINCT FROM 'service_line'
      AND (year(date) >= round(installed) OR contains(assumed, 'installed'))
      AND segment NOT IN (SELECT segment FROM items JOIN pieces USING (piece))
      AND segment NOT IN (SELECT segment FROM pieces ANTI JOIN equipment_known USING (piece))
    GROUP BY segment
)
SELECT source, "row", piece, 'valve', length_km / sum(length_km) OVER (PARTITION BY segment), NULL
FROM unlisted JOIN pieces USING (segment) ORDER BY piece;
