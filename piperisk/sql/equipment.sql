-- Valves, flanges and branches.

CREATE TABLE equipment (
    source INTEGER NOT NULL,
    "row" INTEGER NOT NULL,
    segment INTEGER NOT NULL,
    kind VARCHAR NOT NULL CHECK (kind IN ('gate_valve', 'ball_valve', 'plug_valve', 'flange', 'branch')),
    other_kind VARCHAR,  -- what it is, where `kind` is only the nearest that has a rate
    count DOUBLE NOT NULL CHECK (count >= 0),
    at_km DOUBLE
);

-- Those of the listings that a measure takes out.
CREATE TABLE removed_valves (feature INTEGER NOT NULL);
