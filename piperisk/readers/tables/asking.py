"""The questions that a table raises, each with what its cells show and the answers that they allow."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from piperisk.readers.formats.cells import Cells
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.cell_types import as_numbers, date_in, is_dates, is_years
from piperisk.readers.tables.headers import could_name, in_mm, unit_in
from piperisk.readers.types import Floats
from piperisk.readers.vocabulary import Field, Schema, choices, find_unit, load, schema, squash
from piperisk.study_keys import OPEN, StudyKey

_MOST = 6  # columns to offer for one field
_SHARE = 0.9  # of a column's numbers that must be plausible in a unit, since a few may be wrong in any


def _numbers(cells: Cells) -> Floats:
    """Each different one once."""
    return np.unique(cells.numbers[~np.isnan(cells.numbers)])


def shown(header: str, cells: Cells) -> str:
    """A column's range, or its first few words."""
    texts = cells.distinct[0][:-1]
    if 2 * len(_numbers(cells)) > len(texts):
        ends = (int(pick(cells.numbers)) for pick in (np.nanargmin, np.nanargmax))
        low, high = (cells[at] if "," in cells[at] else f"{cells.numbers[at]:.8g}" for at in ends)
        return f"{quote(header)} " + (f"is always {low}" if low == high else f"runs from {low} to {high}")
    return f"{quote(header)} holds {', '.join(map(quote, texts[:3]))}{', …' if len(texts) > 3 else ''}"


def plausible_units(field: Field, cells: Cells) -> list[str]:
    """The units in use for such a column, in which its numbers would be within the field's range."""
    assert field.unit
    numbers, found = _numbers(cells), []
    numbers = numbers[numbers != 0]
    usual = load("questions")["units"]
    for name in usual.get(field.name) or usual.get(field.unit.name) or field.unit_names().split(", "):
        unit = find_unit(name)
        if not (unit and field.takes(unit)):
            continue
        if unit.dimension == "nominal":
            sizes = load("sizes")[name]
            fits = np.isin(numbers, [size for size, _ in sizes["sizes"]]) | (numbers >= 14) & (numbers <= 60)
            fits &= name == "NPS" or bool(len(numbers) and numbers.max() > 60)
        else:
            values = numbers * unit.size / field.unit.size
            fits = (values >= field.range[0]) & (values <= field.range[1])
        if len(numbers) and fits.mean() >= _SHARE:
            found.append(name)
    # Numbers that all make sizes in inches are less likely to be millimetres.
    return sorted(found, key=lambda name: name == "mm") if "NPS" in found else found


def ask_unit(origin: Origin, field: Field, header: str, cells: Cells) -> str:
    if told := origin.asked_already("units", field.name):
        return told
    answers = plausible_units(field, cells) or field.unit_names().split(", ")
    return origin.paste("units", {field.name: OPEN}, f"{shown(header, cells)}. In which unit?", answers)


def ask_word(origin: Origin, field: Field, header: str, word: str, rows: int) -> str:
    """Our words, the likest in spelling first."""
    assert field.values
    likeness = dict.fromkeys(filter(None, choices(field.values).values()), 0.0)
    for spelling, ours in field.choices().items():
        if ours in likeness and (ratio := SequenceMatcher(None, squash(word), spelling).ratio()) > 0.6:
            likeness[ours] = max(likeness[ours], ratio)
    asked = f"What is {quote(word)}, in {rows:,} {'row' if rows == 1 else 'rows'} of {quote(header)}?"
    answers = sorted(likeness, key=lambda ours: -likeness[ours])
    return origin.paste(f"values.{field.name}", {word: OPEN}, asked, answers)


