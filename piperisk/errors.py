"""The two ways in which a command says no: bad input, and a run that could not be made."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from piperisk.study_keys import OPEN, StudyKey, block


class JoinedSheets(str):
    """The name of several sheets that are read as one table. The rows of each are numbered `step` higher than those of
    the one before, so that a row's number tells its sheet."""

    names: tuple[str, ...]
    step: int


@dataclass(frozen=True)
class Problem:
    """One fault in a user's file: where it is, what is wrong, and what to do about it."""

    file: str
    message: str
    cure: str
    sheet: str | None = None
    row: int | None = None
    column: str | None = None
    keys: tuple[StudyKey, ...] = ()  # the lines of study.toml that the cure speaks of
    of_rows: bool = False  # whether the study's `bad_rows` could set it aside
    asks: Any = None  # the Question, if this is no fault but one that will be open once the file can be read

    def __post_init__(self) -> None:
        if isinstance(self.sheet, JoinedSheets) and self.row:
            part, row = divmod(self.row, self.sheet.step)
            object.__setattr__(self, "sheet", self.sheet.names[part])
            object.__setattr__(self, "row", row)

    def __str__(self) -> str:
        place = [self.file]
        if self.sheet is not None:
            place.append(f'sheet "{self.sheet}"')
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f'column "{self.column}"')
        return f"{', '.join(place)}: {self.message}\n{self.cure}"


class InputError(Exception):
    """Everything found wrong with the input. Commands print it and exit with status 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        told = list(map(str, self.problems))
        if keys := [key for problem in self.problems for key in problem.keys]:
            lead = "Add these lines at the end of study.toml, and check each answer."
            if any(key.written == OPEN for key in keys):
                lead += f' Write yours in place of "{OPEN}"; a line that keeps the dots is passed over.'
            told.append(f"{lead}\n{block(keys)}")
        return "\n\n".join(told)


class RunError(Exception):
    """The input was sound but the work could not be done. Commands print it and exit with status 1."""


class Problems(list[Problem]):
    """Gathers faults, so that the user hears of all of them at once."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise InputError(*self)


def suggest(word: str, known: Iterable[str]) -> str:
    """A cure for a name that is not known: the nearest known one, else the list."""
    names = sorted(known)
    nearest = get_close_matches(word, names, n=1, cutoff=0.5)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Use one of: {', '.join(names[:25])}{', …' if len(names) > 25 else ''}."


def describe(error: OSError) -> str:
    return f"{error.filename or 'piperisk'}: {error.strerror or error}"
