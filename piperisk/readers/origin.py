"""The file being read, and the faults and notes gathered on the way."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from piperisk.errors import InputError, Problem, Problems
from piperisk.readers.types import Indices, Layout, Mask
from piperisk.text import Note

SHOWN = 8


def quote(text: str) -> str:
    """A user's text for a message: quoted, on one line, and short."""
    text = " ".join(text.split())
    return json.dumps(text if len(text) <= 80 else text[:79] + "…", ensure_ascii=False)


@dataclass
class Origin:
    file: str
    layout: Layout
    kind: str = ""
    sheet: str | None = None
    problems: Problems = field(default_factory=Problems)
    notes: list[Note] = field(default_factory=list)

    def add(self, message: str, cure: str, row: int | None = None, column: str | None = None) -> None:
        self.problems.append(Problem(self.file, message, cure, self.sheet, row, column))

    def error(self, message: str, cure: str, row: int | None = None) -> InputError:
        """A fault after which nothing more can be read."""
        self.add(message, cure, row)
        return InputError(*self.problems)

    def add_rows(self, rows: Indices, bad: Mask, column: str | None, message: Callable[[int], str], cure: str) -> None:
        """One kind of fault in many rows: the first few in full, the rest counted."""
        found = np.flatnonzero(bad)
        for index in found[:SHOWN]:
            self.add(message(int(index)), cure, int(rows[index]) or None, column)
        if len(found) > SHOWN:
            more = f"{len(found) - SHOWN:,} more rows have the same fault, the last being row {rows[found[-1]]}."
            self.add(more, "Mend them in the same way.", int(rows[found[SHOWN]]), column)

    def paste(self, part: str, entries: Mapping[str, str]) -> str:
        """Lines for study.toml. `part` is a table under the layout, or "" for the layout itself."""
        if not (self.kind or self.layout.table):
            return "in the file itself."
        table = ".".join(filter(None, [self.layout.table or f"layout.{self.kind}", part]))
        lines = [
            f"{key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)} = "
            + json.dumps(value, ensure_ascii=False)
            for key, value in entries.items()
        ]
        return "\n".join(["in study.toml:", f"[{table}]", *lines])
