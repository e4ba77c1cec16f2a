"""What only the user can settle. A reader or a stage raises a question, and goes on with the cautious reading. Where
there is none, as with a unit, it refuses, and its problem holds the question."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PureWindowsPath

from piperisk import data
from piperisk.errors import InputError, Problem
from piperisk.study_keys import OPEN, StudyKey, either, toml_line
from piperisk.text import Note

COLUMNS = ("id", "file", "sheet", "column", "question")


@dataclass(frozen=True)
class Question:
    """`text` is a template with the facts asked about as its values, so that it can be translated. `keys` are the
    lines of the study that would answer it, each with its plausible answers. Where the text also has counts that grow
    from year to year, `facts` is all that its id depends on. It has the file's `folder` if the study names another
    file of that name."""

    topic: str
    text: Note
    file: str
    sheet: str | None = None
    column: str | None = None
    keys: tuple[StudyKey, ...] = ()
    facts: str | None = None
    folder: str = ""

    @property
    def id(self) -> str:
        """It lasts while the facts stay the same, however the question is worded."""
        facts = [self.folder + PureWindowsPath(self.file).name, self.sheet, self.column, self.facts or self.text.values]
        return f"{self.topic}-{hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:8]}"

    def row(self) -> tuple[str | None, ...]:
        """Under `COLUMNS`."""
        return self.id, self.file, self.sheet, self.column, str(self.text)


def still_open(questions: Iterable[Question], answered: Iterable[str]) -> list[Question]:
    """Each once, less those whose ids are `answered`, and those that matter most first."""
    settled, ranks = set(answered), data.load("vocabulary/questions.toml")["ranks"]

    def rank(question: Question) -> int:
        return next((int(place) for place, topics in ranks.items() if question.topic in topics), 3)

    return sorted({one.id: one for one in questions if one.id not in settled}.values(), key=rank)


def in_refusal(error: InputError) -> list[Question]:
    """The questions that keep a study from being read. An offer to leave out rows with faults is not one."""
    found: dict[tuple[str, ...], Question] = {}
    for problem in error.problems:
        if problem.asks:
            found[problem.asks.id,] = problem.asks
            continue
        for key in [key for key in problem.keys if key.key != "bad_rows"][:1]:
            choice = f" Is it {either(key.answers)}?" if key.answers else ""
            # The cell that the message quotes is only an example, so it is no fact of the question.
            text = f"{problem.message} {key.asked}".strip() + f"{choice} {key.gives}".rstrip()
            note = Note(text.replace("{", "{{").replace("}", "}}"), {"key": ".".join(key.path[-2:])})
            found.setdefault(
                key.path, Question("needed", note, problem.file, problem.sheet, problem.column, problem.keys)
            )
    return list(found.values())


def how_to_confirm(question: Question) -> str:
    """The lines of the study that say "yes, that is right"."""
    values = {"question": question.id, "answer": "confirmed", "by": OPEN, "reason": OPEN}
    return "\n".join(["[[answers]]", *(toml_line(key, value) for key, value in values.items())])


def refuse_if_any(questions: Iterable[Question]) -> None:
    """What --strict does with open questions."""
    problems = [
        Problem(
            one.file,
            f"{one.text} (question {one.id})",
            f"If all is right as it stands, add this to the study, with who you are and why:\n{how_to_confirm(one)}",
            one.sheet,
            column=one.column,
            keys=one.keys,
        )
        for one in questions
    ]
    if problems:
        raise InputError(*problems)
