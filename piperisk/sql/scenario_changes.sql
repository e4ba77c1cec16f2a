-- What each scenario changes.

CREATE TABLE scenario_changes (
    outcome INTEGER NOT NULL,
    picks VARCHAR NOT NULL,  -- its `where`, as JSON
    measure VARCHAR,
    value VARCHAR,
    was VARCHAR,             -- if that was the same everywhere
    count INTEGER NOT NULL,  -- of segments, valves or repairs
    length_km DOUBLE
);
