-- The programme. An amount that is not known is NULL.

CREATE TABLE plan (
    item INTEGER NOT NULL,
    measure VARCHAR NOT NULL,
    segment_id VARCHAR NOT NULL,
    value VARCHAR,
    start_km DOUBLE,
    end_km DOUBLE,
    urgent BOOLEAN NOT NULL,
    cost DOUBLE,
    risk_removed_per_yr DOUBLE,
    year INTEGER NOT NULL,
    project INTEGER NOT NULL
);

CREATE TABLE projects (
    year INTEGER NOT NULL,
    project INTEGER NOT NULL,
    place VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,
    length_km DOUBLE NOT NULL,
    cost DOUBLE NOT NULL,
    compulsory BOOLEAN NOT NULL,
    {% for name, amount in amounts.items() if amount.in_projects %}{{ name }}_avoided DOUBLE, {% endfor %}
    value VARCHAR,
    material VARCHAR NOT NULL,
    count INTEGER NOT NULL,
    recurs BOOLEAN NOT NULL,
    benefit DOUBLE,  -- NULL if the plan has no values
    benefit_cost_ratio DOUBLE,
    services DOUBLE NOT NULL,  -- how many it renews
    decision VARCHAR  -- the one that ordered it
);

-- `budget` is the mean for a year, and `spent` for all years. `unfunded` counts the due excavations that are never paid for.
CREATE TABLE budget (
    budget DOUBLE NOT NULL, currency VARCHAR NOT NULL, spent DOUBLE NOT NULL, unfunded INTEGER NOT NULL,
    years INTEGER NOT NULL, objective VARCHAR NOT NULL, discount_rate DOUBLE NOT NULL, shortfall DOUBLE NOT NULL, gap DOUBLE NOT NULL,
    why_empty VARCHAR  -- if it has nothing but its due digs
);

CREATE TABLE programme_years (
    year INTEGER NOT NULL, budget DOUBLE NOT NULL, spent DOUBLE NOT NULL, due_digs_cost DOUBLE NOT NULL, shortfall DOUBLE NOT NULL, gap DOUBLE NOT NULL
);

CREATE TABLE programme_results (
    programme VARCHAR NOT NULL, budget_share DOUBLE NOT NULL, year INTEGER NOT NULL, spent DOUBLE NOT NULL,
    {% for name in amounts %}{{ name }} DOUBLE, {% endfor %}
);
