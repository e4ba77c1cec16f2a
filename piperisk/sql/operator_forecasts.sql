-- Each operator's forecast, and how well such forecasts did in past years.

CREATE TABLE forecasts (
    operator_id VARCHAR NOT NULL, threat VARCHAR NOT NULL, rate_per_km_yr DOUBLE NOT NULL, shape DOUBLE NOT NULL,
    low_per_km_yr DOUBLE NOT NULL, high_per_km_yr DOUBLE NOT NULL
);

-- `fitted` lists the values that were fitted; the others are fallbacks.
CREATE TABLE fits (
    place INTEGER PRIMARY KEY, threat VARCHAR NOT NULL, discount DOUBLE, prior_shape DOUBLE, scatter DOUBLE, fitted VARCHAR
);

CREATE TABLE backtest (
    year INTEGER NOT NULL, threat VARCHAR NOT NULL, operators INTEGER, plain_deviance DOUBLE, deviance DOUBLE,
    held INTEGER, large INTEGER, large_held INTEGER
);

-- Where 90 % of a year's observed rates would fall by chance alone if every operator had the pooled rate.
CREATE TABLE funnel (threat VARCHAR NOT NULL, km DOUBLE, rate_per_km_yr DOUBLE, low_per_km_yr DOUBLE, high_per_km_yr DOUBLE);
