-- Each anomaly against the dig rules.

CREATE TABLE dig_rules (rule_number INTEGER NOT NULL, rule VARCHAR NOT NULL, reason VARCHAR NOT NULL);

CREATE TABLE cleared (feature INTEGER NOT NULL, rule_number INTEGER NOT NULL);

CREATE TABLE digs (
    feature INTEGER NOT NULL,
    urgency VARCHAR NOT NULL CHECK (urgency IN ('immediate', 'evaluate', 'one_year', 'two_year', 'scheduled')),
    priority INTEGER NOT NULL,  -- 0 for the greatest urgency
    rule_number INTEGER NOT NULL,
    due DATE NOT NULL,
    limit_due DATE,  -- when it would be due for its kilometre's limit alone
    from_km DOUBLE,
    to_km DOUBLE,
    safe_pressure_mpa DOUBLE,
    assessed_depth_pct DOUBLE,
    assessed_burst_mpa DOUBLE
);

-- The defects of each kilometre that crosses its limit in a later year, or is over it now for their sake alone, with their
-- ultimate failures in that year.
CREATE VIEW defects_at_crossing AS
WITH crossing AS (
    SELECT unit AS km, first_year_over - year(as_of) AS year FROM km_verdicts v, review
    WHERE first_year_over > year(as_of) OR first_year_over = year(as_of) AND mafp_per_km_yr >= (
        SELECT sum(ultimate_per_km_yr) FROM km_threats t WHERE t.unit = v.unit AND (t.year IS NULL OR t.year = 0 AND threat <> 'corrosion')
    )
)
SELECT x.km, x.year, c.feature, c.large_leak[x.year + 1] + c.rupture[x.year + 1] AS ultimate
FROM crossing x JOIN pieces USING (km) JOIN anomalies USING (piece) JOIN curves c USING (feature);
