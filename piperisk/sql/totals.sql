-- What models/totals.py sums for the units of one level: kilometres, segments, or districts and operators.

-- The part with a NULL year is the same in every year, unless it `ages`.
CREATE TABLE {{ name }}_threats (
    level VARCHAR NOT NULL,
    unit INTEGER NOT NULL,
    threat {{ threat }} NOT NULL,
    year INTEGER,
    ages BOOLEAN NOT NULL,
    {% for name in modes + counts %}{{ name }} DOUBLE, {% endfor %}
    ultimate_per_km_yr DOUBLE,
    updated_per_km_yr DOUBLE  -- the part of that which the log updates
);

-- The ratio in each year, for the units in which it changes.
CREATE TABLE {{ name }}_ratios (level VARCHAR NOT NULL, unit INTEGER NOT NULL, year INTEGER NOT NULL, mafp_ratio DOUBLE);
