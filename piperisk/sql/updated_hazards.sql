-- The hazards with the log weighed in.

-- The update as it falls on each segment's generic rates, and as it would on new PE in its place.
CREATE TABLE multipliers (
    segment INTEGER NOT NULL,
    threat {{ threat }} NOT NULL,
    multiplier DOUBLE NOT NULL CHECK (multiplier > 0),
    renewed DOUBLE NOT NULL,
    ages BOOLEAN NOT NULL DEFAULT false
);

CREATE VIEW updated_hazards AS
SELECT threat, piece, segment, year, point, at_km, basis, {% for name in sums[:-1] %}{{ name }} * theta AS {{ name }}, {% endfor %}ages,
 coalesce(ultimate_if_whole, (large_leak + rupture) * theta) AS ultimate
FROM (
    SELECT h.*, CASE WHEN h.basis = 'generic' THEN m.multiplier ELSE 1 END AS theta, h.basis = 'generic' AND m.ages AS ages
    FROM harmful_hazards h JOIN multipliers m USING (segment, threat)
);
