-- Rank 1 has the highest forecast rate. Rates that print alike share a rank; an operator with no figures has none.

CREATE TABLE rank_ranges (operator_id VARCHAR NOT NULL, threat VARCHAR NOT NULL, rank_low INTEGER, rank_high INTEGER);

CREATE VIEW operator_results AS
WITH ranks AS (
    SELECT operator_id, threat, rank_low, rank_high,
        rank() OVER (PARTITION BY threat ORDER BY printf('%.10g', rate_per_km_yr)::DOUBLE DESC) AS "rank"
    FROM forecasts JOIN rank_ranges USING (operator_id, threat)
)
SELECT operator_id, operator, threat, km, rate_per_km_yr, low_per_km_yr, high_per_km_yr, "rank",
    least(rank_low, "rank") AS rank_low, greatest(rank_high, "rank") AS rank_high,
    flag, last_figure_year, mix_observed, mix_expected, mix_observed / nullif(mix_expected, 0) AS mix_ratio
FROM forecasts
JOIN operators USING (operator_id)
JOIN bases USING (operator_id, threat)
JOIN fits USING (threat)
LEFT JOIN ranks USING (operator_id, threat)
LEFT JOIN mix USING (operator_id, threat)
ORDER BY place, "rank" NULLS LAST, operator_id;
