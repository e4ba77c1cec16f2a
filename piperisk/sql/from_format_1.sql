-- What `explain` and `diff` read, over the inner tables of run format 1.

CREATE TEMPORARY MACRO segment_sensitivities(chosen) AS TABLE
SELECT unit AS segment, input, low_ratio, high_ratio FROM unit_swings WHERE level = 'segment' AND unit IN (SELECT unnest(chosen));

CREATE TEMPORARY TABLE cracks (feature INTEGER, large_leak DOUBLE, rupture DOUBLE);

CREATE TEMPORARY TABLE projects (
    year INTEGER, project INTEGER, place VARCHAR, measure VARCHAR, length_km DOUBLE, cost DOUBLE, compulsory BOOLEAN,
    failures_avoided DOUBLE, casualties_avoided DOUBLE, value VARCHAR, material VARCHAR, count INTEGER, recurs BOOLEAN
);

CREATE TEMPORARY TABLE anomaly_results (
    pipeline VARCHAR, date DATE, "row" INTEGER, distance_m DOUBLE, kind VARCHAR, state VARCHAR, rule VARCHAR
);
