-- The log, with the `use` that is made of each incident.

CREATE TABLE incident_use AS SELECT *, 1::DOUBLE AS share, '' AS use FROM incidents LIMIT 0;

-- The last entry of a log that may not have been kept up since.
CREATE TABLE silent_log (last_entry DATE NOT NULL);

-- The entries of a log that is too quiet on mains, lines or services, and not confirmed; or has too many reportable incidents.
CREATE TABLE doubted_log (
    on_mains BOOLEAN NOT NULL, on_lines BOOLEAN NOT NULL, on_services BOOLEAN NOT NULL,
    other_definition BOOLEAN NOT NULL, per_yr DOUBLE NOT NULL
);

-- Corrosion on inspected pipe: what today's defects would give over the years of the log, beside what it holds.
CREATE TABLE inspected_record (
    years DOUBLE NOT NULL,
    expected DOUBLE NOT NULL,
    located INTEGER NOT NULL,
    unlocated INTEGER NOT NULL,
    disagree BOOLEAN NOT NULL
);
