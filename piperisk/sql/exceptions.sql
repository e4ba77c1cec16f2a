-- exceptions.csv, and when each segment under a [[reassessment]] rule is due.

CREATE TABLE assessments (segment INTEGER NOT NULL, "last" DATE, due DATE NOT NULL, overdue BOOLEAN NOT NULL);

CREATE TABLE exceptions (
    segment INTEGER NOT NULL, kind VARCHAR NOT NULL, value DOUBLE, "limit" DOUBLE NOT NULL, date DATE, test_point VARCHAR
);

CREATE VIEW exception_results AS
SELECT segment_id, kind, value, "limit", date, test_point, place
FROM exceptions JOIN (SELECT segment, segment_id FROM segments) USING (segment)
JOIN (FROM segment_kms POSITIONAL JOIN segment_places) USING (segment)
ORDER BY kind DESC, date, segment, test_point, value;
