-- A ranking of operators. NULL is not known.

CREATE TABLE reports (
    operator_id VARCHAR NOT NULL, year INTEGER NOT NULL, report VARCHAR NOT NULL, operator VARCHAR,
    km DOUBLE, steel_km DOUBLE, bare_steel_km DOUBLE, iron_km DOUBLE, pe_km DOUBLE,
    PRIMARY KEY (operator_id, year, report)
);

CREATE TABLE counts (
    operator_id VARCHAR NOT NULL, year INTEGER NOT NULL, report VARCHAR NOT NULL, threat VARCHAR NOT NULL, leaks BIGINT,
    PRIMARY KEY (operator_id, year, report, threat)
);

-- Generic leaks per km·yr, for the threats that depend on the material.
CREATE TABLE material_rates (threat VARCHAR PRIMARY KEY, steel DOUBLE, bare_steel DOUBLE, iron DOUBLE, pe DOUBLE);

CREATE TABLE forecasts (
    operator_id VARCHAR NOT NULL, threat VARCHAR NOT NULL, rate_per_km_yr DOUBLE NOT NULL, shape DOUBLE NOT NULL,
    low_per_km_yr DOUBLE NOT NULL, high_per_km_yr DOUBLE NOT NULL
);

CREATE TABLE rank_ranges (operator_id VARCHAR NOT NULL, threat VARCHAR NOT NULL, rank_low INTEGER, rank_high INTEGER);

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
