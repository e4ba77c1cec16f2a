-- scenarios.csv and scenario_km.csv.

CREATE VIEW outcomes AS FROM scenario_outcomes UNION ALL FROM plan_outcomes;

CREATE VIEW outcome_results AS
WITH base AS (FROM outcomes WHERE kind = 'base')
SELECT o.kind, o.name, coalesce(sum(o.length_km) FILTER (o.mafp_ratio > 1), 0) AS over_km,
       coalesce(sum(o.length_km) FILTER (o.mafp_ratio <= 1 AND b.mafp_ratio > 1), 0) AS brought_under_km,
       max(o.mafp_ratio) AS worst_ratio, sum(o.failures_per_yr) AS failures_per_yr,
       sum(o.ultimate_per_yr) AS ultimate_per_yr, sum(o.risk_per_yr) AS risk_per_yr,
       sum(o.risk_per_yr) / nullif(sum(b.risk_per_yr), 0) AS risk_over_base,
       coalesce(sum(o.length_km) FILTER (o.mafp_ratio > 1 AND o.limit_applies), 0) AS over_where_applies_km,
       {% for name in counts %}sum(o.{{ name }}_per_yr) AS {{ name }}_per_yr, {% endfor %}
FROM outcomes o JOIN base b USING (km)
GROUP BY o.outcome, o.kind, o.name
ORDER BY o.outcome;

CREATE VIEW outcome_km_results AS
SELECT o.kind, o.name, k.km_id, o.failures_per_yr, o.ultimate_per_yr, o.risk_per_yr, o.mafp_ratio,
       {% for name in counts %}o.{{ name }}_per_yr, {% endfor %}
FROM outcomes o JOIN kms k USING (km) WHERE o.kind <> 'base'
ORDER BY o.outcome, o.km;
