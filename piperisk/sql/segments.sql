-- The register, with any measures carried out.

CREATE TABLE segments (
    segment INTEGER PRIMARY KEY,
    source INTEGER NOT NULL,
    "row" INTEGER NOT NULL,
    -- The register's own columns, from data/vocabulary/segments.toml.
    {% for name, column in columns.items() %}"{{ name }}" {{ column.sql_type }},
    {% endfor %}
    geometry BLOB,               -- WKB, longitude and latitude
    defaulted VARCHAR NOT NULL,  -- fields taken from the study's [defaults], joined by commas
    assumed VARCHAR NOT NULL,    -- fields taken from the shipped parameters
    changed VARCHAR NOT NULL,    -- fields that a measure has changed
    proven_mpa DOUBLE NOT NULL,  -- the pressure that it has been holding
    transmission_weight DOUBLE NOT NULL,  -- of the transmission model: 0 or 1, unless it is near the boundary
    cell INTEGER NOT NULL,       -- its district and material, by which the leak record is pooled
    stretch INTEGER,             -- for a segment with no chainage, the group of about 1 km that it is in
    main INTEGER,                -- for a service line, the main that it is counted with
    main_share DOUBLE,           -- and how far along that main. Counted services lie all along it
    mafp_per_km_yr DOUBLE NOT NULL CHECK (mafp_per_km_yr > 0),
    limit_applies BOOLEAN NOT NULL,
    CHECK (segment_id IS NOT NULL AND material IS NOT NULL AND service IS NOT NULL),
    CHECK (coalesce(length_km > 0 AND pressure_mpa > 0 AND wall_mm > 0 AND wall_mm <= diameter_mm / 2, false)),
    CHECK (end_km > start_km),
    CHECK ((start_km IS NULL) = (coalesce(stretch, main) IS NOT NULL))
);

CREATE VIEW assumed_inputs AS
SELECT field, origin, count(*) AS segments, sum(length_km) AS length_km
FROM (
    SELECT unnest(string_split(defaulted, ',')) AS field, 'study' AS origin, length_km FROM segments
    UNION ALL
    SELECT unnest(string_split(assumed, ',')), 'shipped', length_km FROM segments
)
WHERE field <> ''
GROUP BY ALL
ORDER BY ALL;
