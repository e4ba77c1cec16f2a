-- Rank 1 has the highest forecast rate. Rates that print alike share a rank; an operator with no figures has none.

CREATE TABLE rank_ranges (operator_id VARCHAR NOT NULL, threat VARCHAR NOT NULL, rank_low INTEGER, rank_high INTEGER);

CREATE VIEW operator_results AS
WITH ranks AS (
    SELECT operator_id, threat, rank_low, rank_high,
        rank() OVER (PARTITION BY threat ORDER BY printf('%.10g', rate_per_km_yr)::DOUBLE DESC) AS "rank"
    FROM forecasts JOIN rank_ranges USING (operator_id, threat)
), causes AS (
    -- Of the threats for which it has figures of its own, the one that does most to put an operator where it is.
    SELECT operator_id, 'all' AS threat, first(f.threat ORDER BY rate_per_km_yr DESC, place) AS main_threat,
           max(rate_per_km_yr) AS main_per_km_yr
    FROM forecasts f JOIN fits USING (threat) SEMI JOIN history USING (operator_id, threat) GROUP BY operator_id
)
SELECT operator_id, operator, threat, km, rate_per_km_yr, low_per_km_yr, high_per_km_yr, "rank",
    least(rank_low, "rank") AS rank_low, greatest(rank_high, "rank") AS rank_high,
    flag, last_figure_year, mix_observed, mix_expected, mix_observed / nullif(mix_expected, 0) AS mix_ratio,
    main_threat, main_per_km_yr / rate_per_km_yr AS main_threat_share
FROM forecasts
JOIN operators USING (operator_id)
JOIN bases USING (operator_id, threat)
JOIN fits USING (threat)
LEFT JOIN ranks USING (operator_id, threat)
LEFT JOIN mix USING (operator_id, threat)
LEFT JOIN causes USING (operator_id, threat)
ORDER BY place, "rank" NULLS LAST, operator_id;
