-- What the log teaches.

CREATE TABLE updates (
    threat {{ threat }} PRIMARY KEY,
    observed DOUBLE NOT NULL,
    expected DOUBLE NOT NULL,
    multiplier DOUBLE NOT NULL CHECK (multiplier > 0),
    low DOUBLE NOT NULL,
    high DOUBLE NOT NULL,
    prior_conflict BOOLEAN NOT NULL,
    pooled BOOLEAN NOT NULL
);

-- A rate that ages grows by the factor exp(per_yr) each year.
CREATE TABLE ageing (per_yr DOUBLE NOT NULL);

-- On the record basis a multiplier is the product of a θ, the effects of the segment's levels, and its own effect.
-- The threats of a `family` share the last two: 'place' is excavation, 'items' is equipment if the log has a leak of
-- it, and 'pipe' the rest.
CREATE TABLE thetas (
    threat {{ threat }} NOT NULL, transmission BOOLEAN NOT NULL, services BOOLEAN NOT NULL,
    seen DOUBLE, multiplier DOUBLE, low DOUBLE, high DOUBLE
);

-- The leaks with a grade, those of them that were hazardous, and the share before and after they were weighed in.
CREATE TABLE hazardous_shares (
    threat {{ threat }} NOT NULL, transmission BOOLEAN NOT NULL, services BOOLEAN NOT NULL,
    graded DOUBLE NOT NULL, hazardous DOUBLE NOT NULL, generic DOUBLE NOT NULL, updated DOUBLE NOT NULL
);

-- Each mode's `factor` on that multiplier, which is NULL where the basis has no such failure. With it are the entries
-- that state that mode, and those expected at the generic rates.
CREATE TABLE mode_updates (
    transmission BOOLEAN NOT NULL, services BOOLEAN NOT NULL, threat {{ threat }} NOT NULL, mode VARCHAR NOT NULL,
    seen DOUBLE, expected DOUBLE, factor DOUBLE
);

CREATE TABLE effects (
    family VARCHAR NOT NULL,
    position INTEGER NOT NULL,    -- in segment_levels.levels
    factor VARCHAR NOT NULL,
    own_column BOOLEAN NOT NULL,  -- whether the factor is a header from [learning] factors
    shape DOUBLE NOT NULL,        -- of the factor's prior, as estimated
    level INTEGER NOT NULL,
    value VARCHAR,                -- mm for a diameter, and the least m for a length
    material VARCHAR,             -- for a factor that acts within a material
    seen DOUBLE, multiplier DOUBLE, low DOUBLE, high DOUBLE
);

CREATE TABLE segment_levels (segment INTEGER NOT NULL, levels INTEGER[] NOT NULL);

CREATE TABLE own_effects (segment INTEGER NOT NULL, family VARCHAR NOT NULL, seen DOUBLE, multiplier DOUBLE, low DOUBLE, high DOUBLE);

CREATE TABLE own_records (segment INTEGER NOT NULL, failures_seen INTEGER NOT NULL, failures_expected DOUBLE NOT NULL);

-- On the papers' basis a multiplier is that of the district and material.
CREATE TABLE cell_multipliers (
    threat {{ threat }} NOT NULL,
    cell INTEGER NOT NULL,
    district VARCHAR NOT NULL,
    material VARCHAR NOT NULL,
    expected DOUBLE NOT NULL,
    multiplier DOUBLE NOT NULL CHECK (multiplier > 0),
    low DOUBLE NOT NULL,
    high DOUBLE NOT NULL
);
