-- Reports to operators and years. Every sum of floats states its order.

CREATE TABLE operator_years AS
SELECT operator_id, year, sum(km ORDER BY km) AS km FROM reports GROUP BY ALL ORDER BY operator_id, year;

-- Those that reported in the last year, under their latest name.
CREATE TABLE operators AS
SELECT operator_id, coalesce(names.operator, operator_id) AS operator, year, km
FROM operator_years
JOIN (
    SELECT operator_id, first(operator ORDER BY operator IS NULL, year DESC, km DESC, operator) AS operator
    FROM reports GROUP BY ALL
) names USING (operator_id)
WHERE year = (SELECT max(year) FROM reports)
ORDER BY operator_id;

-- Only km whose count is known are exposure.
CREATE VIEW figures AS
SELECT * FROM counts JOIN reports USING (operator_id, year, report) WHERE leaks IS NOT NULL AND km > 0;

CREATE TABLE history AS
SELECT operator_id, year, threat, sum(leaks)::BIGINT AS leaks, sum(km ORDER BY km) AS km
FROM figures GROUP BY ALL ORDER BY operator_id, year, threat;

-- The last year's leaks beside those that the materials predict, on the reports that give both.
CREATE TABLE mix AS
WITH known AS (
    SELECT *, steel_km + bare_steel_km + iron_km + pe_km AS known_km
    FROM figures JOIN material_rates USING (threat)
    WHERE year = (SELECT max(year) FROM reports)
), predicted AS (
    SELECT *, (steel_km * steel + bare_steel_km * bare_steel + iron_km * iron + pe_km * pe) * km / known_km AS expected
    FROM known
    WHERE least(known_km / km, km / known_km) >= (SELECT known_material_share FROM settings) AND known_km > 0
)
SELECT operator_id, threat, sum(leaks)::BIGINT AS mix_observed, sum(expected ORDER BY expected) AS mix_expected
FROM predicted GROUP BY ALL ORDER BY operator_id, threat;

-- What each forecast rests on. The sum is as old as its oldest part, and partial if a part is the prior. A threat
-- that no operator reports is no part of it.
CREATE TABLE bases AS
WITH latest AS (
    SELECT operator_id, threat, max(year) AS last_figure_year FROM history GROUP BY ALL
), threats AS (
    SELECT operator_id, threat, year, last_figure_year
    FROM operators CROSS JOIN (SELECT unnest(threats) AS threat FROM settings) LEFT JOIN latest USING (operator_id, threat)
), together AS (
    SELECT *, false AS partial FROM threats
    UNION ALL
    SELECT operator_id, 'all', year, min(last_figure_year), count(last_figure_year) < count(*)
    FROM threats SEMI JOIN history USING (threat) GROUP BY operator_id, year
)
SELECT operator_id, threat, last_figure_year, CASE
    WHEN last_figure_year IS NULL THEN 'no_figures'
    WHEN partial THEN 'partial_figures'
    WHEN last_figure_year < year THEN 'old_figures'
END AS flag
FROM together ORDER BY operator_id, threat;
