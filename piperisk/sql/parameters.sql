-- The values in force, and whether the results drew on each.

CREATE TABLE parameters (key VARCHAR PRIMARY KEY, value VARCHAR NOT NULL, source VARCHAR NOT NULL, used BOOLEAN NOT NULL);
