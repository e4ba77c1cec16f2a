-- The failures a year at each indication, before the log is weighed in. `indication_hazards` has the same by piece.

CREATE TABLE indication_rates (
    feature INTEGER NOT NULL, basis VARCHAR NOT NULL, {% for mode in modes %}{{ mode }} DOUBLE NOT NULL, {% endfor %}
);
