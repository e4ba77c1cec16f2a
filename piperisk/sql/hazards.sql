-- The hazards of every threat before the log is weighed in.

CREATE VIEW hazards AS FROM rate_hazards UNION ALL FROM indication_hazards UNION ALL FROM defect_hazards UNION ALL FROM flaw_hazards;
