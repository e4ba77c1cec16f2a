-- What only the user can settle. `template` is filled from `arguments` (JSON). An open question has no `answer`.

CREATE TABLE questions (
    id VARCHAR NOT NULL, file VARCHAR NOT NULL, sheet VARCHAR, "column" VARCHAR, question VARCHAR NOT NULL,
    template VARCHAR NOT NULL, arguments VARCHAR NOT NULL, answer VARCHAR, "by" VARCHAR, reason VARCHAR
);

CREATE VIEW open_questions AS SELECT id, file, sheet, "column", question FROM questions WHERE answer IS NULL;
