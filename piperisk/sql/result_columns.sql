-- The columns that docs/outputs.md lists, in their order, from a table of verdicts.

CREATE VIEW {{ name }}_columns AS
SELECT level, unit, length_km, {% for name in threats %}{{ name }}_per_yr, {% endfor %}
       small_leak_per_yr, large_leak_per_yr, rupture_per_yr, ultimate_per_km_yr, mafp_per_km_yr, mafp_ratio,
       pipe_only_ratio, verdict, cautions, first_year_over, rank, main_threat, generic_share,
       {% for name in threats %}{{ name }}_ratio, {% endfor %}risk_per_yr, risk_per_km_yr, risk_rank,
       {% for name in threats|list + ['small_leak', 'large_leak', 'rupture'] + counts|list %}
       {{ name }}_low_per_yr, {{ name }}_high_per_yr,{% endfor %}
       ultimate_low_per_km_yr, ultimate_high_per_km_yr, mafp_ratio_low, mafp_ratio_high, p_exceeds, pipe_only_ratio_low,
       pipe_only_ratio_high, risk_low_per_km_yr, risk_high_per_km_yr, rank_low, rank_high, risk_rank_low, risk_rank_high,
       {% for name in counts %}{{ name }}_per_yr, {% if name in ranks %}{{ name }}_per_km_yr, {{ ranks[name] }}, {% endif %}{% endfor %}limit_applies
FROM {{ verdicts }};
