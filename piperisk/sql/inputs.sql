-- What was read and no measure changes, in our units. A row keeps its file (`source`) and its `row` in a spreadsheet.

CREATE TABLE review (
    name VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    horizon_years INTEGER NOT NULL CHECK (horizon_years > 0),
    observed_from DATE,
    observed_until DATE,
    incident_basis VARCHAR NOT NULL CHECK (incident_basis IN ('leaks', 'reportable', 'ruptures')),
    has_equipment_file BOOLEAN NOT NULL,
    basis VARCHAR NOT NULL,
    basis_version VARCHAR NOT NULL
);

CREATE TABLE incidents (
    source INTEGER NOT NULL,
    "row" INTEGER NOT NULL,
    date DATE NOT NULL,
    cause VARCHAR,    -- a threat, or NULL if it is not known
    segment INTEGER,  -- retired pipe is numbered after the segments
    reportable BOOLEAN NOT NULL,
    mode VARCHAR,
    district VARCHAR,
    material VARCHAR,
    grade VARCHAR,    -- the leak's, as the log gives it
    longitude DOUBLE,
    latitude DOUBLE,
    moved_m DOUBLE,   -- from there to its segment, if it was placed by its coordinates
    along DOUBLE,     -- and then how far along it, from 0 to 1
    among VARCHAR,    -- the numbers of the segments that it may be on, where its address fits several
    leak_id VARCHAR,
    service VARCHAR,
    other_material VARCHAR,
    logged_cause VARCHAR,  -- in the log's own words
    hazardous BOOLEAN,
    repaired DATE,
    address VARCHAR,  -- as typed
    street VARCHAR,   -- as the register spells it
    placed_by VARCHAR,
    near BOOLEAN NOT NULL,  -- whether its street is only a near match
    doubt VARCHAR
);

-- The listings, oldest first within each pipeline. Then one for each `unlisted` anomaly, which covers no pipe.
CREATE TABLE inspections (
    inspection INTEGER PRIMARY KEY,
    source INTEGER NOT NULL,
    origin VARCHAR NOT NULL CHECK (origin IN ('listing', 'survey', 'ditch')),
    pipeline VARCHAR,
    date DATE NOT NULL,
    discovered DATE NOT NULL,
    start_km DOUBLE,
    from_km DOUBLE,
    to_km DOUBLE CHECK (to_km > from_km),
    depth_tolerance_pct DOUBLE,
    length_tolerance_mm DOUBLE,
    clustered BOOLEAN,
    continuous BOOLEAN NOT NULL,  -- whether it is known to have seen the pipe between its anomalies
    detects VARCHAR NOT NULL  -- joined by commas
);

CREATE TABLE features (
    feature INTEGER PRIMARY KEY,
    inspection INTEGER NOT NULL,
    "row" INTEGER NOT NULL,
    distance_m DOUBLE,
    chainage_km DOUBLE,  -- an unlisted anomaly may have none
    kind VARCHAR NOT NULL,
    anomaly_id VARCHAR,
    description VARCHAR,
    joint VARCHAR,
    joint_length_m DOUBLE,
    weld_distance_m DOUBLE,
    clock_deg DOUBLE,
    seam_clock_deg DOUBLE,
    surface VARCHAR,
    latitude DOUBLE,
    longitude DOUBLE,
    easting_m DOUBLE,
    northing_m DOUBLE,
    wall_mm DOUBLE CHECK (wall_mm > 0),
    smys_mpa DOUBLE,
    smts_mpa DOUBLE,
    depth_pct DOUBLE CHECK (depth_pct >= 0),
    depth_mm DOUBLE CHECK (depth_mm >= 0),
    length_mm DOUBLE CHECK (length_mm >= 0),
    width_mm DOUBLE,
    depth_tolerance_pct DOUBLE,
    length_tolerance_mm DOUBLE,
    dent_depth_pct DOUBLE,
    dent_depth_mm DOUBLE,
    crack_depth_pct DOUBLE,
    crack_depth_mm DOUBLE,
    crack_length_mm DOUBLE,
    vendor_effective_area_mpa DOUBLE,
    -- What the row itself says. `anomalies` adds what follows from its position.
    has_metal_loss BOOLEAN NOT NULL,
    has_dent BOOLEAN NOT NULL,
    has_crack BOOLEAN NOT NULL,
    has_gouge BOOLEAN NOT NULL,
    has_buckle BOOLEAN NOT NULL,
    at_crossing BOOLEAN NOT NULL,
    on_seam BOOLEAN NOT NULL,
    in_seam BOOLEAN NOT NULL,
    on_weld BOOLEAN NOT NULL,
    beyond_range BOOLEAN NOT NULL,
    cluster BOOLEAN NOT NULL,
    repaired BOOLEAN NOT NULL,
    recoated BOOLEAN NOT NULL
);

-- What else is known of indications, and of flaws measured in a ditch: see models/inspections/unlisted.py.
CREATE TABLE unlisted (
    feature INTEGER PRIMARY KEY, anomaly_id VARCHAR NOT NULL, segment INTEGER NOT NULL, address VARCHAR, ir_pct DOUBLE,
    severity VARCHAR, potential_mv DOUBLE, protected BOOLEAN, drawn_km DOUBLE, failing_km DOUBLE
);

-- Each potential against copper sulphate: of a test `point`, or with none of a survey.
CREATE TABLE potentials (
    segment INTEGER NOT NULL, chainage_km DOUBLE, date DATE NOT NULL, cse_mv DOUBLE NOT NULL, "off" BOOLEAN NOT NULL,
    criterion_mv DOUBLE NOT NULL, point INTEGER, test_point VARCHAR
);

-- The anomalies that a later listing covers, as `History.earlier` has them. A number of -1 is none.
CREATE TABLE earlier_features (
    feature INTEGER NOT NULL,
    chainage_km DOUBLE NOT NULL,
    clock_deg DOUBLE,
    covered_by INTEGER NOT NULL,
    seen_by INTEGER NOT NULL,
    successor INTEGER NOT NULL,
    sure BOOLEAN NOT NULL,
    by_welds BOOLEAN NOT NULL,
    cut_out BOOLEAN NOT NULL,
    sleeved BOOLEAN NOT NULL,
    frame INTEGER NOT NULL,
    distance_m DOUBLE NOT NULL
);

-- Two listings of one line, the older against the newer.
CREATE TABLE alignments (
    old_inspection INTEGER NOT NULL,
    new_inspection INTEGER NOT NULL,
    old_welds INTEGER NOT NULL,
    new_welds INTEGER NOT NULL,
    aligned_welds INTEGER NOT NULL,
    clock_offset_deg DOUBLE NOT NULL,
    weld_m DOUBLE[] NOT NULL,  -- some of the aligned welds, on the newer odometer
    drift_m DOUBLE[] NOT NULL  -- the newer odometer less the older, at those
);
