-- What each failure leads to.

-- One failure's release, chance of ignition, hazard radius and people within it, by mode.
CREATE TABLE consequences (
    segment INTEGER NOT NULL,
    small_leak_kg_s DOUBLE, small_leak_ignition DOUBLE, small_leak_radius_m DOUBLE, small_leak_people DOUBLE,
    large_leak_kg_s DOUBLE, large_leak_ignition DOUBLE, large_leak_radius_m DOUBLE, large_leak_people DOUBLE,
    rupture_kg_s DOUBLE, rupture_ignition DOUBLE, rupture_radius_m DOUBLE, rupture_people DOUBLE
);

-- Segments of one `harm_kind` share their `harm_chances`.
CREATE TABLE harm (segment INTEGER NOT NULL, harm_kind INTEGER NOT NULL);

-- How much of each amount one failure brings. NULL is not known.
CREATE TABLE harm_chances (
    threat {{ threat }} NOT NULL,
    harm_kind INTEGER NOT NULL,
    {% for name in per_failure %}small_leak_{{ name }} DOUBLE, large_leak_{{ name }} DOUBLE, rupture_{{ name }} DOUBLE,
    {% endfor %}
);
