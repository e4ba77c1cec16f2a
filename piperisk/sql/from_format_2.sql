-- What a run of format 2 lacks.

CREATE TEMPORARY TABLE questions (
    id VARCHAR, file VARCHAR, sheet VARCHAR, "column" VARCHAR, question VARCHAR, template VARCHAR, arguments VARCHAR,
    answer VARCHAR, "by" VARCHAR, reason VARCHAR
);

CREATE TEMPORARY VIEW open_questions AS SELECT id, file, sheet, "column", question FROM questions;
