"""The file being read, and the faults and notes gathered on the way."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from piperisk.errors import InputError, Problem, Problems
from piperisk.input_tables import INPUT_TABLES
from piperisk.questions import Question
from piperisk.readers.types import Indices, Layout, Mask
from piperisk.study_keys import OPEN, Heading, StudyKey, Value, toml_key
from piperisk.text import Note

SHOWN = 8
CRS_QUESTION = 'Which coordinate system? Write its code, as in "EPSG:25832".'


def quote(text: str) -> str:
    """A user's text for a message: quoted, on one line, and short."""
    text = " ".join(text.split())
    return json.dumps(text if len(text) <= 80 else text[:79] + "…", ensure_ascii=False)


@dataclass(frozen=True)
class RowFault:
    """One kind of fault in some rows. `message` takes a row's place in its table."""

    rows: Indices
    places: Indices
    column: str | None
    message: Callable[[int], str]


@dataclass
class Origin:
    file: str
    layout: Layout
    kind: str = ""
    sheet: str | None = None
    problems: Problems = field(default_factory=Problems)
    notes: list[Note] = field(default_factory=list)
    faulty: set[int] = field(default_factory=set)  # every row given to add_rows, shown or not
    row_faults: list[RowFault] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    offered: dict[str, StudyKey] = field(default_factory=dict)  # by the words with which a cure refers to each

    def add(
        self, message: str, cure: str, row: int | None = None, column: str | None = None, also: Sequence[str] = ()
    ) -> None:
        """`also` are further results of `ask`, which the cure does not spell out."""
        keys = tuple(one for words, one in list(self.offered.items()) if words in cure or words in also)
        self.problems.append(Problem(self.file, message, cure, self.sheet, row, column, keys))

    def question(
        self, topic: str, text: Note, column: str | None = None, keys: Sequence[StudyKey] = (), facts: str | None = None
    ) -> None:
        """Leaves a question open. The reader goes on, with the cautious reading."""
        keys = keys if self.has_layout else ()
        self.questions.append(Question(topic, text, self.file, self.sheet, column, tuple(keys), facts))

    def unmet(self, keys: Sequence[str]) -> list[Question]:
        """The question about these keys of the layout, if there are any."""
        text = Note(
            "These lines of the layout meet nothing in the file: {keys}. Are they spelt right?",
            {"keys": ", ".join(keys)},
        )
        return [Question("unmet-layout", text, self.file, self.sheet)] if keys and not self.layout.format_1 else []

    def key(
        self, part: str, key: str, asked: str = "", answers: Sequence[Value] = (), written: Value = OPEN
    ) -> StudyKey:
        """A key of this file's layout. `part` is a table under the layout, or "" for the layout itself."""
        return StudyKey(self._table(part), key, asked, tuple(answers), written)

    def error(self, message: str, cure: str, row: int | None = None) -> InputError:
        """A fault after which nothing more can be read."""
        self.add(message, cure, row)
        return InputError(*self.problems)

    def add_rows(
        self,
        rows: Indices,
        bad: Mask,
        column: str | None,
        message: Callable[[int], str],
        cure: str,
        also: Sequence[str] = (),
    ) -> None:
        """One kind of fault in many rows: the first few in full, the rest counted."""
        found = np.flatnonzero(bad)
        told = len(self.problems)
        for index in found[:SHOWN]:
            self.add(message(int(index)), cure, int(rows[index]) or None, column, also if index == found[0] else ())
        if len(found) > SHOWN:
            more = f"{len(found) - SHOWN:,} more rows have the same fault, the last being row {rows[found[-1]]}."
            self.add(more, "Correct them in the same way.", int(rows[found[SHOWN]]), column)
        self.blame(rows, bad, column, message, told)

    def blame(self, rows: Indices, bad: Mask, column: str | None, message: Callable[[int], str], told: int) -> None:
        """Says that the problems from number `told` on are faults of these rows, and of no others."""
        if len(found := np.flatnonzero(bad)):
            self.faulty.update(rows[found].tolist())
            self.row_faults.append(RowFault(rows[found], found, column, message))
            self.problems[told:] = [replace(problem, of_rows=True) for problem in self.problems[told:]]

    def ask(self, key: StudyKey) -> str:
        """The end of a cure's sentence. A fault whose cure holds these words is printed with the key's line."""
        self.offered[_words(key.table, key.key)] = key
        return _words(key.table, key.key)

    def asked_already(self, part: str, key: str) -> str | None:
        words = _words(self._table(part), key)
        return words if words in self.offered else None

    def paste(self, part: str, entries: Mapping[str, Value], asked: str = "", answers: Sequence[Value] = ()) -> str:
        """As `ask`, for keys of this file's layout."""
        if not self.has_layout:
            return "in the file itself."
        return " And ".join(
            self.ask(StudyKey(self._table(part), key, asked, tuple(answers or {value} - {OPEN}), value))
            for key, value in entries.items()
        )

    @property
    def has_layout(self) -> bool:
        return bool(self.layout.table) or self.kind in INPUT_TABLES

    def _table(self, part: str) -> Heading:
        own = ("listings", PurePath(self.file).name) if self.kind == "listing" else (self.kind,)
        return (*(self.layout.table or ("layout", *own)), *filter(None, part.split(".")))


def _words(table: Heading, key: str) -> str:
    return f"in study.toml: see {toml_key(*table[-1:], key)} below."