def _could_hold(field: Field, header: str, cells: Cells) -> float:
    """From 0, for cells that cannot be this field's, to 1."""
    texts = cells.distinct[0][:-1]
    numeric = 2 * len(_numbers(cells)) > len(texts)
    if not texts:
        return 0
    if field.values:
        known = field.choices()
        share = sum(squash(text) in known for text in texts[:500]) / len(texts[:500])
        return share or 0.05 * (not numeric and len(texts) <= 20 and not is_dates(cells))
    if field.type == "date":
        counts = (re.fullmatch(r"[2-5]\d{4}(\.\d+)?|\d{9,10}000|(19|20)\d\d", text) for text in texts[:200])
        return 1 if is_dates(cells) else 0.5 * all(counts) or 0.1 * any(map(date_in, texts[:200]))
    if field.unit:
        worded = (re.fullmatch(r"[\d.,]+\s*(\D+)", text) for text in texts[:20])
        if any(parts and (unit := find_unit(parts[1])) and field.takes(unit) for parts in worded):
            return 1
        if not (numeric and (fitting := plausible_units(field, cells))) or (
            is_years(cells.numbers) and not field.chainage
        ):
            return 0
        own, listed = unit_in(header, field), schema("listing").fields
        if own is None and any(unit_in(header, other) for other in listed.values() if other.unit):
            return 0.45 * bool(field.name == "depth_pct" and unit_in(header, listed["depth_mm"]))
        fit = 0.3 if own is None else 0.6 if own.name in fitting[:2] else 0.4 if own.name in fitting else 0.1
        values = as_numbers(cells) if field.chainage else None
        rising = values is not None and not (np.diff(values[~np.isnan(values)]) < 0).any()
        return fit + 0.3 * rising * len(texts) / len(cells)
    return 0.1 + 0.2 * (field.name == "description" and not numeric and len(texts) < len(cells))


def ask_column(origin: Origin, kind: Schema, field: Field, spare: Sequence[tuple[str, Cells]]) -> str:
    """A whole cure for a field with no column: which of the `spare` ones it is, its unit, or else a default."""
    names = {squash(word) for word in field.name.split("_")[:1]}

    def likelihood(header: str, cells: Cells) -> float:
        fit = _could_hold(field, header, cells)
        named = could_name(kind, header, field) and (fit or not field.unit) and cells.filled.any()
        return 2 + fit if named else fit and fit + 0.5 * any(name[:3] in squash(header) for name in names)

    ranked = sorted(((likelihood(*one), *one) for one in spare if one[0]), key=lambda one: -one[0])
    # A loose name that lacks only its unit is almost surely the column meant.
    near = bool(ranked) and ranked[0][0] >= 2
    offered = [(header, cells) for score, header, cells in ranked[:_MOST] if score >= (2 if near else 0.01)]
    asked = " ".join([f"Which column gives {field.name}?", *(f"{shown(*one)}." for one in offered)])
    written = offered[0][0] if near and len(offered) == 1 else OPEN
    headers = [header for header, _ in offered]
    cure = f"Add one, or name yours {origin.paste('columns', {field.name: written}, asked, headers)}"
    if field.unit and written != OPEN:
        cure += f" Give its unit {ask_unit(origin, field, *offered[0])}"
    elif field.unit and not (offered and all(unit_in(header, field) for header in headers)):
        units = field.unit_names() + ", mm, in" * bool(in_mm(kind, field.name))
        asked = f"Its unit, unless the header or the cells give it: one of {units}."
        cure += f" Give its unit {origin.paste('units', {field.name: OPEN}, asked)}"
    if origin.kind == "segments" and not near and field.name != "length_km":
        cure += f" Or give one value for all pipe {ask_default(origin, field)}"
    return cure


def ask_default(origin: Origin, field: Field) -> str:
    asked = f"What is {field.name} where no column gives it? It will be reported as assumed."
    if field.values:
        answers = list(dict.fromkeys(filter(None, choices(field.values).values())))
    else:
        answers = load("questions")["examples"].get(field.name, [])
        asked += " Write your own value with its unit: these are only examples."
    return origin.ask(StudyKey(("defaults",), field.name, asked, tuple(answers)))


def has_numbers(cells: Cells) -> bool:
    return not np.isnan(cells.numbers).all()
