-- What any run was made from.

CREATE TABLE sources (
    source INTEGER PRIMARY KEY,
    kind VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    sheet VARCHAR,
    rows_read INTEGER NOT NULL
);

-- `field` is NULL for a column that was not used.
CREATE TABLE source_columns (source INTEGER NOT NULL, field VARCHAR, header VARCHAR NOT NULL);

-- With a `row`, why that row was left out; without, a remark on the file. `template` is filled from `arguments` (JSON).
CREATE TABLE notes (
    source INTEGER NOT NULL,
    "row" INTEGER,
    template VARCHAR NOT NULL,
    arguments VARCHAR NOT NULL
);

-- The rows that are not assessed for a fault, under `bad_rows = "leave_out"`. Only a register's have a length.
CREATE TABLE faulty_rows (
    source INTEGER NOT NULL,
    "row" INTEGER NOT NULL,
    "column" VARCHAR NOT NULL,
    fault VARCHAR NOT NULL,
    segment_id VARCHAR,
    length_km DOUBLE
);

CREATE VIEW bad_rows AS
SELECT kind, file, sheet, "row", "column", fault, segment_id, length_km
FROM faulty_rows JOIN sources USING (source) ORDER BY source, "row";
