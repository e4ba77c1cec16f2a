-- The ranking, tried on the log.

-- The ranking as it would have been made at the cut, against the failures from then until the end of the log.
CREATE TABLE backtest (cut DATE, "end" DATE, length_km DOUBLE, scored INTEGER, observed INTEGER, forecast DOUBLE);

CREATE TABLE backtest_curves (method VARCHAR NOT NULL, length DOUBLE NOT NULL, found DOUBLE NOT NULL);
