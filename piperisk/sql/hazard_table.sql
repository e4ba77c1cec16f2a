-- Every threat gives the same shape: failures a year, by mode, on a piece of pipe.

CREATE TABLE {{ name }}_hazards (
    threat {{ threat }} NOT NULL,
    piece INTEGER NOT NULL,
    year INTEGER,             -- years after the review date; NULL for every year
    point BOOLEAN NOT NULL,   -- equipment and defects; the rest is spread along the piece
    at_km DOUBLE,
    -- generic: a rate that the record updates. residual: a rate on inspected pipe. measured: from a listing.
    basis VARCHAR NOT NULL CHECK (basis IN ('generic', 'residual', 'measured')),
    small_leak DOUBLE NOT NULL CHECK (small_leak >= 0),
    large_leak DOUBLE NOT NULL CHECK (large_leak >= 0),
    rupture DOUBLE NOT NULL CHECK (rupture >= 0),
    -- A listed flaw fails once, so those three allow for its having failed before. The limit is held against this: its
    -- large leaks and ruptures if it has not. NULL where there is no difference.
    ultimate_if_whole DOUBLE
);
