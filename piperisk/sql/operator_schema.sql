-- A ranking of operators. NULL is not known.

CREATE TABLE settings (threats VARCHAR[] NOT NULL, known_material_share DOUBLE NOT NULL);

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
