-- The network as a whole. docs/outputs.md describes the views that users may query.

CREATE VIEW unit_rates AS
SELECT level, unit, first + y AS year, threat::VARCHAR AS threat,
       sum(small_leak * growth) AS small_leak_per_yr, sum(large_leak * growth) AS large_leak_per_yr,
       sum(rupture * growth) AS rupture_per_yr, sum(ultimate_per_km_yr * growth) AS ultimate_per_km_yr,
       {% for name in counts %}sum({{ name }} * growth) AS {{ name }}_per_yr, {% endfor %}
FROM (
    SELECT *, exp(per_yr * y * ages::INTEGER) AS growth
    FROM (
        SELECT t.* EXCLUDE (year), per_yr, year(as_of) AS first,
               unnest(CASE WHEN t.year IS NULL THEN range(horizon_years) ELSE [t.year] END) AS y
        FROM unit_threats t, review, ageing
    )
)
GROUP BY ALL;

CREATE VIEW km_years AS
SELECT k.km_id, k.pipeline, k.start_km, r.* EXCLUDE (level, unit)
FROM unit_rates r JOIN kms k ON r.level = 'km' AND r.unit = k.km;

CREATE VIEW segment_years AS
SELECT s.segment_id, r.* EXCLUDE (level, unit)
FROM unit_rates r JOIN segments s ON r.level = 'segment' AND r.unit = s.segment;

-- A line's own remaining life runs until the measured defects of one of its kilometres take that over its limit.
CREATE VIEW line_results AS
WITH by_year AS (
    SELECT k.pipeline, t.year, t.ultimate_per_km_yr > u.mafp_per_km_yr AS is_over
    FROM km_threats t JOIN km_verdicts u USING (unit) JOIN kms k ON t.unit = k.km
    WHERE t.year IS NOT NULL AND t.threat = 'corrosion'
)
SELECT pipeline, l.remaining_life_yr, k.* EXCLUDE (pipeline), n.* EXCLUDE (pipeline),
       coalesce(u.count, 0) AS not_assessed
FROM next_inspections n
LEFT JOIN (SELECT pipeline, count(*) AS count FROM not_assessed GROUP BY ALL) u USING (pipeline)
LEFT JOIN (SELECT pipeline, min(year) FILTER (is_over) AS remaining_life_yr FROM by_year GROUP BY ALL) l USING (pipeline)
LEFT JOIN kim_remaining_life k USING (pipeline)
ORDER BY pipeline;

CREATE VIEW group_results AS
WITH over AS (
    SELECT m.level, m.unit, sum(p.length_km * (k.mafp_ratio > 1)::INTEGER) AS over_km,
           sum(p.length_km * (k.mafp_ratio > 1 AND k.limit_applies)::INTEGER) AS over_where_applies_km
    FROM members m JOIN pieces p USING (piece) JOIN results k ON k.level = 'km' AND k.unit = p.km
    WHERE m.level IN ('district', 'operator')
      AND p.segment NOT IN (SELECT segment FROM segments WHERE main IS NOT NULL AND main_share IS NULL)
    GROUP BY ALL
)
SELECT level AS kind, g.name, r.length_km, over_km, {% for name in threats %}{{ name }}_per_yr, {% endfor %}
       ultimate_per_km_yr, ultimate_low_per_km_yr, ultimate_high_per_km_yr, main_threat,
       risk_per_km_yr, risk_low_per_km_yr, risk_high_per_km_yr,
       risk_rank AS rank, risk_rank_low AS rank_low, risk_rank_high AS rank_high,
       over_where_applies_km, {% for name in counts %}{{ name }}_per_yr, {% if name in ranks %}{{ ranks[name] }}, {% endif %}{% endfor %}
FROM groups g JOIN result_columns r USING (level, unit) JOIN over USING (level, unit)
ORDER BY level, risk_rank, g.name;

-- The network year by year, if nothing is repaired. Each listed flaw counts for one failure at most.
CREATE VIEW trend AS
WITH years AS (
    SELECT unnest(range(horizon_years)) AS year, year(as_of) AS first FROM review
), failures AS (
    SELECT y.year, threat, sum(ultimate * exp(per_yr * y.year * ages::INTEGER)) AS ultimate
    FROM (SELECT year, threat, ages, sum(large_leak + rupture) AS ultimate FROM unit_threats WHERE level = 'km' GROUP BY ALL) f
    JOIN years y ON coalesce(f.year, y.year) = y.year, ageing
    GROUP BY ALL
), changing AS (
    SELECT y.year, sum(r.length_km * ((y.mafp_ratio > 1)::INTEGER - (r.mafp_ratio > 1)::INTEGER)) AS km,
           sum(r.length_km * ((y.mafp_ratio > 1)::INTEGER - (r.mafp_ratio > 1)::INTEGER)) FILTER (r.limit_applies) AS applies_km
    FROM unit_years y JOIN results r USING (level, unit) WHERE level = 'km' GROUP BY ALL
)
SELECT y.first + y.year AS year,
       (SELECT coalesce(sum(length_km), 0) FROM results WHERE level = 'km' AND mafp_ratio > 1) + coalesce(c.km, 0) AS over_km,
       {% for name in threats %}sum(ultimate) FILTER (threat = '{{ name }}') AS {{ name }}, {% endfor %}
       (SELECT coalesce(sum(length_km), 0) FROM results WHERE level = 'km' AND mafp_ratio > 1 AND limit_applies)
           + coalesce(c.applies_km, 0) AS over_where_applies_km
