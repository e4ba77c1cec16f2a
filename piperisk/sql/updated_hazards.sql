-- The hazards with the log weighed in, and the amounts that they bring.

-- The update as it falls on each segment's generic rates.
CREATE TABLE multipliers (
    segment INTEGER NOT NULL,
    threat {{ threat }} NOT NULL,
    network TINYINT NOT NULL,  -- 0 for mains, 1 for transmission steel, 2 for services
    multiplier DOUBLE NOT NULL CHECK (multiplier > 0),
    ages BOOLEAN NOT NULL,
    -- The share that does not age though the rest does; or else the share that is at a point.
    apart DOUBLE NOT NULL
);

-- What each mode of a generic rate then gives to each.
CREATE TABLE mode_shifts (
    network TINYINT NOT NULL,
    threat {{ threat }} NOT NULL,
    {% for old in modes %}{% for new in modes %}{{ old }}_to_{{ new }} DOUBLE NOT NULL, {% endfor %}
    {% endfor %}
);

CREATE VIEW updated_hazards AS
WITH parts AS (
    SELECT segment, threat, network, multiplier * (1 - apart) AS theta, ages, false AS to_point FROM multipliers
    UNION ALL
    SELECT segment, threat, network, multiplier * apart, false, NOT ages FROM multipliers WHERE apart > 0
), updated AS (
    SELECT threat, piece, segment, year, point OR to_point AS point, at_km, basis, ages, ultimate_if_whole,
           {% for new in modes %}theta * ({% for old in modes %}h.{{ old }} * {{ old }}_to_{{ new }}{{ " + " if not loop.last }}{% endfor %}) AS {{ new }},
           {% endfor %}
    FROM (FROM hazards WHERE basis = 'generic') h JOIN pieces USING (piece) JOIN parts USING (segment, threat)
    JOIN mode_shifts USING (network, threat)
    UNION ALL
    SELECT threat, piece, segment, year, point, at_km, basis, false, ultimate_if_whole, {{ modes|join(", ") }}
    FROM (FROM hazards WHERE basis <> 'generic' UNION ALL FROM leak_hazards) JOIN pieces USING (piece)
)
SELECT u.* EXCLUDE (ultimate_if_whole), coalesce(ultimate_if_whole, large_leak + rupture) AS ultimate, {% for name in per_failure %}
       small_leak * small_leak_{{ name }} + large_leak * large_leak_{{ name }} + rupture * rupture_{{ name }} AS {{ name }},{% endfor %}
FROM updated u JOIN harm USING (segment) JOIN harm_chances USING (threat, harm_kind);
