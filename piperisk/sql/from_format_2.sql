-- What a run of format 2 lacks.

CREATE TEMPORARY TABLE questions (
    id VARCHAR, file VARCHAR, sheet VARCHAR, "column" VARCHAR, question VARCHAR, template VARCHAR, arguments VARCHAR,
    answer VARCHAR, "by" VARCHAR, reason VARCHAR
);

CREATE TEMPORARY VIEW open_questions AS SELECT id, file, sheet, "column", question FROM questions;

CREATE TEMPORARY TABLE tool_check_results (
    pipeline VARCHAR, date DATE, measured INTEGER, within_tolerance INTEGER, bias_pct DOUBLE, sd_pct DOUBLE, verdict VARCHAR,
    tolerance_pct DOUBLE, low_share DOUBLE, high_share DOUBLE, undersized_pct DOUBLE
);

CREATE TEMPORARY TABLE mode_updates (transmission BOOLEAN, threat VARCHAR, mode VARCHAR, seen DOUBLE, factor DOUBLE);

CREATE TEMPORARY TABLE doubted_log (on_mains BOOLEAN, on_lines BOOLEAN, on_services BOOLEAN);

CREATE TEMPORARY TABLE performance (year INTEGER, indicator VARCHAR, service VARCHAR, cause VARCHAR, material VARCHAR, value DOUBLE);

CREATE TEMPORARY TABLE open_leaks (
    "row" INTEGER, leak_id VARCHAR, date DATE, age_days BIGINT, grade VARCHAR, hazardous BOOLEAN, cause VARCHAR, service VARCHAR,
    address VARCHAR, district VARCHAR, segment_id VARCHAR
);

CREATE TEMPORARY TABLE leak_results (
    "row" INTEGER, leak_id VARCHAR, date DATE, repaired DATE, grade VARCHAR, hazardous BOOLEAN, cause VARCHAR, threat VARCHAR,
    service VARCHAR, material VARCHAR, address VARCHAR, street VARCHAR, district VARCHAR, segment_id VARCHAR, segments BIGINT,
    placed_by VARCHAR, near_match BOOLEAN, doubt VARCHAR, use VARCHAR
);

CREATE TEMPORARY TABLE exception_results (
    segment_id VARCHAR, kind VARCHAR, value DOUBLE, "limit" DOUBLE, date DATE, test_point VARCHAR, place VARCHAR
);

{% for name in ('indication', 'leak') %}
CREATE TEMPORARY TABLE {{ name }}_hazards (piece INTEGER, small_leak DOUBLE, large_leak DOUBLE, rupture DOUBLE);
{% endfor %}
