"""Where the programme's work lies, as SQL that the other views join."""

# A repair in the plan is one excavation: at its chainage, or by its id where it has none.
PLANNED_DIGS = """
SELECT excavation, l.year, l.project, l.cost FROM (FROM plan WHERE measure = 'repair') l
JOIN (SELECT e.*, segment_id FROM excavations e JOIN segments USING (segment)) e
    ON e.segment_id = l.segment_id AND coalesce(e.start_km::VARCHAR, e.dig_id) = coalesce(l.start_km::VARCHAR, l.value)
"""
# Each project on each segment and kilometre. A valve with a chainage is in one kilometre of its segment.
WORK = f"""
SELECT DISTINCT project, year, measure, segment, km
FROM (FROM plan WHERE measure <> 'repair') l
JOIN (SELECT segment, segment_id, end_km FROM segments) s USING (segment_id)
JOIN pieces p USING (segment)
WHERE coalesce(l.start_km >= p.start_km AND (l.start_km < p.end_km OR p.end_km = s.end_km), true)
UNION ALL
SELECT DISTINCT project, year, if(d.urgency = 'evaluate', 'evaluate', 'repair'), p.segment, km
FROM ({PLANNED_DIGS}) JOIN dig_list d USING (excavation) JOIN anomalies USING (feature) JOIN pieces p USING (piece)
"""
