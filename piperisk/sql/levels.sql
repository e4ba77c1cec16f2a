-- The three levels as one.

{% for view, table in (('results', 'verdicts'), ('unit_threats', 'threats'), ('unit_years', 'ratios')) %}
CREATE VIEW {{ view }} AS FROM km_{{ table }} UNION ALL FROM segment_{{ table }} UNION ALL FROM group_{{ table }};
{% endfor %}
