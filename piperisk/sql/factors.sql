-- What lies behind the generic rates.

-- The numbers behind each segment's rates. `factor_names.position` indexes `factors.numbers`.
CREATE TABLE factor_names (
    threat {{ threat }} NOT NULL,
    position INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    parameter VARCHAR,
    field VARCHAR,
    depth INTEGER NOT NULL,
    operator VARCHAR,
    event VARCHAR
);

CREATE TABLE factors (threat {{ threat }} NOT NULL, segment INTEGER NOT NULL, numbers DOUBLE[] NOT NULL);
