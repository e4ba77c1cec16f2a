-- What scenarios and the programme do to each kilometre.

-- Each kilometre in the base case, in each scenario, and with the plan carried out.
CREATE TABLE {{ name }}_outcomes (
    outcome INTEGER NOT NULL,
    kind VARCHAR NOT NULL CHECK (kind IN ('base', 'scenario', 'plan')),
    name VARCHAR NOT NULL,
    km INTEGER NOT NULL,
    length_km DOUBLE NOT NULL,
    failures_per_yr DOUBLE NOT NULL,
    ultimate_per_yr DOUBLE NOT NULL,
    risk_per_yr DOUBLE NOT NULL,
    mafp_ratio DOUBLE NOT NULL,
    {% for name in counts %}{{ name }}_per_yr DOUBLE, {% endfor %}
    limit_applies BOOLEAN NOT NULL
);
