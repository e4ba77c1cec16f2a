-- The log as a record of work.

-- A leak's service and material are the log's, or else those that the register states of its segment.
CREATE TABLE leak_results AS
SELECT i."row", leak_id, date, repaired, grade, hazardous, logged_cause AS cause, cause AS threat,
       CASE WHEN logged_service = 'service_line' THEN logged_service ELSE coalesce(p.service, logged_service) END AS service,
       coalesce(i.other_material, i.material, p.material) AS material, address, street, i.district, segment_id,
       coalesce(len(string_split(among, ' ')), CASE WHEN segment IS NOT NULL THEN 1 END) AS segments,
       placed_by, near AS near_match, doubt, use
FROM (FROM incident_use POSITIONAL JOIN (SELECT service AS logged_service FROM incidents)) i
LEFT JOIN logged_pipe p USING (segment)
ORDER BY date, {% for column in range(2, 20) %}{{ column }}, {% endfor %}1;  -- so that the order of the file decides nothing

DROP TABLE logged_pipe;

CREATE TABLE performance (
    year INTEGER NOT NULL, indicator VARCHAR NOT NULL, service VARCHAR, cause VARCHAR, material VARCHAR, value DOUBLE NOT NULL
);

-- With no column for the repair, it is not known which leaks are open.
CREATE TABLE repairs_logged AS SELECT {{ has_repairs }} AS known;

-- The hazardous ones first, then those with no grade, and the oldest first among each.
CREATE TABLE open_leaks AS
SELECT "row", leak_id, date, as_of - date AS age_days, grade, hazardous, cause, service, address, district, segment_id
FROM leak_results, review, repairs_logged
WHERE known AND date <= as_of AND coalesce(repaired > as_of, true)
ORDER BY CASE WHEN hazardous THEN 0 WHEN hazardous IS NULL THEN 1 ELSE 2 END, date, {% for column in range(2, 12) %}{{ column }}, {% endfor %}1;
