"""The parameters in force: a basis's shipped values, with those of a study's [model] table in their place."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from piperisk import data
from piperisk.errors import Problem, Problems, suggest
from piperisk.models.parameters import PAPERS, RECORD, STUDY_SOURCE, Parameter, Parameters
from piperisk.models.ranges import Range, range_of
from piperisk.models.types import MODES

_SHARED, _ASSUMED, FITTED = "parameters.toml", "record_parameters.toml", "record_basis.toml"
_PAPERS_VERSION = "1"


def line_of(text: str, key: str) -> int | None:
    found = re.search(rf"^[ \t]*\[*[\w.]*?\b{re.escape(key)}[ \t]*[=\]]", text, re.MULTILINE)
    return text.count("\n", 0, found.start()) + 1 if found else None


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def given_values(overrides: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each value of a [model] table by its parameter's key, however that is written."""
    return ((_plain(written), value) for written, value in _leaves(overrides))


def _plain(written: str) -> str:
    """The shipped file's own form, with `value` and `source`, may be pasted into a study."""
    return re.sub(r"\.value\b", "", written)


def _shipped(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    for name, entry in table.items():
        if not isinstance(entry, dict):
            continue
        if "source" not in entry:
            yield from _shipped(entry, f"{prefix}{name}.")
        else:
            yield from ((key, {**entry, "value": value}) for key, value in _leaves({name: entry["value"]}, prefix))


def _record_specs(specs: Mapping[str, dict[str, Any]], fitted: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A fitted value that replaces one of the papers' keeps that one's bounds."""
    found = {**specs, **dict(_shipped(data.load(_ASSUMED)))}
    return found | {key: {**found.get(key, {}), **spec} for key, spec in _shipped(fitted)}


def _requirement(value: Any, spec: Mapping[str, Any]) -> str | None:
    """What the value should have been, or None if it will do."""
    if "choices" in spec:
        return None if value in spec["choices"] else f"Use one of: {', '.join(map(str, spec['choices']))}."
    if isinstance(spec["value"], bool | str):
        return None if type(value) is type(spec["value"]) else f"Give a value like {str(spec['value']).lower()}."
    low, high = spec.get("min", 0), spec.get("max", math.inf)
    if spec.get("whole") and type(value) is not int:
        return "Give a whole number."
    if type(value) in (int, float) and math.isfinite(value) and low <= value <= high:
        return None
    return f"Give a number from {low} to {high}." if high < math.inf else f"Give a number of {low} or more."


def given_numbers(overrides: Mapping[str, Any], p: Parameters) -> Iterator[tuple[str, float, float, Range]]:
    """Each number that a [model] table sets among these parameters: its key, its value, the shipped one, its range."""
    given = {key: value for key, value in given_values(overrides) if type(value) in (int, float)}
    specs = dict(_shipped(data.load(_SHARED))) if given else {}
    specs = _record_specs(specs, data.load(FITTED)) if given and p.on_record else specs
    for key in (key for key in given if key in specs):
        spec = specs[key]
        found = range_of(f"model.{key}", spec["value"])
        yield key, given[key], spec["value"], found.within(spec.get("min", 0), spec.get("max", math.inf))


def impossible_numbers(overrides: Mapping[str, Any], p: Parameters, label: str, text: str) -> Iterator[Problem]:
    for key, value, shipped, found in given_numbers(overrides, p):
        if not found.is_possible(value):
            usual = f"{found.low:g} to {found.high:g} is usual, and {shipped:g} is shipped."
            row = line_of(text, key) or line_of(text, key.rsplit(".", 1)[-1])
            yield Problem(label, f"model.{key} cannot be {value:g}.", f"Check its unit and exponent: {usual}", row=row)


def _follow(entries: dict[str, Parameter]) -> None:
    """Where the study has set one of the papers' values, it also replaces the record's own for the same thing."""
    for table, leader in data.load(_ASSUMED)["follows"].items():
        own = {key: leader + key.removeprefix(table) for key in entries if f"{key}.".startswith(f"{table}.")}
        pairs = {key: entries[other if other in entries else leader] for key, other in own.items()}
        together = table.endswith(".modes") and any(entry.from_study for entry in pairs.values())
        for key, entry in pairs.items():
            if (entry.from_study or together) and not entries[key].from_study:
                entries[key] = entry


def _unknown(key: str, known: Mapping[str, Any], basis: str) -> str:
    if basis == PAPERS and key in _record_specs({}, data.load(FITTED)):
        return 'It belongs to the record basis. Remove it, or write basis = "record".'
    return suggest(key, [name for name in known if f".{key}." in f".{name}."] or known)


def load_parameters(
    overrides: Mapping[str, Any] | None = None,
    label: str = "[model]",
    text: str = "",
    name: str = _SHARED,
    fitted: Mapping[str, Any] | None = None,
) -> Parameters:
    """`label` and `text` are the study's, for messages. `fitted` stands in for the shipped fit of the record basis."""
    specs, given = dict(_shipped(data.load(name))), dict(_leaves(overrides or {}))
    basis, version = PAPERS, _PAPERS_VERSION
    if "basis" in specs and given.get("basis", given.get("basis.value", specs["basis"]["value"])) == RECORD:
        fitted = data.load(FITTED) if fitted is None else fitted
        basis, version, specs = RECORD, fitted.get("version", ""), _record_specs(specs, fitted)
    entries = {key: Parameter(spec["value"], spec["source"]) for key, spec in specs.items()}
    problems = Problems()
    for written, value in given.items():
        key = _plain(written)
        owner = re.sub(r"\.(source|events|interval)$", "", key)
        if owner != key and any(f"{known}.".startswith(f"{owner}.") for known in specs):
            continue
        row = line_of(text, written.rsplit(".", 1)[-1])
        if key not in specs:
            problems.append(Problem(label, f'unknown key "model.{key}".', _unknown(key, specs, basis), row=row))
        elif cure := _requirement(value, specs[key]):
            problems.append(Problem(label, f"model.{key} cannot be {value!r}.", cure, row=row))
        else:
            source = given.get(f"{written.split('.value')[0]}.source")
            entries[key] = Parameter(value, f"{STUDY_SOURCE}: {source}" if source else STUDY_SOURCE)
    for table in (key.removesuffix(f".{MODES[0]}") for key in specs if key.endswith(f".modes.{MODES[0]}")):
        shares = {key: entries[key] for key in (f"{table}.{mode}" for mode in MODES)}
        if basis == RECORD and any(share.from_study for share in shares.values()):
            # A study that sets two of the shares was written against the papers' third.
            papers = dict(_shipped(data.load(name)))
            for key in (key for key, share in shares.items() if key in papers and not share.from_study):
                entries[key] = shares[key] = Parameter(papers[key]["value"], papers[key]["source"])
        if abs((total := sum(share.value for share in shares.values())) - 1) > 1e-6:
            problems.append(Problem(label, f"model.{table} add up to {total:g}.", "Make the three add up to 1."))
    problems.raise_any()
    if basis == RECORD:
        _follow(entries)
    return Parameters(entries, version)
