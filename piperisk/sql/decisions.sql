-- Each decision, what came of it, and what the programme would gain without it.

CREATE TABLE decision_results (
    date DATE NOT NULL, "by" VARCHAR NOT NULL, decision VARCHAR NOT NULL, measure VARCHAR, value VARCHAR,
    segment_id VARCHAR, street VARCHAR, district VARCHAR, from_year INTEGER, to_year INTEGER, reason VARCHAR NOT NULL,
    state VARCHAR NOT NULL, year INTEGER, cost DOUBLE,
    {% for name, amount in amounts.items() if amount.in_projects or name == 'risk' %}{{ name }}_forgone DOUBLE, {% endfor %}
    benefit_forgone DOUBLE, spent_more DOUBLE, place VARCHAR NOT NULL, file VARCHAR NOT NULL, "row" INTEGER NOT NULL
);
