-- How far assumed inputs could move the rates.

-- Factors on a threat's rate, or on 1 / 'limit', when an assumed input (or 'all' of them) is at its best and worst.
-- Segments with the same factors share a kind.
CREATE TABLE sensitivities (
    kind INTEGER NOT NULL,
    input VARCHAR NOT NULL,
    target VARCHAR NOT NULL,
    low DOUBLE NOT NULL,
    high DOUBLE NOT NULL
);

CREATE TABLE sensitivity_kinds (segment INTEGER NOT NULL, kind INTEGER NOT NULL);
