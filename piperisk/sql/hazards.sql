-- The hazards of every threat before the log is weighed in, and the amounts that they bring.

CREATE VIEW hazards AS FROM rate_hazards UNION ALL FROM defect_hazards UNION ALL FROM flaw_hazards;

CREATE VIEW harmful_hazards AS
SELECT h.*, segment, {% for name in per_failure %}
       small_leak * small_leak_{{ name }} + large_leak * large_leak_{{ name }} + rupture * rupture_{{ name }} AS {{ name }},{% endfor %}
FROM hazards h JOIN pieces USING (piece) JOIN harm USING (segment) JOIN harm_chances USING (threat, harm_kind);
