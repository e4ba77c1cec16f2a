"""Lines of study.toml as text: writing those that a cure offers, and reading a study to which they were added.

TOML allows a heading once, but a cure is added at the end whatever is above.
"""

import json
import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

OPEN = "..."  # in place of an answer. A line that still has it says nothing.
Value = str | int | date | tuple[str, ...] | tuple[int, ...]
Heading = tuple[str, ...]

_UNSEEN = re.compile("[\x00-\x1f\x7f-\xa0\u2028\u2029]")
_PLAIN = (str, int, float, date, list, tuple, dict)
_TABLES = ("inputs", "defaults", "layout", "plan", "model")
_HEADING = re.compile(rf"^(?=[ \t]*\[(?:{'|'.join(_TABLES)})[.\]]|[ \t]*\[\[inspections\]\])", re.MULTILINE)


@dataclass(frozen=True)
class StudyKey:
    """One key of the study. `answers` are the plausible ones, and `written` is what a refusal prints for it. `gives`
    says of each answer what came of trying it."""

    table: Heading
    key: str
    asked: str = ""
    answers: tuple[Value, ...] = ()
    written: Value = OPEN
    gives: str = ""

    @property
    def path(self) -> Heading:
        return (*self.table, self.key)


def toml_value(value: Value) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if not isinstance(value, str):
        return str(value)
    text = json.dumps(value.encode(errors="replace").decode(), ensure_ascii=False)
    return _UNSEEN.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def toml_key(*parts: str) -> str:
    return ".".join(part if re.fullmatch(r"[A-Za-z_]\w*", part, re.ASCII) else toml_value(part) for part in parts)


def toml_line(key: str, value: Value) -> str:
    return f"{toml_key(key)} = {toml_value(value)}"


def comment(text: str) -> str:
    return "# " + _UNSEEN.sub(" ", text.encode(errors="replace").decode())


def either(answers: Sequence[Value]) -> str:
    *first, last = map(toml_value, answers)
    return f"{', '.join(first)} or {last}" if first else last


def block(study_keys: Iterable[StudyKey]) -> str:
    """Lines to add at the end of a study, with each heading and each key once, and what they ask above it."""
    tables: dict[Heading, dict[str, StudyKey]] = {}
    for one in study_keys:
        tables.setdefault(one.table, {}).setdefault(one.key, one)
    lines = []
    for table, keys in tables.items():
        for one in keys.values():
            choice = f" Is it {either(one.answers)}?" if one.answers and one.answers != (one.written,) else ""
            said = f"{one.asked}{choice} {one.gives}".strip()
            lines += [comment(f"{toml_key(one.key)}: {said}")] if said else []
        lines += [f"[{toml_key(*table)}]", *(toml_line(one.key, one.written) for one in keys.values())]
    return "\n".join(lines)


class Repeated(NamedTuple):
    """A key that is given two values."""

    path: Heading
    dropped: Any
    holds: Any


def merge(old: dict[str, Any], new: dict[str, Any], path: Heading = ()) -> list[Repeated]:
    """Tables are joined, and of two values for one key the new one holds. Gives the keys where the two differ."""
    found = []
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            found += merge(old[key], value, (*path, key))
        else:
            # From Python a value may be an array, which has no plain equality.
            if key in old and not (isinstance(value, _PLAIN) and old[key] == value):
                found.append(Repeated((*path, key), old[key], value))
            old[key] = value
    return found


def _answered(table: Any) -> Any:
    return {k: _answered(v) for k, v in table.items() if v != OPEN} if isinstance(table, dict) else table


def _parts(text: str) -> list[dict[str, Any]]:
    try:
        return [tomllib.loads(text)]
    except tomllib.TOMLDecodeError:
        parts, above = [], 0
        for part in _HEADING.split(text):
            parts.append(tomllib.loads("\n" * above + part))  # so that a fault is told with its true line
            above += part.count("\n")
        return parts


def loads_study(text: str, repeated: list[Repeated] | None = None) -> dict[str, Any]:
    """Keys that are given again with another value are added to `repeated`."""
    found: dict[str, Any] = {}
    repeated = [] if repeated is None else repeated
    for part in _parts(text):
        for key, value in part.items():
            old = found.get(key)
            if key in _TABLES:
                repeated += merge(found, {key: _answered(value)})
            elif old is None:
                found[key] = value
            elif isinstance(old, list) and isinstance(value, list):
                old += value
            elif isinstance(old, dict) and isinstance(value, dict) and old.keys().isdisjoint(value):
                old |= value
            elif key == "inspections" and old and isinstance(old[-1], dict) and isinstance(value, dict):
                repeated += merge(old[-1], value, (key, str(old[-1].get("file"))))
            else:
                return tomllib.loads(text)  # raises: nothing else may be said twice
    return found
