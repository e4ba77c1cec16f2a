-- ways_under.csv.

-- For each kilometre over its limit: the cheapest measures that bring it under, or else all that help.
CREATE TABLE mitigations (km INTEGER NOT NULL, way_under BOOLEAN NOT NULL, ratio_after DOUBLE NOT NULL, cost DOUBLE, measures VARCHAR NOT NULL);

CREATE VIEW way_results AS
SELECT k.km_id, r.mafp_ratio, w.way_under, w.ratio_after, w.cost, w.measures
FROM mitigations w JOIN kms k USING (km) JOIN km_verdicts r ON r.unit = w.km
ORDER BY r.rank, w.km;
