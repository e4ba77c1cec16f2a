"""A user's own dig rules, in the form of data/dig_rules.toml."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from piperisk import data
from piperisk.errors import InputError, Problem, Problems, suggest
from piperisk.models.decisions.dig_rules import (
    CLEARED,
    COMPARISONS,
    FACTS,
    OUTCOMES,
    SIZES,
    Rule,
    met_first,
    shipped_rules,
    takes_the_smaller,
)
from piperisk.models.parameters import Parameters
from piperisk.models.ranges import range_of
from piperisk.parameters import line_of
from piperisk.questions import Question
from piperisk.readers.formats.decoding import read_text
from piperisk.readers.types import UNLIKELY
from piperisk.study import parse_toml
from piperisk.text import Note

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
    elif limits and CLEARED not in entry.values() and takes_the_smaller(str(entry["size"]), limits[0]):
        yield "it would dig the smaller anomalies.", "Compare a depth with over, and a burst ratio with under."


def _as_problems(faults: Iterable[tuple[int, tuple[str, str]]], text: str, label: str) -> Problems:
    """Each is the place of a rule, with a message and its cure."""
    starts = [row for row, line in enumerate(text.splitlines(), 1) if re.match(r"\s*\[\[\s*rules\s*\]\]", line)]
    return Problems(
        Problem(label, f"rule {i + 1}: {message}", cure, row=starts[i] if i < len(starts) else None)
        for i, (message, cure) in faults
    )


def read_dig_rules(path: Path, label: str, p: Parameters) -> list[Rule]:
    text = read_text(path, label)
    entries = parse_toml(text, label).get("rules")
    if not (isinstance(entries, list) and entries and all(isinstance(entry, dict) for entry in entries)):
        raise InputError(
            Problem(label, "it has no [[rules]].", f"Start from a copy of {data.FOLDER / 'dig_rules.toml'}.")
        )
    _as_problems(
        ((i, fault) for i, entry in enumerate(entries) for fault in _faults(entry, p)), text, label
    ).raise_any()
    return [Rule(**entry) for entry in entries]


def _impossible(rule: Rule) -> Iterator[tuple[str, str]]:
    for how in COMPARISONS:
        if isinstance(limit := getattr(rule, how), int | float):
            usual = range_of(f"rules.{rule.size}")
            if isinstance(limit, bool) or not (0 <= limit < math.inf and usual.is_possible(limit)):
                share = " It is a share, so 80 % is 0.8." if str(rule.size).endswith("share") else ""
                cure = f"For {rule.size}, {usual.low:g} to {usual.high:g} is usual.{share}"
                yield f"{how} cannot be {str(limit).lower()}.", cure


def _of_limit(rule: Rule, p: Parameters) -> Iterator[Note]:
    how, by_class = rule.limit(p)
    usual = range_of(f"rules.{rule.size}")
    named: dict[str, Any] = {"rule": rule.rule, "size": rule.size}
    for limit in [limit for limit in by_class if not usual.is_usual(limit) and not _is_shipped_limit(rule)][:1]:
        yield Note(
            'Rule "{rule}" has a limit of {value} on {size}, where {low} to {high} is usual. Is that right? It stands '
            "as given.",
            {**named, "value": f"{limit:g}", "low": f"{usual.low:g}", "high": f"{usual.high:g}"},
        )
    if (rule.urgency, rule.in_hca or CLEARED) == (CLEARED, CLEARED) and not takes_the_smaller(str(rule.size), how):
        yield Note(
            'Rule "{rule}" clears the anomalies that are worse by {size}, and not the milder. Is that right?', named
        )


def _is_shipped_limit(rule: Rule) -> bool:
    """Whether it is the parameter that a shipped rule has for this size. That has a range of its own."""
    limits = (rule.size, rule.at_most or rule.under or rule.over)
    return any(limits == (one.size, one.at_most or one.under or one.over) for one in shipped_rules())


def doubts_of_rules(path: Path, label: str, p: Parameters, stored: bool) -> Iterator[Question]:
    """Of a file that can be read. An impossible limit or a stray key is refused, but not in a `stored` run."""
    rules, text = read_dig_rules(path, label, p), read_text(path, label)
    problems = _as_problems(((i, fault) for i, rule in enumerate(rules) for fault in _impossible(rule)), text, label)
    for key in (key for key in parse_toml(text, label) if key != "rules"):
        cure = "Head each rule [[rules]], with its keys below that. The file holds nothing else."
        problems.append(Problem(label, f'unknown key "{key}".', cure, row=line_of(text, key)))
    if not stored:
        problems.raise_any()
    for place, (rule, earlier) in enumerate(zip(rules, met_first(rules, p), strict=True)):
        for note in _of_limit(rule, p) if rule.size else ():
            yield Question(UNLIKELY, note, label)
        if rule.rule in (one.rule for one in rules[:place]):
            note = Note('Two rules are named "{rule}". Is that right? Both apply.', {"rule": rule.rule})
            yield Question("given-twice", note, label)
        if earlier is None or (rule.size and not rule.limit(p)[1].any()):  # a limit of 0 turns a rule off
            continue
        note = Note('No anomaly can have the facts that rule "{rule}" asks for. Are they right?', {"rule": rule.rule})
        if earlier:
            note = Note(
                'Rule "{rule}" can never decide, since its anomalies meet an earlier rule first, such as "{other}". '
                "Should it come before that?",
                {"rule": rule.rule, "other": rules[earlier[-1]].rule},
            )
        yield Question("idle-rule", note, label, facts=repr(replace(rule, reason="")))