FROM years y JOIN failures f ON f.year = y.year LEFT JOIN changing c ON c.year = y.year
GROUP BY y.first, y.year, c.km, c.applies_km
ORDER BY y.year;

-- Fires a year that would expose this many people or more.
CREATE VIEW f_n_curve AS
WITH fires AS (
    SELECT unnest([c.small_leak_people, c.large_leak_people, c.rupture_people]) AS people,
           unnest([h.small_leak * c.small_leak_ignition, h.large_leak * c.large_leak_ignition,
                   h.rupture * c.rupture_ignition]) AS per_yr
    FROM updated_hazards h JOIN consequences c USING (segment)
    WHERE coalesce(h.year, 0) = 0
), steps AS (
    SELECT pow(10, floor(40 * log10(people)) / 40) AS people, sum(per_yr) AS per_yr FROM fires WHERE people > 0 GROUP BY 1
)
SELECT people, sum(per_yr) OVER (ORDER BY people DESC) AS fires_per_yr FROM steps WHERE per_yr > 0 ORDER BY people;

-- Next year's ultimate failures by chainage, for the sliding kilometre.
CREATE VIEW line_pieces AS
SELECT s.pipeline, p.start_km, p.end_km, s.mafp_per_km_yr,
       coalesce(sum(h.large_leak + h.rupture) FILTER (NOT h.point), 0) AS uniform,
       coalesce(sum(h.large_leak + h.rupture) FILTER (h.point AND h.at_km IS NULL), 0) AS lumped
FROM pieces p JOIN segments s USING (segment) JOIN updated_hazards h USING (piece, segment)
WHERE p.start_km IS NOT NULL AND h.year IS NULL
GROUP BY ALL
ORDER BY s.pipeline, p.start_km;

CREATE VIEW line_points AS
SELECT s.pipeline, h.at_km, h.large_leak + h.rupture AS ultimate
FROM updated_hazards h JOIN segments s USING (segment)
WHERE h.at_km IS NOT NULL
UNION ALL
SELECT s.pipeline, coalesce(a.chainage_km, p.start_km), o.large_leak + o.rupture
FROM (SELECT feature, large_leak, rupture FROM outlooks UNION ALL SELECT feature, large_leak, rupture FROM failing_flaws) o
JOIN anomalies a USING (feature) JOIN segments s USING (segment) JOIN pieces p USING (piece) WHERE p.start_km IS NOT NULL
ORDER BY ALL;

CREATE TABLE sliding_km (
    pipeline VARCHAR PRIMARY KEY,
    start_km DOUBLE NOT NULL,
    end_km DOUBLE NOT NULL,
    mafp_ratio DOUBLE NOT NULL
);

-- The mains beside the national record, for the same lengths of each material.
CREATE TABLE national_comparison (
    quantity VARCHAR NOT NULL, own DOUBLE NOT NULL, national DOUBLE NOT NULL, low DOUBLE NOT NULL, high DOUBLE NOT NULL,
    length_km DOUBLE NOT NULL
);

-- How far the casualties a year could move, beside lines whose people are only assumed.
CREATE TABLE assumed_people (length_km DOUBLE NOT NULL, fewer DOUBLE NOT NULL, more DOUBLE NOT NULL);

-- The ratio of some segments with an assumed input at the best and at the worst end of its range.
CREATE MACRO segment_sensitivities(chosen) AS TABLE
WITH rates AS (
    SELECT unit AS segment, threat::VARCHAR AS target, sum(updated_per_km_yr) AS ultimate
    FROM unit_threats WHERE level = 'segment' AND year IS NULL AND unit IN (SELECT unnest(chosen))
    GROUP BY ALL
), moved AS (
    SELECT segment, input, coalesce(sum(ultimate * (low - 1)), 0) AS low, coalesce(sum(ultimate * (high - 1)), 0) AS high,
           coalesce(min(low) FILTER (target = 'limit'), 1) AS mildest,
           coalesce(min(high) FILTER (target = 'limit'), 1) AS strictest
    FROM (FROM sensitivity_kinds WHERE segment IN (SELECT unnest(chosen)))
    JOIN sensitivities USING (kind) LEFT JOIN rates USING (segment, target)
    GROUP BY ALL
)
SELECT segment, input, (ultimate_per_km_yr + low) * mildest / mafp_per_km_yr AS low_ratio,
       (ultimate_per_km_yr + high) * strictest / mafp_per_km_yr AS high_ratio
FROM moved JOIN results ON level = 'segment' AND unit = segment;
