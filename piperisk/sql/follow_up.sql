-- This review against the previous one: see models/previous/follow_up.py.

CREATE TABLE previous_run (as_of DATE NOT NULL, fingerprint VARCHAR NOT NULL);

CREATE TABLE follow_up (
    segment_id VARCHAR NOT NULL, measure VARCHAR NOT NULL, year INTEGER NOT NULL, state VARCHAR NOT NULL, why VARCHAR,
    done DATE, next_year INTEGER, value VARCHAR, start_km DOUBLE, end_km DOUBLE, dig_id VARCHAR, project INTEGER,
    place VARCHAR, decision VARCHAR
);

CREATE TABLE dig_follow_up (
    anomaly_id VARCHAR, state VARCHAR NOT NULL, why VARCHAR, done DATE, dig_id VARCHAR, urgency VARCHAR, due DATE,
    previous_dig_id VARCHAR, previous_urgency VARCHAR, previous_due DATE, pipeline VARCHAR, chainage_km DOUBLE,
    segment_id VARCHAR
);

-- Digs that no file of the study has any more. Each review hands them on, until someone confirms that they may go.
CREATE TABLE missing_digs (
    anomaly_id VARCHAR, dig_id VARCHAR, pipeline VARCHAR, segment_id VARCHAR, urgency VARCHAR, "row" DOUBLE,
    distance_m DOUBLE, chainage_km DOUBLE, depth_mm DOUBLE, pressure_mpa DOUBLE, recoated BOOLEAN, listing_date DATE,
    record DATE, due DATE, limit_due DATE
);

CREATE TABLE forecast_check (
    threat VARCHAR NOT NULL, start DATE NOT NULL, "end" DATE NOT NULL, holds VARCHAR NOT NULL, forecast DOUBLE, low DOUBLE,
    high DOUBLE, observed INTEGER NOT NULL
);
