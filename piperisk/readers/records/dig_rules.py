"""A user's own dig rules, in the form of data/dig_rules.toml."""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from piperisk import data
from piperisk.errors import InputError, Problem, Problems, suggest
from piperisk.models.decisions.dig_rules import CLEARED, COMPARISONS, FACTS, OUTCOMES, SIZES, Rule
from piperisk.models.parameters import Parameters
from piperisk.readers.formats.decoding import read_text
from piperisk.study import parse_toml

_CHOICES = {"urgency": OUTCOMES, "in_hca": OUTCOMES, "size": SIZES, "all": FACTS, "any": FACTS, "none": FACTS}
_TYPES: dict[str, Any] = {"all": list, "any": list, "none": list, "cut_pressure": bool}
_TYPES |= dict.fromkeys(COMPARISONS, (int, float, str))


def _faults(entry: dict[str, Any], p: Parameters) -> Iterator[tuple[str, str]]:
    keys = [field.name for field in fields(Rule)]
    for key in (key for key in ("rule", "urgency", "reason") if key not in entry):
        yield f'it has no "{key}".', "Add it."
    for key, value in entry.items():
        if key not in keys:
            yield f'unknown key "{key}".', suggest(key, keys)
        elif not isinstance(value, _TYPES.get(key, str)):
            yield f"{key} cannot be {value!r}.", "Write it as in the shipped rules."
        elif key in _CHOICES:
            for word in (word for word in (value if isinstance(value, list) else [value]) if word not in _CHOICES[key]):
                yield f"{key} cannot be {word!r}.", suggest(str(word), _CHOICES[key])
        elif key in COMPARISONS and isinstance(value, str):
            named = [value] if value in p.entries else [f"{value}.{one}" for one in "1234"]
            if not all(name in p.entries and isinstance(p.entries[name].value, int | float) for name in named):
                yield f'"{value}" is no parameter with a number.', "Write the number itself."
    limits = [how for how in COMPARISONS if how in entry]
    if len(limits) != ("size" in entry):
        yield "a size goes with one limit.", "Give size, and one of at_most, under and over; or neither."
    elif limits and CLEARED not in entry.values() and (limits == ["over"]) == str(entry["size"]).endswith("ratio"):
        yield "it would dig the smaller anomalies.", "Compare a depth with over, and a burst ratio with under."


def read_dig_rules(path: Path, label: str, p: Parameters) -> list[Rule]:
    text = read_text(path, label)
    entries = parse_toml(text, label).get("rules")
    if not (isinstance(entries, list) and entries and all(isinstance(entry, dict) for entry in entries)):
        raise InputError(
            Problem(label, "it has no [[rules]].", f"Start from a copy of {data.FOLDER / 'dig_rules.toml'}.")
        )
    starts = [row for row, line in enumerate(text.splitlines(), 1) if line.strip().startswith("[[")]
    Problems(
        Problem(label, f"rule {i + 1}: {message}", cure, row=starts[i] if i < len(starts) else None)
        for i, entry in enumerate(entries)
        for message, cure in _faults(entry, p)
    ).raise_any()
    return [Rule(**entry) for entry in entries]
